"""The study for the next round: the estimates as its guess, and the measured samples as taken."""

from __future__ import annotations

import copy
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomlkit
from tomlkit.items import InlineTable

import bayes
from aliquot import authorship
from aliquot.errors import InputError
from aliquot.files import STUDIES, Output, PathLike, is_stream, same_file
from aliquot.study.faults import explained
from aliquot.study.source import Source
from aliquot.study.study import Study, origin_of
from aliquot.tables import read_text
from aliquot.text import listed

if TYPE_CHECKING:
    from aliquot.fitting.results import Fit

_UPDATED = "updated"  # the kind of output that a user's study is once it has been updated in place


def next_study(study: Study, fit: Fit) -> Study:
    following, taken = copy.copy(study), _taken(study, fit)
    with explained():
        following.model = study.model.with_parameters(_values(study, fit))
        following.model.check(study.runs)
    following._runs = {
        name: run.model_copy(update={"taken": taken[name]}) for name, run in study._runs.items()
    }
    following.prior = study.prior and bayes.Prior(following.model.parameters, study.prior.distributions)
    if (text := study.text) is not None:
        document = _document(study, authorship.without_seal(text), fit)
        following._source = Source(tomlkit.dumps(document), study.path)
    return following


def study_output(study: Study, path: PathLike, overwrite: bool, data: Sequence[PathLike] = ()) -> Output:
    """Where the next study goes. The study's own file may be replaced, unless it was edited meanwhile."""
    origin = origin_of(study)
    if not overwrite and _is_own_file(study, path):
        target = Path(path)
        overwrite = Source(read_text(path)).text == origin.text or authorship.is_ours(target, _UPDATED)
        if not overwrite and not authorship.is_ours(target, "toml"):
            raise InputError(
                f"Cannot write {path}: it has changed since the study was read from it. Fit again, choose "
                "another name, or replace it with --force (in Python, overwrite=True)."
            )
    return Output(path, STUDIES, [*origin.named_files, *data], overwrite)


def write_study(study: Study, fit: Fit, path: PathLike, overwrite: bool) -> None:
    origin, target = origin_of(study), Path(path)
    if origin.text is None:
        raise InputError("This study was built in Python, so it has no file to update. Use next_study().")
    document = tomlkit.parse(next_study(study, fit).text or "")
    home, folder = origin.folder.resolve(), target.parent.resolve()
    for table, key in (("model", "sbml"), ("prior", "samples")):
        part: Any = document.get(table, {})
        if key in part and not Path(part[key]).is_absolute() and folder != home:
            part[key] = _seen_from(folder, home / part[key])
    output, text = study_output(study, path, overwrite), tomlkit.dumps(document)
    output.check()
    if origin.python_only:
        warnings.warn(
            f"{path} lacks the study's {listed(f'`{name}`' for name in origin.python_only)}, which a file "
            "cannot hold. Give the same to Study.load again.",
            stacklevel=3,
        )
    if _is_own_file(study, path) and not authorship.is_ours(target, "toml"):
        # It stays the user's file: a seal would let the update of another study replace it.
        output.write(text, seal=False)
        authorship.record(target, text.encode(), _UPDATED)
    else:
        output.write(text)


def _is_own_file(study: Study, path: PathLike) -> bool:
    own, target = origin_of(study).file, Path(path)
    return own is not None and same_file(own, path) and target.is_file() and not is_stream(target)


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
