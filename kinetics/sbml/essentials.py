"""An SBML file's text without the parts that cannot affect the curves, so that no fault in them matters."""

import codecs
import os
import re
from collections import ChainMap
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from kinetics import limits
from kinetics.errors import ModelError

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"/level3/version\d+/(\w+)/version")
_EXTENDED_MATH = "l3v2extendedmath"  # used without its prefix
# These only draw, group or annotate. A random draw of `distrib` is MathML, and is refused as such.
_DESCRIPTIVE = ("layout", "render", "groups", "distrib")
_LABELS = {("fbc", "strict"), ("fbc", "charge"), ("fbc", "chemicalFormula")}


@dataclass
class Outline:
    """Of one model: how many elements it has, and the models that it holds as submodels."""

    elements: int = 0
    submodels: list[str] = field(default_factory=list)


class Essentials:
    """The text keeps its line numbers. libSBML recurses in C, so depth and length are checked here first.

    The n-th of `sources`, the other files that this one names, is called `{label}-{n}.xml` in the text.
    """

    def __init__(self, path: str | os.PathLike[str], label: str = "model") -> None:
        self.label = label
        self.packages: set[str] = set()  # those that are used, and bear on the curves
        self.has_rate_of = self.converts_time = False
        self.main = Outline()
        self.outlines: dict[str, Outline] = {}
        self.sources: list[str] = []
        self.external: dict[str, tuple[int, str]] = {}  # a model's name here: its source, and its name there
        self._outline, self._required = self.main, set[str]()
        self._parts, self._line, self._children, self._skipped = list[str](), 1, [0], 0
        self._spaces, self._declarations = ChainMap[str, str](), dict[int, str]()
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._enter, self._leave
        self._parser.CharacterDataHandler, self._parser.StartDoctypeDeclHandler = self._data, _refuse_doctype
        try:
            self._parser.Parse(_text(path), True)
        except expat.ExpatError as error:
            raise ModelError(f"This is not an SBML file, or it is damaged: {error}.") from None
        for index, package in self._declarations.items():
            if package not in (*self.packages, _EXTENDED_MATH):
                self._parts[index] = ""
        self.text = '<?xml version="1.0" encoding="UTF-8"?>' + "".join(self._parts)

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        prefix, _, tag = name.rpartition(":")
        if len(self._children) == 1 and tag != "sbml":
            raise ModelError(f"This is not SBML: the file starts with <{name[:40]}>, not <sbml>.")
        self._children[-1] += 1
        self._children.append(0)
        if len(self._children) > limits.DEPTH:
            raise ModelError(f"The SBML file is nested more than {limits.DEPTH} deep.")
        self._spaces = self._spaces.new_child(
            {key[6:]: uri for key, uri in attributes.items() if key.partition(":")[0] == "xmlns"}
        )
        if self._skipped or tag in ("notes", "annotation", "annotation-xml") or not self._keeps(prefix, tag):
            self._skipped += 1
            return
        if tag == "cn" and attributes.get("base", "10").strip() != "10":
            raise ModelError("The SBML file has a number that is not in base 10. Write it as a decimal.")
        if tag == "csymbol" and "/distrib/" in attributes.get("definitionURL", ""):
            self.packages.add("distrib")
        self._note_structure(tag, attributes)
        self._parts.append("\n" * (self._parser.CurrentLineNumber - self._line) + f"<{name}")
        self._line = max(self._line, self._parser.CurrentLineNumber)
        for key, value in attributes.items():
            self._attribute(key, value)
        self._parts.append(">")

    def _attribute(self, key: str, value: str) -> None:
        prefix, _, name = key.rpartition(":")
        if prefix == "xmlns" or (prefix and name == "required"):
            if package := self._package(name if prefix == "xmlns" else prefix):
                self._declarations[len(self._parts)] = package
                if name == "required" and value.strip() not in ("false", "0"):
                    self._required.add(package)
        elif prefix and not self._keeps(prefix, name):
            return
        self._parts.append(f" {key}={quoteattr(value)}")

    def _package(self, prefix: str) -> str | None:
        found = _PACKAGE.search(self._spaces.get(prefix, ""))
        return found[1] if found else None

    def _keeps(self, prefix: str, name: str) -> bool:
        """Whether an element or attribute may bear on the curves. If so, its package counts as used."""
        if not (package := self._package(prefix)):
            return True
        if package in _DESCRIPTIVE or (package, name) in _LABELS:
            return False
        if package in ("comp", "fbc", "arrays", "multi", "qual", "spatial", *self._required):
            self.packages.add(package)
        return package in self.packages

    def _note_structure(self, tag: str, attributes: dict[str, str]) -> None:
        plain = {key.rpartition(":")[2]: value.strip() for key, value in attributes.items()}
        if tag in ("model", "modelDefinition"):
            self._outline = self.main if tag == "model" else Outline()
            if self.outlines.setdefault(plain.get("id", ""), self._outline) is not self._outline:
                raise ModelError(f"The SBML file has two models called '{plain.get('id', '')}'. Rename one.")
        elif tag == "submodel":
            self._outline.submodels.append(plain.get("modelRef", ""))
            self.converts_time |= "timeConversionFactor" in plain
        elif tag == "csymbol":
            self.has_rate_of |= plain.get("definitionURL", "").endswith("/rateOf")
        elif tag == "externalModelDefinition":
            self.external[plain.get("id", "")] = len(self.sources), plain.get("modelRef", "")
            for key in [key for key in attributes if key.rpartition(":")[2] == "source"]:
                attributes[key] = f"{self.label}-{len(self.sources)}.xml"
            self.sources.append(plain.get("source", ""))
        self._outline.elements += 1

    def _data(self, text: str) -> None:
        if not self._skipped:
            self._parts.append(escape(text))
            self._line += text.count("\n")

    def _leave(self, name: str) -> None:
        self._spaces, children = self._spaces.parents, self._children.pop()
        if self._skipped:
            self._skipped -= 1
        elif children > limits.SBML_TERMS and name.endswith(("apply", "piecewise")):
            raise ModelError(f"A formula of the SBML file has more than {limits.SBML_TERMS:,} terms.")
        else:
            self._parts.append(f"</{name}>")


def _refuse_doctype(*_: Any) -> None:
    raise ModelError("An SBML file cannot have a <!DOCTYPE>. Remove it.")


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
