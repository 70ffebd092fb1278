"""The study for the next round: the estimates as its guess, and the measured samples as taken."""

from __future__ import annotations

import copy
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomlkit
from tomlkit.items import InlineTable

import bayes
from aliquot.errors import InputError
from aliquot.files import PathLike, check_output, write_whole
from aliquot.study.faults import explained
from aliquot.study.source import Source
from aliquot.study.study import Study

if TYPE_CHECKING:
    from aliquot.fitting.results import Fit


def next_study(study: Study, fit: Fit) -> Study:
    following, taken = copy.copy(study), _taken(study, fit)
    with explained():
        following.model = study.model.with_parameters(_values(study, fit))
        following.model.check(study.runs)
    following._runs = {
        name: run.model_copy(update={"taken": taken[name]}) for name, run in study._runs.items()
    }
    following.prior = study.prior and bayes.Prior(following.model.parameters, study.prior.distributions)
    if study.text is not None:
        following._source = Source(tomlkit.dumps(_document(study, study.text, fit)), study.path)
    return following


def write_study(study: Study, fit: Fit, path: PathLike) -> None:
    if study.text is None:
        raise InputError("This study was built in Python, so it has no file to update. Use next_study().")
    target, document = check_output(path, (".toml",)), tomlkit.parse(next_study(study, fit).text or "")
    home = (study.path.parent if study.path else Path()).resolve()
    for table, key in (("model", "sbml"), ("prior", "samples")):
        part: Any = document.get(table, {})
        if key in part and not Path(part[key]).is_absolute() and target.parent.resolve() != home:
            part[key] = _seen_from(target.parent.resolve(), home / part[key])
    write_whole(target, tomlkit.dumps(document))


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _values(study: Study, fit: Fit) -> dict[str, float]:
    """Eight digits, since a prefactor and an activation energy make sense only together."""
    bounds = study.bounds
    return {
        n: min(max(float(f"{e.value:.8g}"), bounds[n][0]), bounds[n][1]) for n, e in fit.parameters.items()
    }


def _taken(study: Study, fit: Fit) -> dict[str, list[float]]:
    """A sample that is in the data and already listed is the same sample, and counts once."""
    counts = {run: Counter(times) for run, times in study.taken.items()}
    for run, time, count in fit.samples:
        counts[run][time] = max(counts[run][time], int(count))
    return {run: sorted(times.elements()) for run, times in counts.items()}


def _document(study: Study, text: str, fit: Fit) -> Any:
    document: Any = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    for key, value in zip(study._tables.parameters, _values(study, fit).values(), strict=True):
        if isinstance(document["parameters"][key], dict):
            document["parameters"][key]["value"] = value
        else:
            document["parameters"][key] = value
    for run, times in _taken(study, fit).items():
        if len(times) == len(study.taken[run]):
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
