"""Opening an SBML file, and refusing by name what cannot be simulated."""

import codecs
import os
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from kinetics import limits
from kinetics.errors import ModelError

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")


def read_document(path: str | os.PathLike[str]) -> Any:
    """The libSBML document. Its parts live only as long as it does."""
    try:
        import libsbml
    except ImportError:
        raise ModelError(
            'Reading SBML needs the extra `sbml`. In Aliquot\'s folder, run: pip install ".[sbml]"'
        ) from None
    text = '<?xml version="1.0" encoding="UTF-8"?>' + _text(path)
    _check_xml(text)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() == 1:
        raise ModelError("SBML Level 1 is not supported. Export the model as Level 2 or 3.")
    if document.getModel() is not None and (found := list(dict.fromkeys(_unsupported(document)))):
        raise ModelError(f"The SBML file uses what is not supported: {'; '.join(found)}.")
    for fault in map(document.getError, range(document.getNumErrors())):
        about_remarks = fault.getErrorId() // 100 in (104, 108, 994)  # notes and annotations
        if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not about_remarks:
            detail = " ".join(fault.getMessage().strip().splitlines()[-1].split())[:300]
            raise ModelError(f"This is not valid SBML, at line {fault.getLine()}. {detail}")
    if document.getModel() is None:
        raise ModelError("The SBML file has no <model>.")
    return document


def _text(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(limits.SBML_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > limits.SBML_BYTES:
        raise ModelError(f"The SBML file is too large: the limit is {limits.SBML_BYTES // 2**20} MB.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Identifiers and numbers are ASCII, so a code page can spoil only the remarks.
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    declaration = _DECLARATION.match(text)
    return "\n" * declaration[0].count("\n") + text[declaration.end() :] if declaration else text


def _check_xml(text: str) -> None:
    """libSBML recurses in C, where too deep or too long a formula would end the process."""
    parser, children = expat.ParserCreate(), [0]

    def enter(name: str, attributes: Any) -> None:
        if len(children) == 1 and name.rpartition(":")[2] != "sbml":
            raise ModelError(f"This is not SBML: the file starts with <{name[:40]}>, not <sbml>.")
        if name.rpartition(":")[2] == "cn" and attributes.get("base", "10").strip() != "10":
            raise ModelError("The SBML file has a number that is not in base 10. Write it as a decimal.")
        children[-1] += 1
        children.append(0)
        if len(children) > limits.DEPTH:
            raise ModelError(f"The SBML file is nested more than {limits.DEPTH} deep.")

    def leave(name: str) -> None:
        if children.pop() > limits.SBML_TERMS and name.endswith(("apply", "piecewise")):
            raise ModelError(f"A formula of the SBML file has more than {limits.SBML_TERMS:,} terms.")

    def refuse(*_: Any) -> None:
        raise ModelError("An SBML file cannot have a <!DOCTYPE>. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"This is not an SBML file, or it is damaged: {error}.") from None


def _unsupported(document: Any) -> Iterator[str]:
    model, spaces = document.getModel(), document.getNamespaces()
    for index in range(spaces.getNumNamespaces() if spaces else 0):
        package = re.search(r"/level3/version\d+/(\w+)/version", uri := spaces.getURI(index))
        if package and (document.getPackageRequired(uri) or package[1] == "fbc"):
            yield f"the package '{package[1]}' (export the model without it)"
    if model.getNumEvents():
        names = ", ".join(event.getId() or "unnamed" for event in list(model.getListOfEvents())[:5])
        yield f"events ({names}; write those at known times as doses or steps in a study)"
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        yield "algebraic rules (solve each for its variable, as an assignment rule)"
    if fast := [r.getId() for r in model.getListOfReactions() if r.isSetFast() and r.getFast()]:
        yield f"fast reactions ({', '.join(fast[:5])}; give them large rate constants instead)"
    if model.getNumConstraints():
        yield "constraints (remove them: they do not change the curves)"
