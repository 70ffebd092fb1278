"""Models built of submodels (the package `comp`), flattened into one by libSBML.

libSBML never follows a user's file names. It is given checked copies of the files, in a folder of their own.
"""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.sbml.essentials import Essentials

_FILES = 100
_SUBMODELS = 1_000
_NESTING = 30


class _File(NamedTuple):
    essentials: Essentials
    sources: list["_File"]


def flatten(path: Path, main: Essentials, load: Callable[[Essentials], Any]) -> Any:
    """The libSBML document of the one model. `load` makes a file's document, or refuses the file."""
    files: list[Essentials] = []
    _check_size(_gather(path, main, path.absolute().parent.resolve(), load, files))
    if any(file.converts_time for file in files) and any(file.has_rate_of for file in files):
        raise ModelError(  # libSBML would leave the rate in the outer model's unit of time
            "The SBML file uses rateOf, and gives a submodel a timeConversionFactor. The two are not "
            "supported together: write all submodels in one unit of time."
        )
    document = load(main)  # this says so if libSBML is not installed
    import libsbml

    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    with tempfile.TemporaryDirectory() as folder:
        for file in files:
            Path(folder, f"{file.label}.xml").write_text(file.text, encoding="utf-8")
        document.setLocationURI(f"file:{Path(folder, f'{main.label}.xml').as_posix()}")
        document.getErrorLog().clearLog()
        if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
            faults = map(document.getError, range(document.getNumErrors()))
            details = [f.getMessage().strip() for f in faults if f.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]
            detail = " ".join(details[0].splitlines()[-1].split())[:300] if details else ""
            raise ModelError(f"The submodels of the SBML file cannot be put together. {detail}".strip())
    document.getErrorLog().clearLog()
    return document


def _gather(
    path: Path, own: Essentials, folder: Path, load: Callable[[Essentials], Any], files: list[Essentials]
) -> _File:
    """This file with all that it names, each of which is added to `files`."""
    files.append(own)
    if len(files) > _FILES or own.label.count("-") > _NESTING:
        raise ModelError(f"The SBML files name each other in a circle, or more than {_FILES} times.")
    if sum(len(file.text) for file in files) > limits.SBML_BYTES:
        raise ModelError(
            f"The SBML files are too large: the limit is {limits.SBML_BYTES // 2**20} MB in all."
        )
    sources = []
    for index, source in enumerate(own.sources):
        found = _locate(source, path.parent, folder)
        try:
            other = Essentials(found, f"{own.label}-{index}")
            load(other)
        except ModelError as error:
            raise ModelError(f"In '{source}', which holds a submodel: {error.message}") from None
        sources.append(_gather(found, other, folder, load, files))
    return _File(own, sources)


def _locate(source: str, beside: Path, folder: Path) -> Path:
    name = unquote(source.removeprefix("file:"))
    if not re.match(r"[\w+.-]+:|[/\\]", name):
        try:
            found = (beside / name).resolve()
            if found.is_relative_to(folder) and found.is_file():
                return found
        except (OSError, ValueError, RuntimeError):  # not a name that a file can have, or a loop of links
            pass
    raise ModelError(
        f"The SBML file takes a submodel from '{source[:200]}', which is not a file in its own folder. "
        "Nothing is fetched from elsewhere: put a copy beside it, and give that file's name as the source."
    )


def _check_size(top: _File) -> None:
    """Submodels within submodels multiply, so they are counted before any is made."""
    waiting = [(top, name, 1) for name in top.essentials.main.submodels]
    count, elements = 0, 0
    while waiting:
        file, name, depth = waiting.pop()
        own, count = file.essentials, count + 1
        if count > _SUBMODELS or depth > _NESTING or elements > limits.SBML_OPERATIONS:
            raise ModelError(
                "The SBML file's submodels are circular, or too large once they are written out."
            )
        if name in own.external:
            index, there = own.external[name]
            waiting.append((file.sources[index], there, depth + 1))
        if outline := own.outlines.get(name) if name else own.main:
            elements += outline.elements
            waiting += [(file, inner, depth + 1) for inner in outline.submodels]
