"""Numbers as they are spelt in different countries, and the marks for a reading that is not one."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from aliquot.tables.cells import Cell, Formatted, Row
from aliquot.tables.sheets import Sheet
from aliquot.text import shorten

_MISSING = {
    "",
    "-",
    "--",
    "---",
    "?",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "nan",
    "<na>",
    "null",
    "none",
    "missing",
    "nm",
}
_BELOW = re.compile(r"nd|n/d|notdetected|b[ql][lq]|bloq|bdl|(<=?|≤|below)?l?lo[qd]|(<=?|≤).+")
_NUMBER = re.compile(r"([-+]?)([0-9.,' ]*[0-9][.,]?)(?: ?[eEdD]([-+]?[0-9]+)| ?[x×*·] ?10\^([-+]?[0-9]+))?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a thousand, or a little over one
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{2,3}(?:\1[0-9]{3})*(?<=[0-9]{3})(?:(?!\1)([.,])[0-9]*)?")
_WITH_UNIT = re.compile(r"(.{0,40}[0-9])\s?(%|[^\W\d]+\.?)")
_PLAIN = re.compile(r"[0-9]*([.,])?[0-9]*")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _mark(cell) in _MISSING


def is_below_limit(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_BELOW.fullmatch(_mark(cell))) and not is_missing(cell)


def limit_in(cell: Cell) -> str | None:
    """What follows the sign in `<0.3` or `<5 %`. None for a mark without a number, such as `<LOQ`."""
    found = (
        re.fullmatch(r"\s*(?:<=?|≤)\s*([-+.,]*[0-9].*?)\s*", _plain(cell)) if isinstance(cell, str) else None
    )
    return found and found[1]


def is_number(cell: Cell) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell))) if isinstance(cell, str) else True


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """A cell's number and its own unit, as in `30 min` or `18.1 %`. Any other cell comes back as it is."""
    if isinstance(cell, Formatted):
        return float(cell), cell.unit
    if isinstance(cell, str) and (own := _WITH_UNIT.fullmatch(cell)) and is_number(own[1]):
        return own[1], own[2]
    return cell, ""


def _mark(text: str) -> str:
    return re.sub(r"[.\s]", "", _plain(text).casefold())


def _plain(text: str) -> str:
    if not text.isascii():
        # Superscripts would become ordinary digits, and 10³ a hundred and three.
        text = unicodedata.normalize("NFKC", re.sub("([⁻⁰¹²³⁴-⁹]+)", r"^\1", text))
        text = re.sub("[−–—‐‑]", "-", text).replace("’", "'")
    return text.removeprefix("'")  # a spreadsheet's sign for text


def _marks(digits: str) -> tuple[str | None, str | None] | None:
    """The marks for thousands and for decimals in digits that can be read in one way only."""
    if plain := _PLAIN.fullmatch(digits):
        return None, plain[1]
    grouped = _GROUPED.fullmatch(digits)
    return (grouped[1], grouped[2]) if grouped else None


class Numbers:
    """Reads the cells of some columns. Those that are clear show what the others' marks mean."""

    def __init__(self, sheet: Sheet, columns: Iterable[int]) -> None:
        self.sheet, self.thousands, self.decimals = sheet, set[str | None](), set[str | None]()
        self.has_whole_numbers = set[int]()
        for column in columns:
            for cell in (row.cells[column] for row in sheet.rows):
                match = _NUMBER.match(_plain(cell)) if isinstance(cell, str) else None
                if match and not self._unclear(match) and (marks := _marks(match[2])):
                    self.thousands.add(marks[0])
                    self.decimals.add(marks[1])
                    if marks == (None, None):
                        self.has_whole_numbers.add(column)

    @staticmethod
    def _unclear(match: re.Match[str]) -> re.Match[str] | None:
        return None if match[3] or match[4] else _EITHER.fullmatch(match[2])

    def read(self, row: Row, column: int, remedy: str = "", *, part: Cell | None = None) -> float:
        """The cell's number, or that of a `part` of the cell."""
        cell = row.cells[column] if part is None else part
        if isinstance(cell, float):
            return float(cell)
        match = _NUMBER.fullmatch(_plain(str(cell)))
        marks = match and _marks(match[2])
        if not match or not marks:
            if str(cell).startswith("="):
                remedy = (
                    "A formula's result must be in the file, which has none or only a 0 in its place. "
                    "Open it in a spreadsheet, recalculate all, and save it again; or type the number."
                )
            fault = f"`{shorten(str(cell), 40)}` is not a number." if cell != "" else "This cell is empty."
            raise self.sheet.error(f"{fault} {remedy}".strip(), row, column)
        if either := self._unclear(match):
            mark = either[1]
            if self._groups(mark, match[0], row, column):
                marks = mark, None
                self.sheet.note(f"The `{mark}` in numbers such as 1{mark}234 was read as marking thousands.")
            elif mark not in self.decimals and (mark == "," or self.sheet.separator == ";"):
                self.sheet.note(f"The `{mark}` in numbers such as 1{mark}234 was read as marking decimals.")
        digits = match[2].replace(marks[0] or " ", "").replace(",", ".")
        value = float(f"{match[1]}{digits}e{match[3] or match[4] or 0}")
        if not math.isfinite(value):
            raise self.sheet.error(f"`{shorten(match[0], 40)}` is too large a number.", row, column)
        return value

    def _groups(self, mark: str, text: str, row: Row, column: int) -> bool:
        other, separator = "." if mark == "," else ",", self.sheet.separator
        as_decimal, as_thousands = mark in self.decimals or other in self.thousands, mark in self.thousands
        if as_decimal != as_thousands:
            return as_thousands
        if not as_decimal and other not in self.decimals:
            if mark == "." and (separator != ";" or column not in self.has_whole_numbers):
                return False
            if mark == "," and separator == ";":
                return False
        elif not as_decimal and mark == separator:
            return True
        raise self.sheet.error(
            f"`{text}` is ambiguous: the `{mark}` may mark thousands or decimals. "
            f"Write {text.replace(mark, '')} for the one or {text}0 for the other.",
            row,
            column,
        )
