"""The study for the next round: the estimates as its guess, and the measured samples as taken."""

from __future__ import annotations

import dataclasses
import itertools
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from aliquot import authorship
from aliquot.errors import InputError
from aliquot.files import STUDIES, Output, PathLike, is_stream, same_file
from aliquot.results.fit_records import FitRecord, FittedEstimate
from aliquot.schedule import Sample, earliest_same, without
from aliquot.study.building import with_model, with_run_tables
from aliquot.study.editing import as_item
from aliquot.study.error_translation import translating_errors
from aliquot.study.instruments import responses_of
from aliquot.study.repeats import Repeat
from aliquot.study.rivals import MAIN, Rival
from aliquot.study.schema import ParameterTable
from aliquot.study.source import Source
from aliquot.study.spec import StudySpec
from aliquot.study.taken import TakenSample
from aliquot.tables import read_text
from aliquot.text import listed

_UPDATED = "updated"  # the kind of output that a user's study is once it has been updated in place


def next_spec(spec: StudySpec, fit: FitRecord) -> StudySpec:
    values, records = _values(spec, fit.parameters), _records(spec, fit)
    with translating_errors():
        fitted = with_model(spec, spec.model.with_parameters(values))
        rivals = dict(spec.stated_rivals) | _fitted_rivals(spec, fit)
    parameters = _parameter_tables(spec, values)
    rival_tables = {
        name: table.model_copy(update={"parameters": rivals[name].tables["parameters"]})
        for name, table in spec.tables.rivals.items()
    }
    stated = {name: run.model_copy(update=records.get(name)) for name, run in spec.stated_runs.items()}
    named = {name: run.model_copy(update=records.get(name)) for name, run in spec.tables.runs.items()}
    with translating_errors():
        fitted = with_run_tables(fitted, stated)
    source = None
    if (text := spec.text) is not None:
        source = Source(tomlkit.dumps(_document(spec, authorship.without_seal(text), fit)), spec.path)
    return dataclasses.replace(
        fitted,
        tables=spec.tables.model_copy(
            update={"parameters": parameters, "runs": named, "rivals": rival_tables}
        ),
        stated_rivals=rivals,
        source=source,
        edits={},
    )


def study_output(spec: StudySpec, path: PathLike, overwrite: bool, data: Sequence[PathLike] = ()) -> Output:
    """Where the next study goes. The study's own file may be replaced, unless it was edited meanwhile."""
    origin = spec.origin
    if not overwrite and _is_own_file(spec, path):
        target = Path(path)
        overwrite = Source(read_text(path)).text == origin.text or authorship.is_ours(target, _UPDATED)
        if not overwrite and not authorship.is_ours(target, "toml"):
            raise InputError(
                f"Cannot write {path}: it has changed since the study was read from it. Fit again, choose "
                "another name, or replace it with --force (in Python, overwrite=True)."
            )
    return Output(path, STUDIES, [*origin.named_files, *data], overwrite)


def write_study(spec: StudySpec, fit: FitRecord, path: PathLike, overwrite: bool) -> None:
    origin, target = spec.origin, Path(path)
    if origin.text is None:
        raise InputError("This study was built in Python, so it has no file to update. Use next_study().")
    document = tomlkit.parse(next_spec(spec, fit).text or "")
    home, folder = origin.folder.resolve(), target.parent.resolve()
    files: list[tuple[Any, str]] = [
        (document.get("model", {}), "sbml"),
        (document.get("prior", {}), "samples"),
    ]
    files += [(rival, "sbml") for rival in document.get("rivals", {}).values()]
    for part, key in files:
        if key in part and not Path(part[key]).is_absolute() and folder != home:
            part[key] = _seen_from(folder, home / part[key])
    output, text = study_output(spec, path, overwrite), tomlkit.dumps(document)
    output.check()
    if origin.python_only:
        warnings.warn(
            f"{path} lacks the study's {listed(f'`{name}`' for name in origin.python_only)}, which a file "
            "cannot hold. Give the same to Study.load again.",
            stacklevel=3,
        )
    if _is_own_file(spec, path) and not authorship.is_ours(target, "toml"):
        # It stays the user's file: a seal would let the update of another study replace it.
        output.write(text, seal=False)
        authorship.record(target, text.encode(), _UPDATED)
    else:
        output.write(text)


def _is_own_file(spec: StudySpec, path: PathLike) -> bool:
    own, target = spec.origin.file, Path(path)
    return own is not None and same_file(own, path) and target.is_file() and not is_stream(target)


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _values(spec: StudySpec, estimates: Mapping[str, FittedEstimate]) -> dict[str, float]:
    """Eight digits, since a prefactor and an activation energy make sense only together."""
    bounds = spec.bounds
    return {n: min(max(float(f"{e.value:.8g}"), bounds[n][0]), bounds[n][1]) for n, e in estimates.items()}


def _parameter_tables(spec: StudySpec, values: Mapping[str, float]) -> dict[str, ParameterTable]:
    # A model from Python has no tables, and a table's key may be written in brackets.
    guesses = zip(spec.tables.parameters.items(), values.values(), strict=False)
    return {key: table.model_copy(update={"value": value}) for (key, table), value in guesses}


def _fitted_rivals(spec: StudySpec, fit: FitRecord) -> dict[str, Rival]:
    """Each rival that has estimates, with those as its guess."""
    fitted = {}
    for model in fit.models:
        if model.name in spec.rivals and model.parameters:
            own, stated = spec.rivals[model.name], spec.stated_rivals[model.name]
            values = _values(own, model.parameters)
            tables = {**stated.tables, "parameters": _parameter_tables(own, values)}
            fitted[model.name] = Rival(own.model.with_parameters(values), tables, stated.lacks)
    return fitted


def _measured(spec: StudySpec, fit: FitRecord) -> dict[str, list[TakenSample]]:
    """The samples in the data, by run, each with the responses that it has readings of."""
    everything = tuple(spec.model.responses) if spec.tables.instruments else None
    found: dict[str, list[TakenSample]] = {run: [] for run in spec.run_names}
    for run, time, count in without(fit.samples, (Sample(s.run, s.time, 1) for s in fit.partly_read)):
        found[run] += [TakenSample(time, everything)] * int(count)
    for run, time, responses in fit.partly_read:
        found[run] += [TakenSample(time, responses)] if responses else []
    return found


def _joined(spec: StudySpec, stated: list[TakenSample], measured: list[TakenSample]) -> list[TakenSample]:
    """A sample that is in the data and already listed is the same sample, and the data say what was read."""

    def read(sample: TakenSample) -> set[str]:
        return set(sample.responses or responses_of(spec, None))

    groups = earliest_same(sample.time for sample in (*stated, *measured))
    unmatched: dict[float, list[TakenSample]] = {time: [] for time in groups.values()}
    for sample in stated:
        unmatched[groups[sample.time]].append(sample)
    joined = []
    for sample in measured:
        others, left = unmatched[groups[sample.time]], read(sample)
        same = next((other for other in others if read(other) == left), None)
        joined.append(same or sample)
        for other in [same] if same else list(others):
            if read(other) & left:
                others.remove(other)
                left -= read(other)
    return sorted([*joined, *itertools.chain(*unmatched.values())], key=lambda sample: sample.time)


def _records(spec: StudySpec, fit: FitRecord) -> dict[str, dict[str, Any]]:
    """The keys `taken` and `finished`, for each run that has new samples.

    Where repeats are told apart, one that was measured is over: the next round is a fresh one.
    """
    measured = _measured(spec, fit)
    taken = {name: _joined(spec, run.taken, measured[name]) for name, run in spec.run_tables.items()}
    changed = [name for name, run in spec.run_tables.items() if Counter(taken[name]) != Counter(run.taken)]
    by_repeat: dict[str, list[list[TakenSample]]] = {}
    for name, repeat in spec.repeats.items():
        by_repeat.setdefault(repeat.of, []).append(taken[name])
    apart = spec.runs_differ or (spec.sampling.max_repeats or 1) > 1
    records = {}
    for name in dict.fromkeys(spec.repeats[own].of for own in changed):
        run, times = spec.stated_runs[name], by_repeat[name]
        over = len(run.finished)
        if apart and run.max_samples != 0:
            over = max(over, *(number for number, own in enumerate(times, 1) if own))
        records[name] = {"finished": times[:over], "taken": times[over] if over < len(times) else []}
    return records


def about_next_round(spec: StudySpec, fit: FitRecord) -> str:
    """What the next study assumes. Empty if it cannot matter."""
    priors = "Its priors are still the old ones: narrow them to what you now know." if spec.prior else ""
    return " ".join(filter(None, (priors, _about_truth(spec, fit), _about_runs(spec, fit))))


def _about_truth(spec: StudySpec, fit: FitRecord) -> str:
    if not fit.models or (best := fit.models[0]).name == MAIN or spec.design.truth == "each":
        return ""
    return (
        f"A plan takes [model] as the truth, but {best.name} ranks first. Swap the two, or set "
        'truth = "each" under [design].'
    )


def _about_runs(spec: StudySpec, fit: FitRecord) -> str:
    records = _records(spec, fit)
    closed = [
        run for run, keys in records.items() if len(keys["finished"]) > len(spec.stated_runs[run].finished)
    ]
    if not closed:
        return ""
    fresh = [
        Repeat(run, len(records[run]["finished"]) + 1, finished=False, is_next=True).name for run in closed
    ]
    return (
        "The runs that were measured are listed as `finished`, so the next plan starts fresh ones "
        f"({listed(fresh, most=3)}). If one is still going, move its times from `finished` to `taken`."
    )


def _write_values(written: Any, parameters: Mapping[str, ParameterTable]) -> None:
    for key, parameter in parameters.items():
        if isinstance(written[key], dict):
            written[key]["value"] = parameter.value
        else:
            written[key] = parameter.value


def _document(spec: StudySpec, text: str, fit: FitRecord) -> Any:
    document: Any = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    _write_values(document["parameters"], _parameter_tables(spec, _values(spec, fit.parameters)))
    for name, rival in _fitted_rivals(spec, fit).items():
        if "parameters" in document["rivals"][name]:
            _write_values(document["rivals"][name]["parameters"], rival.tables["parameters"])
        else:  # it had the study's own, and now differs from them
            document["rivals"][name]["parameters"] = as_item(rival.tables["parameters"])
    for run, record in _records(spec, fit).items():
        keys = {key: as_item(times) for key, times in record.items() if times}
        if run in document.get("runs", {}):
            for key, times in keys.items():
                document["runs"][run][key] = times
            if "taken" not in keys and "taken" in document["runs"][run]:
                del document["runs"][run]["taken"]
        elif isinstance(document.get("runs"), InlineTable):
            document["runs"][run] = keys
        else:
            # At the end of the text, where a new table cannot capture keys that belong to another.
            table = tomlkit.dumps({"runs": {run: keys}})
            document = tomlkit.parse(f"{tomlkit.dumps(document).rstrip()}\n\n{table}")
    return document
