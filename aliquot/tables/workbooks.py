"""From an xlsx file to rows of cells that hold what a spreadsheet would show."""

from __future__ import annotations

import bisect
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple
from xml.parsers import expat

from aliquot.errors import InputError
from aliquot.tables import limits
from aliquot.tables.cells import Cell, Formatted, Row, check_size, counted, filled
from aliquot.tables.units import is_amount, seconds_in

SAVE_AGAIN = "Save it again as .xlsx, without a password, or as CSV."

_HIDDEN = "is hidden in the workbook, but was read. Delete what should not count."
_STRUCK = "is struck through, but was read. Delete what should not count."
ZERO_RESULT = "is a formula that gives exactly 0. Check that the cells it refers to are filled in."
_STALE = "is a formula in a workbook that is not recalculated automatically. Check that it is up to date."
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')  # of a number format


class Worksheet(NamedTuple):
    title: str
    rows: list[Row]
    hidden: bool = False


class _Formula(NamedTuple):
    row: Row
    column: int
    text: str

    @property
    def is_zero(self) -> bool:
        return self.row.cells[self.column] == 0


@dataclass
class _Layout:
    """What openpyxl tells only by loading every cell of a merged range, or not at all."""

    merged: list[str] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    calculation: dict[str, str] = field(default_factory=dict)


def read_sheets(content: bytes, name: str) -> list[Worksheet]:
    """The sheets that are not empty. Those that are hidden come without their rows."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{name} is too large: the limit is {limits.UNPACKED_BYTES >> 20} MB unpacked."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            return [sheet for sheet in _sheets(content, name) if sheet.rows or sheet.hidden]
    except InputError:
        raise
    except Exception:  # damage shows as any of a dozen errors of zipfile, the XML parser and openpyxl
        raise InputError(f"{name} is not an Excel workbook, or it is damaged. {SAVE_AGAIN}") from None


def _sheets(content: bytes, name: str) -> Iterator[Worksheet]:
    from openpyxl.reader.excel import ExcelReader

    values, typed = (ExcelReader(io.BytesIO(content), read_only=True, data_only=v) for v in (True, False))
    values.read()
    typed.read()
    paths = {sheet.name: link.target for sheet, link in values.parser.find_sheets()}
    calculation = _layout(values.archive.open(values.parser.workbook_part_name)).calculation
    for sheet in values.wb.worksheets:
        if sheet.sheet_state != "visible":
            yield Worksheet(sheet.title, [], hidden=True)
            continue
        layout, formulas = _layout(values.archive.open(paths[sheet.title])), list[_Formula]()
        layout.calculation = calculation
        rows = counted(_rows(sheet, typed.wb[sheet.title], layout, formulas, name), name)
        for formula in _placeholders(formulas, calculation.get("fullCalcOnLoad") in ("1", "true")):
            formula.row.cells[formula.column] = formula.text
        yield Worksheet(sheet.title, counted(_with_merged(rows, layout.merged, name), name))


def _layout(part: IO[bytes]) -> _Layout:
    layout = _Layout()

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag, hidden = tag.rpartition(":")[2], attributes.get("hidden") in ("1", "true")
        if tag == "mergeCell":
            layout.merged.append(attributes["ref"])
        elif tag == "calcPr":
            layout.calculation = attributes
        elif tag == "row" and hidden:
            layout.hidden_rows.add(int(attributes.get("r", 0)))
        elif tag == "col" and hidden:
            last = min(int(attributes["max"]), limits.HEADER_COLUMNS)
            layout.hidden_columns.update(range(max(int(attributes["min"]) - 1, 0), last))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with part:
        parser.ParseFile(part)
    return layout


def _rows(values: Any, typed: Any, layout: _Layout, formulas: list[_Formula], name: str) -> Iterator[Row]:
    """Adds to `formulas` those whose stored result is a number."""
    for sheet in values, typed:
        sheet.reset_dimensions()  # some programs record them wrongly, which would cut the table short
    for line, sides in enumerate(zip(values.rows, typed.rows, strict=True), 1):
        if line > 2**20:
            raise InputError(f"{name} has more rows than a workbook can hold. {SAVE_AGAIN}")
        pairs = list(zip(*sides, strict=True))
        for row in filled(line, (_shown(cell, source) for cell, source in pairs)):
            used = {j: pair for j, pair in enumerate(pairs) if row.cells[j] != ""}
            doubts = {j: doubt for j, pair in used.items() if (doubt := _doubt(*pair, layout))}
            row = row.resized(max(used) + 1)._replace(doubts=doubts)
            formulas += [
                _Formula(row, j, _formula(source))
                for j, (_, source) in used.items()
                if source.data_type == "f" and isinstance(row.cells[j], float)
            ]
            yield row


def _formula(source: Any) -> str:
    return source.value if isinstance(source.value, str) else getattr(source.value, "text", None) or "="


def _shown(cell: Any, source: Any) -> Any:
    if cell.value is None:
        # A formula whose result is empty text is typed as text; one that was never computed is not.
        return _formula(source) if source.data_type == "f" and cell.data_type == "n" else None
    if cell.data_type != "n" or not abs(cell.value) < 1e300:
        return cell.value
    factor, unit = _format_unit(cell.number_format)
    return Formatted(float(f"{cell.value * factor:.15g}"), unit) if unit else cell.value


@functools.lru_cache(maxsize=256)
def _format_unit(number_format: str) -> tuple[int, str]:
    """`0.0%` shows a hundred times what is stored, whereas `0.0"%"` and `0 "h"` only add a unit."""
    positive = number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", positive):
        return 100, "%"
    label = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(positive)).strip()
    return 1, label if seconds_in(label) or is_amount(label) else ""


def _doubt(cell: Any, source: Any, layout: _Layout) -> str:
    if source.row in layout.hidden_rows or source.column - 1 in layout.hidden_columns:
        return _HIDDEN
    if source.font.strike:
        return _STRUCK
    if source.data_type != "f":
        return ""
    return (
        _STALE if layout.calculation.get("calcMode") == "manual" else ZERO_RESULT if cell.value == 0 else ""
    )


def _placeholders(formulas: list[_Formula], asks_to_be_computed: bool) -> list[_Formula]:
    """Programs that cannot compute store 0 for each formula, and most ask the spreadsheet to do it later."""
    computed = {formula.column for formula in formulas if not formula.is_zero}
    if asks_to_be_computed or (len(formulas) > 1 and not computed):
        return [formula for formula in formulas if formula.column not in computed]
    return []


def _with_merged(rows: list[Row], ranges: list[str], name: str) -> Iterator[Row]:
    from openpyxl.utils import range_boundaries

    lines, merged, cells = [row.line for row in rows], dict[int, dict[int, Cell]](), 0
    for left, top, right, bottom in map(range_boundaries, ranges):
        covered = rows[bisect.bisect_left(lines, top) : bisect.bisect_right(lines, bottom)]
        columns = range(left - 1, min(right, limits.HEADER_COLUMNS))
        check_size(cells := cells + len(covered) * max(len(columns), 1), name)
        if covered and covered[0].line == top and (value := covered[0].resized(left).cells[-1]) != "":
            for row in covered:
                others = (j for j in columns if (row.line, j) != (top, left - 1))
                merged.setdefault(row.line, {}).update(dict.fromkeys(others, value))
    for row in rows:
        if copies := merged.get(row.line):
            # Some programs keep the old contents of the covered cells, which nobody can see.
            wide = row.resized(max(len(row.cells), max(copies) + 1)).cells
            row = row._replace(cells=["" if j in copies else c for j, c in enumerate(wide)], merged=copies)
        yield row
