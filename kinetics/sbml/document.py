"""Opening an SBML file, and refusing by name what cannot be simulated."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kinetics.errors import ModelError
from kinetics.sbml.composition import flatten
from kinetics.sbml.essentials import Essentials

# libSBML's numbers for faults in labels (metaid, sboTerm) and in units, which are not converted.
_HARMLESS = (*range(10307, 10310), 10311, *range(20401, 20422))


def read_document(path: str | os.PathLike[str]) -> Any:
    """The libSBML document, with any submodels written out. Its parts live only as long as it does."""
    file = Essentials(path)
    document = flatten(Path(path), file, _load) if "comp" in file.packages else _load(file)
    if document.getModel() is None:
        raise ModelError("The SBML file has no <model>.")
    if found := list(_unsupported(document)):
        raise ModelError(f"The SBML file uses what is not supported: {'; '.join(found)}.")
    return document


def _load(file: Essentials) -> Any:
    try:
        import libsbml
    except ImportError:
        raise ModelError(
            'Reading SBML needs the extra `sbml`. In Aliquot\'s folder, run: pip install ".[sbml]"'
        ) from None
    for package in sorted(file.packages - {"comp"}):
        raise ModelError(
            f"The SBML file uses what is not supported: the package '{package}' "
            "(export the model without it)."
        )
    document = libsbml.readSBMLFromString(file.text)
    if document.getLevel() == 1:
        raise ModelError("SBML Level 1 is not supported. Export the model as Level 2 or 3.")
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and fault.getErrorId() not in _HARMLESS:
            detail = " ".join(fault.getMessage().strip().splitlines()[-1].split())[:300]
            raise ModelError(f"This is not valid SBML, at line {fault.getLine()}. {detail}")
    return document


def _unsupported(document: Any) -> Iterator[str]:
    model = document.getModel()
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        yield "algebraic rules (solve each for its variable, as an assignment rule)"
    if fast := [r.getId() for r in model.getListOfReactions() if r.isSetFast() and r.getFast()]:
        yield f"fast reactions ({', '.join(fast[:5])}; give them large rate constants instead)"
    if model.getNumConstraints():
        yield "constraints (remove them: they do not change the curves)"
