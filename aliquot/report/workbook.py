"""The bench sheet as an Excel workbook: the readings, how to set up the runs, and a plate's map."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from aliquot.report.bench import Cell, Table, runs_of, sample_table
from aliquot.report.clock import Clock
from aliquot.report.plate import legend, mapped_settings, plate_map, readings_by_well
from aliquot.report.setting_up import general_instructions, setting_up
from aliquot.results.records import PlanRecord
from aliquot.tables.headings import NOT_READ
from aliquot.tables.samples import MAP_SHEET, READINGS_SHEET, SET_UP_SHEET
from aliquot.text import printable

_WIDEST = 80  # characters, beyond which a cell wraps
_LETTER = 1.25  # a letter's width in the columns' unit, with room for bold type and other fonts
_LINE = 15  # points
_SIDE = Side(style="thin", color="777777")
_BORDER = Border(_SIDE, _SIDE, _SIDE, _SIDE)
_BOLD, _FAINT = Font(name="Calibri", size=11, bold=True), Font(name="Calibri", size=11, color="808080")
_OPEN, _CLOSED, _HEADING = (PatternFill("solid", fgColor=c) for c in ("FFFBE6", "E4E4E4", "DDE8F0"))
_LEFT = Alignment(horizontal="left", vertical="center", wrap_text=True)
_CENTRED = Alignment(horizontal="center", vertical="center", wrap_text=True)


def workbook(plan: PlanRecord, clock: Clock | None) -> bytes:
    book, plate, runs = Workbook(), plan.plate, runs_of(plan)
    book.remove(book.active)
    if plate:
        sheet = _sheet(book, MAP_SHEET)
        _put(sheet, plate_map(plan, plate), _lines(sheet, [plan.title, legend(plan, plate)]))
    on_map = tuple(setting.name for setting in mapped_settings(plan, plate)) if plate else ()
    sheet, table = _sheet(book, SET_UP_SHEET), setting_up(plan, runs, clock, on_map)
    starts = dict.fromkeys(clock.text(run, 0) for run in runs) if clock else {}
    lines = [plan.title or "Sampling plan", *(f"Start: {start}" for start in starts if len(starts) == 1)]
    advice = (
        f"Fill in the yellow cells of the sheet {READINGS_SHEET}. `aliquot fit` reads this file as it is."
    )
    top = _lines(sheet, [*lines, *general_instructions(plan), advice])
    if table.rows:
        _put(sheet, Table(list(table.headers), [list(row) for row in table.rows], range(0)), top)

    sheet = _sheet(book, READINGS_SHEET)
    readings = readings_by_well(plan, plate, clock) if plate else sample_table(plan, clock)
    if readings.header[-1] == "set-up":  # which has a sheet of its own here
        readings = Table(readings.header[:-1], [row[:-1] for row in readings.rows], readings.blank)
    _put(sheet, readings, 1)
    sheet.freeze_panes = sheet.cell(2, readings.blank.start + 1 if plate else 3)
    sheet.print_title_rows = "1:1"
    if plate:
        sheet.page_setup.fitToWidth = 0
        sheet.print_title_cols = f"A:{get_column_letter(readings.blank.start)}"
    book.save(content := io.BytesIO())
    return content.getvalue()


def _sheet(book: Workbook, title: str) -> Any:
    sheet = book.create_sheet(title)
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return sheet


def _write(sheet: Any, row: int, column: int, value: Cell) -> Any:
    cell = sheet.cell(row, column)
    if not isinstance(value, str):
        cell.value = value
    elif value:
        # XML has no room for the last two characters of Unicode's first plane.
        cell.value = printable(value, keep="\n").translate({0xFFFE: "?", 0xFFFF: "?"})
        # Text stays text, also if it starts with `=`, and also when the cell is edited.
        cell.data_type, cell.quotePrefix = "s", True
    return cell


def _lines(sheet: Any, lines: Sequence[str]) -> int:
    """Writes them at the top, and returns the row at which a table may start."""
    lines = [line for line in lines if line]
    for row, line in enumerate(lines, 1):
        _write(sheet, row, 1, line)
    sheet.cell(1, 1).font = _BOLD
    return len(lines) + 2


def _put(sheet: Any, table: Table, top: int) -> None:
    widths = []
    for j, column in enumerate(zip(table.header, *table.rows, strict=True)):
        longest = max(len(line) for cell in column for line in str(cell).split("\n"))
        least = 28 if column[0] == "notes" else 11 if j in table.blank else 8 if j else 4
        widths.append(min(max(longest + 3, least), _WIDEST))
        sheet.column_dimensions[get_column_letter(j + 1)].width = _LETTER * widths[-1]
    rows: list[Sequence[Cell]] = [table.header, *table.rows]
    for i, row in enumerate(rows, top):
        for j, value in enumerate(row):
            cell = _write(sheet, i, j + 1, value)
            cell.border, cell.alignment = _BORDER, _LEFT if widths[j] > 30 else _CENTRED
            if i == top or (j == 0 and not table.header[0]):
                cell.font, cell.fill = _BOLD, _HEADING
            elif j in table.blank and value == NOT_READ:
                cell.font, cell.fill = _FAINT, _CLOSED
            elif j in table.blank and value == "":
                cell.fill = _OPEN
        heights = (
            sum(math.ceil(max(len(line), 1) / (width - 3)) for line in str(value).split("\n"))
            for value, width in zip(row, widths, strict=True)
        )
        sheet.row_dimensions[i].height = min(_LINE * max(heights, default=1) + 5, 400)
