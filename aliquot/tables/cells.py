"""Cells and rows, as they are in any kind of file."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

from aliquot.errors import InputError
from aliquot.tables import limits

Cell = str | float | datetime.timedelta

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


class Formatted(float):
    """A number as a spreadsheet shows it, with its format's unit: 18.1 and `%`, where it stores 0.181."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Formatted:
        number = super().__new__(cls, value)
        number.unit = unit
        return number


class Row(NamedTuple):
    """A merged range has its value in its first cell. The others are empty, and `merged` has it for them."""

    line: int
    cells: list[Cell]
    merged: Mapping[int, Cell] = MappingProxyType({})
    doubts: Mapping[int, str] = MappingProxyType({})  # by column: what to say if that cell is used
    well: str = ""  # if the row was made from a plate's column
    lines: Mapping[int, int] = MappingProxyType({})  # by column, if it was made from a long table's rows

    def spread(self, columns: Collection[int] | None = None) -> Row:
        """With the values of merged ranges repeated in these columns, or in all."""
        if not self.merged:
            return self
        merged = {j: cell for j, cell in self.merged.items() if columns is None or j in columns}
        return self._replace(cells=[merged.get(j, cell) for j, cell in enumerate(self.cells)])

    def with_cell(self, column: int, cell: Cell) -> Row:
        merged = {j: own for j, own in self.merged.items() if j != column}
        return self._replace(cells=[*self.cells[:column], cell, *self.cells[column + 1 :]], merged=merged)

    def resized(self, width: int) -> Row:
        return self._replace(cells=[*self.cells[:width], *[""] * (width - len(self.cells))])

    def words(self) -> list[str]:
        return [" ".join(as_text(cell).split()) for cell in self.spread().cells]


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def filled(line: int, values: Iterable[Any]) -> Iterator[Row]:
    """The row of these values, unless all are empty."""
    cells = [_cell(value) for value in values]
    if any(cell != "" for cell in cells):
        yield Row(line, cells)


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.timedelta | Formatted):
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and value < 1e308 and not value < -1e308:
        return float(value)
    text = "" if value is None else str(value).strip()
    return text if text.isascii() else text.translate(_INVISIBLE).strip()


def counted(rows: Iterable[Row], name: str) -> list[Row]:
    """The rows, unless they are too many once all are as wide as the widest."""
    kept, width = [], 0
    for row in rows:
        width = max(width, len(row.cells))
        kept.append(row)
        check_size(width * len(kept), name)
    return kept


def check_size(cells: int, name: str) -> None:
    if cells > limits.CELLS:
        raise InputError(f"{name} has more than {limits.CELLS:,} cells, which is the limit.")
