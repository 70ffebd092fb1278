"""A study's text: reading it as TOML, and pointing at the place of a fault in it."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aliquot import limits
from aliquot.errors import InputError, Place
from aliquot.text import printable, shorten

_BLANK = re.compile(r"(?:[ \t\r\n,]+|#[^\n]*)*")
_STRING = r'"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|\'[^\']*\''
_KEY = re.compile(rf"[ \t]*({_STRING}|[\w-]+)[ \t]*", re.DOTALL)
_SCALAR = re.compile(rf"{_STRING}|[^,\]}}\n#]*", re.DOTALL)

# Minus signs and spaces as they come from a paper, and the strings and comments in which they are left alone.
_PASTED = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u2009": " ", "\u202f": " ", "\u200b": " "}
_PASTED_OR_TEXT = re.compile(
    r'"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|\'\'\'.*?(?:\'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#[^\n]*'
    f"|[{''.join(_PASTED)}]",
    re.DOTALL,
)

# Each is tried on the line that is not TOML.
_SYNTAX_HINTS = {
    r"^\s*```": "Remove the lines of backticks that were copied along with the study.",
    r"[“”‘’]": 'Use straight quotes ("), not the curly ones of a word processor.',
    r"^[^#\"']*=\s*-?\d+,\d+": "Write decimals with a point, as in 0.5.",
    r"^[^#\"']*[=\[,]\s*-?\.\d": "Write a zero before the point, as in 0.5.",
    r"^[^#\"']*\d\.(?!\d)": "Write a digit after the point, as in 1.0.",
    r"=\s*(True|False)\b": "Write true and false in small letters.",
    r"\"[^\"]*\\[^\"]*\"": "In a path, write / in place of \\.",
    r"\{[^}]*$": "A table in braces must be on one line, and end in }.",
    r"^\s*[^#\"'\s=\[]*[^\x00-\x7f][^=]*=": 'Put a name with special letters in quotes, as in "α" = 1.',
    r"=\s*[\d.]+\s*[a-df-zA-DF-Zµ%]": "Write the number without its unit, or put a formula in quotes.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z(]": 'Text and formulas go in quotes, as in "k1 * A".',
}


@dataclass(frozen=True)
class Source:
    text: str
    path: Path | None = None

    @property
    def name(self) -> str:
        return str(self.path or "the study")

    def __post_init__(self) -> None:
        if len(self.text) > limits.STUDY_CHARACTERS:
            raise InputError(
                f"{self.name} is too long for a study: the limit is {limits.STUDY_CHARACTERS:,} characters. "
                "Write long lists of times as { from, to, step }."
            )
        plain = _PASTED_OR_TEXT.sub(lambda found: _PASTED.get(found[0], found[0]), self.text)
        object.__setattr__(self, "text", plain.lstrip("\ufeff"))

    def tables(self) -> dict[str, Any]:
        # The parser's time and memory grow with the square of a dotted key's length.
        if deep := re.search(r"(?:\.[ \t]*(?:[\w-]+|\"[^\"\n]*\"|'[^'\n]*')[ \t]*){100}", self.text):
            raise self._mark(InputError("This key has too many dots to belong to a study."), deep.start())
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{self.name} has brackets nested too deeply, or a number with too many digits."
            ) from None

    def span(self, place: Place) -> tuple[int, int, int] | None:
        """The offsets of a place's key, of its value and of the value's end, if the text has it."""
        return _Scanner(self.text).places().get(place)

    def point_at(self, error: InputError) -> None:
        """Tells the error where its `place` is in the text."""
        places = _Scanner(self.text).places()
        place = error.place
        while place and place not in places:
            place = place[:-1]
        if not place:
            error.args = (f"{self.name}: {error}",)
            return
        key, start, end = places[place]
        offset = key if error.key else start
        if error.text and (inside := self.text.find(error.text, start, end)) >= 0:
            offset = inside + (error.column or 0)
        error.args = (f"{dotted(error.place)}: {error}",)
        self._mark(error, offset)

    def _syntax_error(self, report: str) -> InputError:
        cause, _, where = report.rpartition(" (at ")
        lines = self.text.split("\n")
        found = re.findall(r"\d+", where)
        row, column = map(int, found) if found else (len(self.text.rstrip().split("\n")), 1)
        if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
            cause, hint = "the same key or table is given twice", "Keep one of them."
        else:
            hints = (hint for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, lines[row - 1][:300]))
            hint = next(hints, "Look for a missing quote, comma or bracket here or just above.")
        offset = sum(len(line) + 1 for line in lines[: row - 1]) + column - 1
        return self._mark(
            InputError(f"This is not valid TOML: {cause[:1].lower()}{cause[1:]}. {hint}"), offset
        )

    def _mark(self, error: InputError, offset: int) -> InputError:
        """Gives the error its line and column, and shows that line with a caret below its message."""
        row = self.text.count("\n", 0, offset) + 1
        start = self.text.rfind("\n", 0, offset) + 1
        line = self.text[start:].partition("\n")[0].rstrip("\r")
        error.args = (f"{self.name}, line {row}: {error}\n{excerpt(line, offset - start, f'{row:>5} | ')}",)
        error.line, error.line_column = row, offset - start + 1
        return error


def excerpt(line: str, column: int, margin: str = "    ") -> str:
    """A line, cut to a screen's width, with a caret under the column."""
    before, after = (printable(part.replace("\t", " ")) for part in (line[:column], line[column:]))
    if len(before) > 70:
        before = "..." + before[-50:]
    under = re.sub(r"\d", " ", margin) + " " * len(before)
    return f"{margin}{before}{shorten(after, 100 - len(before))}\n{under}^"


def dotted(place: Place) -> str:
    """`("model", "reactions", 1)` as `model.reactions, item 2`."""
    parts = (f", item {key + 1}" if isinstance(key, int) else f".{shorten(key, 40)}" for key in place)
    return re.sub(r"(, item \d+)\.", r"\1, ", "".join(parts)).lstrip(".,")


class _Scanner:
    """Finds where each key and value stands in text that is known to be valid TOML."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self.found: dict[Place, tuple[int, int, int]] = {}

    def places(self) -> dict[Place, tuple[int, int, int]]:
        """For each place, the offsets of its key, of its value and of the value's end."""
        table: Place = ()
        repeats: dict[Place, int] = {}
        while self._next():
            if self._next() != "[":
                self._pair(table)
                continue
            brackets = 2 if self.text.startswith("[[", self.at) else 1
            start = self.at = self.at + brackets
            table = self._key(())
            if brackets == 2:
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
                self.found[table] = (start, start, self.at)
            self.at += brackets
        return self.found

    def _next(self) -> str:
        blank = _BLANK.match(self.text, self.at)
        self.at = blank.end() if blank else self.at
        return self.text[self.at : self.at + 1]

    def _key(self, place: Place) -> Place:
        while part := _KEY.match(self.text, self.at):
            name = part[1] if part[1][0] not in "\"'" else tomllib.loads(f"k = {part[1]}")["k"]
            place = (*place, name)
            self.found.setdefault(place, (part.start(1), part.start(1), part.end(1)))
            self.at = part.end()
            if not self.text.startswith(".", self.at):
                break
            self.at += 1
        return place

    def _pair(self, table: Place) -> None:
        start = self.at
        place = self._key(table)
        self.at += 1
        self._value(place, start)

    def _value(self, place: Place, key: int | None = None) -> None:
        opening, start = self._next(), self.at
        if opening in ("[", "{"):
            self.at += 1
            index = 0
            while self._next() not in ("]", "}", ""):
                if opening == "[":
                    self._value((*place, index))
                else:
                    self._pair(place)
                index += 1
            self.at += 1
        else:
            scalar = _SCALAR.match(self.text, self.at)
            self.at = max(scalar.end() if scalar else 0, self.at + 1)
        self.found[place] = (start if key is None else key, start, self.at)
