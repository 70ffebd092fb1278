"""From a CSV file or a workbook to rows of cells, with the header found."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.tables import limits
from aliquot.tables.decoding import decode, read_bytes
from aliquot.text import shorten

Source = PathLike | Mapping[str, Iterable[Any]]  # a file, or columns by heading
Cell = str | float | datetime.timedelta
Score = Callable[[list[str]], int]  # how many of a row's cells are known headings

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_WORKBOOK = "Save it again as .xlsx, without a password, or as CSV."


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """The rows under a header, each as wide as it is. Rows that are empty or comments are left out."""

    name: str
    header: Row
    rows: list[Row]
    separator: str | None  # None in a workbook
    sheet: str | None = None

    @property
    def headings(self) -> list[str]:
        return _words(self.header)

    def error(self, message: str, row: Row | None = None, column: int | None = None) -> InputError:
        place = [self.name, *([f"sheet {self.sheet}"] if self.sheet else [])]
        if line := (row or self.header).line:
            place.append(f"{'line' if self.separator else 'row'} {line}")
        if column is not None:
            place.append(f"column `{shorten(self.headings[column], 40)}`")
        return InputError(f"{', '.join(place)}: {message}")


def read_grids(path: Source, score: Score, expected: Collection[str] = ()) -> list[Grid]:
    """The file's table, or one for each sheet whose header is as good as the best."""
    if not isinstance(path, str | os.PathLike):
        return [_from_columns(path)]
    content, name = read_bytes(path), str(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. {_WORKBOOK}")
    if not content.startswith(b"PK\x03\x04"):
        separator, rows = _split(decode(content, name, expected), name, score)
        return [_under_header(name, rows, score, separator)]
    sheets = _sheets(content, name)
    scores = {sheet: _best_row(rows, score)[0] for sheet, rows in sheets.items()}
    best = [sheet for sheet in sheets if scores[sheet] == max(scores.values())]
    grids = [_under_header(name, sheets[s], score, None, s if len(sheets) > 1 else None) for s in best]
    return [grid for grid in grids if grid.rows] or grids or [_under_header(name, [], score, None)]


def _from_columns(given: Any) -> Grid:
    try:
        headings = [*given.keys()]
        lines = zip(*(given[heading] for heading in headings), strict=True)
        rows = [row for line, cells in enumerate(lines, 1) for row in _filled(line, cells)]
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "A table is a file, or a mapping from headings to columns of equal length."
        ) from None
    return Grid("the table", Row(0, [str(heading) for heading in headings]), rows, None)


def _words(row: Row) -> list[str]:
    return [f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split()) for cell in row.cells]


def _best_row(rows: list[Row], score: Score) -> tuple[int, int]:
    """The best score and the index of the header. Where no heading is known, that is the widest row."""
    ranks = []
    for index, row in enumerate(rows[: limits.HEADER_ROW]):
        words = _words(row)[:1000]
        known = score(words)
        ranks.append((known, sum(map(bool, words)), -index))
    known, _, index = max(ranks, default=(0, 0, 0))
    return known, -index


def _under_header(
    name: str, rows: list[Row], score: Score, separator: str | None, sheet: str | None = None
) -> Grid:
    if not rows:
        raise InputError(f"{name} is empty. It needs a header and a row for each sample or draw.")
    index = _best_row(rows, score)[1]
    if all(len(row.cells) == 1 for row in rows) and _words(rows[0])[0][:1].isdigit():
        return Grid(name, Row(0, ["time"]), rows, separator, sheet)  # a bare list
    grid, width = Grid(name, rows[index], [], separator, sheet), len(rows[index].cells)
    headings, below = grid.headings, rows[index + 1 :]
    lengths = {len(row.cells) for row in below}
    for row in below:
        if _words(Row(0, row.cells[:width])) == headings or str(row.cells[0]).startswith("# "):
            continue
        # Decimal commas between commas push the cells to the right, where only blanks may fall off.
        shifted = separator == "," and len(row.cells) > width and len(lengths) > 1
        if separator and (shifted or any(cell != "" for cell in row.cells[width:])):
            hint = "With decimal commas, separate the cells by semicolons. " if separator == "," else ""
            raise grid.error(
                f"This has {len(row.cells)} cells, and the header has {width}. {hint}"
                "Give every column a heading.",
                row,
            )
        grid.rows.append(Row(row.line, [*row.cells[:width], *[""] * (width - len(row.cells))]))
    return grid


def _split(text: str, name: str, score: Score) -> tuple[str, list[Row]]:
    """The separator is the one under which the header makes most sense."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        separator = declared[1] if declared[1] != '"' else ","
        return separator, _counted(_rows("\n" + text[declared.end() :], name, separator), name)
    ranks = {}
    for separator in "\t;,| ":
        rows: list[Row] = []
        with suppress(InputError):  # reported below, if this is the separator
            rows.extend(itertools.islice(_rows(text[:1_000_000], name, separator), limits.HEADER_ROW))
        known, index = _best_row(rows, score)
        widths = [len(row.cells) for row in rows[index : index + 2]]
        # Any title splits at its spaces, but only a header has as many cells as the row below.
        if widths and (separator != " " or widths == widths[:1] * 2):
            ranks[separator] = known, separator != " ", widths[0] if known else min(widths)
    separator = max(ranks, key=ranks.__getitem__, default=",")
    return separator, _counted(_rows(text, name, separator), name)


def _rows(text: str, name: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?<! ) +$", "", text, flags=re.MULTILINE)
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            swallowed = (cell.partition("\n")[2].count(separator) for cell in cells)
            if reader.line_num > line and max(swallowed, default=0) >= max(len(cells) - 1, 1):
                raise csv.Error("a quote is not closed")
            yield from _filled(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: This is not CSV ({error}). Check the quotes.") from None


def _filled(line: int, values: Iterable[Any]) -> Iterator[Row]:
    cells = [_cell(value) for value in values]
    if any(cell != "" for cell in cells):
        yield Row(line, cells)


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.timedelta):
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and value < 1e308 and not value < -1e308:
        return float(value)
    text = "" if value is None else str(value).strip()
    return text if text.isascii() else text.translate(_INVISIBLE).strip()


def _counted(rows: Iterable[Row], name: str) -> list[Row]:
    kept, cells, width = [], 0, 0
    for row in rows:
        width = max(width, len(row.cells))
        cells += width
        if cells > limits.CELLS:
            raise InputError(f"{name} has more than {limits.CELLS:,} cells, which is the limit.")
        kept.append(row)
    return kept


def _sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{name} is too large: the limit is {limits.UNPACKED_BYTES >> 20} MB unpacked."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            sheets = {s.title: _counted(_sheet_rows(s, formulas[s.title], name), name) for s in shown}
    except InputError:
        raise
    except Exception:  # damage shows as any of a dozen errors of zipfile, the XML parser and openpyxl
        raise InputError(f"{name} is not an Excel workbook, or it is damaged. {_WORKBOOK}") from None
    return {title: rows for title, rows in sheets.items() if rows}


def _sheet_rows(values: Any, formulas: Any, name: str) -> Iterator[Row]:
    for sheet in values, formulas:
        sheet.reset_dimensions()  # some programs record them wrongly, which would cut the table short
    for line, (computed, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if line > 2**20:
            raise InputError(f"{name} has more rows than a workbook can hold. {_WORKBOOK}")
        # A formula whose result is empty text is typed as text; one that was never computed is not.
        cells = [
            source.value if cell.value is None and cell.data_type == "n" else cell.value
            for cell, source in zip(computed, typed, strict=True)
        ]
        yield from _filled(line, cells)
