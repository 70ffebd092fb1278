"""The settings of runs that a study does not list, from the columns of a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from aliquot.tables.cells import Row, as_text
from aliquot.tables.headings import Names, setting_in
from aliquot.tables.numbers import Numbers, is_missing, split_unit
from aliquot.tables.plates import by_sample
from aliquot.tables.reshaping import reshaped
from aliquot.tables.samples import Bench, SampleTable, read_sample_book, read_sample_tables
from aliquot.tables.sheets import Book, Sheet, Source
from aliquot.tables.stated import Stated

Namer = Callable[[str, dict[str, float]], str]  # from what a row calls its run, and its settings, to the run
RowKey = tuple[int, str | None]  # the line, and on a plate the well


def with_runs_named(
    path: Source,
    varied: Collection[str],
    name_of: Namer,
    *,
    runs: Sequence[str],
    responses: Sequence[str],
    time_unit: str,
    sole_times: Mapping[str, float] | None,
    with_readings: bool,
    stated: Stated,
) -> Book:
    """The same tables, where each row has the run that `name_of` gives for it.

    `name_of` may raise a ValueError, whose words are then given the row's place. `with_readings` passes over
    the rows that have none.
    """
    book = read_sample_book(path, Names(responses if with_readings else ()), [*runs, *responses], stated)
    # Reading takes rows out of a sheet and adds notes, which is left to those who read it next.
    copy = Book([dataclasses.replace(sheet, rows=list(sheet.rows), notes=[]) for sheet in book.sheets])
    tables, _ = read_sample_tables(
        copy, runs, responses, time_unit, sole_times, Bench(stated=stated), with_readings=with_readings
    )
    sheets = {sheet.title: sheet for sheet in book.sheets}
    for table in tables:
        if renamed := dict(_runs(table, varied, name_of, with_readings)):
            sheet = sheets[table.sheet.title]
            sheet = by_sample(reshaped(sheet, responses, runs, stated) if with_readings else sheet, responses)
            sheets[sheet.title] = _with_runs(sheet, renamed, table.index("run"))
    return dataclasses.replace(book, sheets=list(sheets.values()))


def _runs(
    table: SampleTable, varied: Collection[str], name_of: Namer, with_readings: bool
) -> Iterator[tuple[RowKey, str]]:
    """The run of each row whose run is not the one that it names."""
    columns, run = _setting_columns(table, varied), table.index("run")
    numbers = Numbers(table.sheet, list(columns.values()))
    readings = [j for j, column in enumerate(table.columns) if column.role == "name"]
    has_other_means = table.index("well") is not None or Names(table.runs).find(table.sheet.title or "")
    for row in table.rows:
        label = "" if run is None else as_text(row.cells[run])
        settings = {
            name: _number(numbers, row, j) for name, j in columns.items() if not is_missing(row.cells[j])
        }
        is_unread = with_readings and all(is_missing(row.cells[j]) for j in readings)
        if is_unread or (has_other_means and not label and not settings):
            continue
        try:
            name = name_of(label, settings)
        except ValueError as error:
            raise table.sheet.error(str(error), row) from None
        if name != label:
            yield (row.line, row.well), name


def _number(numbers: Numbers, row: Row, column: int) -> float:
    value = numbers.read(row, column, "Give the setting as a plain number.")
    return value / 100 if split_unit(row.cells[column])[1] == "%" else value


def _setting_columns(table: SampleTable, varied: Collection[str]) -> dict[str, int]:
    names, found = Names(varied), dict[str, int]()
    for j in table.unknown():
        for text in setting_in(table.sheet.headings[j])[1]:
            if (name := names.find(text, exactly=True)) is not None and found.setdefault(name, j) != j:
                raise table.sheet.error(f"Another column gives {name} too. Remove one of them.", column=j)
    return found


def _with_runs(sheet: Sheet, runs: Mapping[RowKey, str], column: int | None) -> Sheet:
    at = len(sheet.headings) if column is None else column

    def changed(row: Row, text: str | None) -> Row:
        if text is None and column is not None:
            return row
        return row._replace(cells=[*row.cells[:at], text or "", *row.cells[at + 1 :]])

    header = changed(sheet.header, "run") if column is None else sheet.header
    rows = [changed(row, runs.get((row.line, row.well))) for row in sheet.rows]
    return dataclasses.replace(sheet, header=header, rows=rows)
