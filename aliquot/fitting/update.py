"""The study for the next round: the estimates as its guess, and the measured samples as taken."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from aliquot import authorship
from aliquot.errors import InputError
from aliquot.files import STUDIES, Output, PathLike, is_stream, same_file
from aliquot.results.fit_records import FitRecord
from aliquot.schedule import without
from aliquot.study.building import with_model
from aliquot.study.error_translation import translating_errors
from aliquot.study.source import Source
from aliquot.study.spec import StudySpec
from aliquot.tables import read_text
from aliquot.text import listed

_UPDATED = "updated"  # the kind of output that a user's study is once it has been updated in place


def next_spec(spec: StudySpec, fit: FitRecord) -> StudySpec:
    values, taken = _values(spec, fit), _taken(spec, fit)
    with translating_errors():
        fitted = with_model(spec, spec.model.with_parameters(values))
    # A model from Python has no tables, and a table's key may be written in brackets.
    stated = zip(spec.tables.parameters.items(), values.values(), strict=False)
    parameters = {key: table.model_copy(update={"value": value}) for (key, table), value in stated}
    run_tables = {
        name: run.model_copy(update={"taken": taken[name]}) for name, run in spec.run_tables.items()
    }
    named = {name: run.model_copy(update={"taken": taken[name]}) for name, run in spec.tables.runs.items()}
    source = None
    if (text := spec.text) is not None:
        source = Source(tomlkit.dumps(_document(spec, authorship.without_seal(text), fit)), spec.path)
    return dataclasses.replace(
        fitted,
        tables=spec.tables.model_copy(update={"parameters": parameters, "runs": named}),
        run_tables=run_tables,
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
    for table, key in (("model", "sbml"), ("prior", "samples")):
        part: Any = document.get(table, {})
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


def _values(spec: StudySpec, fit: FitRecord) -> dict[str, float]:
    """Eight digits, since a prefactor and an activation energy make sense only together."""
    bounds = spec.bounds
    return {
        n: min(max(float(f"{e.value:.8g}"), bounds[n][0]), bounds[n][1]) for n, e in fit.parameters.items()
    }


def _taken(spec: StudySpec, fit: FitRecord) -> dict[str, list[float]]:
    """A sample that is in the data and already listed is the same sample, and counts once."""
    taken = {run: list(times) for run, times in spec.taken.items()}
    for run, time, count in without(fit.samples, spec.taken_samples):
        taken[run] += [time] * int(count)
    return {run: sorted(times) for run, times in taken.items()}


def _document(spec: StudySpec, text: str, fit: FitRecord) -> Any:
    document: Any = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    for key, value in zip(spec.tables.parameters, _values(spec, fit).values(), strict=True):
        if isinstance(document["parameters"][key], dict):
            document["parameters"][key]["value"] = value
        else:
            document["parameters"][key] = value
    for run, times in _taken(spec, fit).items():
        if len(times) == len(spec.taken[run]):
            continue
        taken = [int(time) if time.is_integer() and time < 1e15 else time for time in times]
        if run in document.get("runs", {}):
            document["runs"][run]["taken"] = taken
        elif isinstance(document.get("runs"), InlineTable):
            document["runs"][run] = {"taken": taken}
        else:
            # At the end of the text, where a new table cannot capture keys that belong to another.
            table = tomlkit.dumps({"runs": {run: {"taken": taken}}})
            document = tomlkit.parse(f"{tomlkit.dumps(document).rstrip()}\n\n{table}")
    return document
