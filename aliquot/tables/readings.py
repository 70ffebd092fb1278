"""Measurements: a number, a gap or a mark for each sample and response."""

from __future__ import annotations

import difflib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from aliquot.errors import InputError
from aliquot.tables.cells import Cell, Row
from aliquot.tables.conditions import Conditions, check_conditions, condition_columns
from aliquot.tables.headings import Names
from aliquot.tables.notes import notes_on
from aliquot.tables.numbers import is_below_limit, is_missing, is_number, limit_in, split_unit
from aliquot.tables.samples import Bench, SampleTable, read_sample_tables
from aliquot.tables.sheets import Source
from aliquot.tables.stated import how_to_say
from aliquot.tables.units import conversion, is_percent, same_unit, splits
from aliquot.text import listed, shorten

_READING_REMEDY = "Write a plain number, or leave the cell empty, or write n.d. or <LOQ."


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each sample that was measured, and a column for each response."""

    run: list[str]
    time: list[float]
    values: list[list[float]]  # NaN where there is no number
    below: list[list[bool]]  # which of those were marked as too small to quantify
    limits: list[list[float]]  # the number in a mark such as <0.3, and NaN elsewhere
    notes: tuple[str, ...] = ()


def read_data(
    path: Source,
    *,
    responses: Mapping[str, str],
    runs: Sequence[str] = ("main",),
    time_unit: str = "",
    sole_times: Mapping[str, float] | None = None,
    conditions: Conditions | None = None,
    bench: Bench | None = None,
) -> Readings:
    """Measurements, such as a filled-in bench sheet. Rows without any reading are left out.

    `responses` gives each one's unit, if it is known, and `conditions` each constant's value in each run.
    A table that states one of those must agree. Samples belong to one of the `runs`, and their times are
    converted to `time_unit`. A run in `sole_times` has that time where the table gives none.
    The result's `notes` name each guess, and all that was left out.
    """
    run, time, values, below, limits = [], [], [], [], []
    tables, notes = read_sample_tables(path, runs, list(responses), time_unit, sole_times, bench)
    for table in tables:
        columns = _response_columns(table, responses)
        stated = condition_columns(table, conditions or {})
        _refuse_misspelt(table, [j for j in table.unknown() if j not in stated], columns)
        read, empty = list[Row](), list[Row]()
        for row in table.rows:
            samples = _samples(row, columns)
            (read if samples else empty).append(row)
            for sample in samples:
                run.append(table.run(row))
                time.append(table.time(row))
                values.append([_reading(table, row, j, responses) for j in sample])
                below.append([j is not None and is_below_limit(row.cells[j]) for j in sample])
                limits.append([_limit(table, row, j, responses) for j in sample])
                check_conditions(table, row, run[-1], stated)
                _check_row(table, row, columns)
        for note in _about_readings(table, read, empty, columns, responses):
            table.sheet.note(note)
        count = [j for j, column in enumerate(table.columns) if column.role == "count"]
        notes += notes_on(table, read, [*itertools.chain(*columns.values())], [*stated, *count])
    if all(math.isnan(value) for row in values for value in row):
        raise InputError(f"{table.sheet.name} holds no readings. Fill in the columns of {listed(responses)}.")
    return Readings(run, time, values, below, limits, tuple(dict.fromkeys(notes)))


def _response_columns(table: SampleTable, responses: Mapping[str, str]) -> dict[str, list[int]]:
    """Each response's column; several under a merged heading, and none if it was not measured."""
    columns: dict[str, list[int]] = {name: [] for name in responses}
    for j, column in enumerate(table.columns):
        if column.role == "name":
            _factor(table, None, j, column.unit, responses[column.name])
            columns[column.name].append(j)
    if not any(columns.values()):
        likely = table.sheet.reference(unknown[-1]) if (unknown := table.unknown()) else "HEADING"
        raise table.sheet.error(
            f"No column holds a measured response. The study measures {listed(responses)}, "
            f"and the header has {table.shown_headings}. Say which column holds which, as with "
            f"{how_to_say('columns', likely, next(iter(responses), 'NAME'))}. If one column names the "
            "response of each row, give that as `response`, and the readings as `value`."
        )
    return columns


def _factor(table: SampleTable, row: Row | None, column: int, given: str, wanted: str) -> float:
    """What converts a reading from the `given` unit to the study's."""
    if same_unit(given, wanted):
        return 1.0
    name, factor = table.columns[column].name, conversion(given, wanted)
    if not factor:
        raise table.sheet.error(
            f"The study measures {name} in {wanted}, not in {shorten(given, 30)}. "
            "Convert the readings, or if the two units are the same, spell them alike.",
            row,
            column,
        )
    table.sheet.note(
        f"The readings of {name} were converted from {given} to {wanted}: multiplied by {factor:g}."
    )
    return factor


def _refuse_misspelt(table: SampleTable, unknown: Sequence[int], columns: Mapping[str, list[int]]) -> None:
    absent = [name for name, own in columns.items() if not own]
    for j in unknown:
        for name in difflib.get_close_matches(shorten(table.sheet.headings[j], 40), absent, n=1):
            raise table.sheet.error(
                f"The study measures no such response. Did you mean `{name}`? Then add "
                f"{how_to_say('columns', table.sheet.reference(j), name)}. If not, add "
                f"{how_to_say('ignore', table.sheet.reference(j))}.",
                column=j,
            )


def _samples(row: Row, columns: Mapping[str, list[int]]) -> list[tuple[int | None, ...]]:
    """For each replicate in the row that has a reading, the column of each response."""
    replicates = itertools.zip_longest(*columns.values())
    return [own for own in replicates if any(j is not None and not is_missing(row.cells[j]) for j in own)]


def _reading(table: SampleTable, row: Row, column: int | None, responses: Mapping[str, str]) -> float:
    if column is None:
        return math.nan
    cell = row.cells[column]
    if cell == "" and table.sheet.separator == " ":
        raise table.sheet.error(
            "This line is short of a cell, and spaces do not show which. Write - for a missing reading.", row
        )
    if is_missing(cell) or is_below_limit(cell):
        return math.nan
    return _number(table, row, column, cell, responses)


def _limit(table: SampleTable, row: Row, column: int | None, responses: Mapping[str, str]) -> float:
    if column is None or (limit := limit_in(row.cells[column])) is None:
        return math.nan
    number, unit = split_unit(limit)
    if unit and unit != "%":
        _, name, heading_unit = table.columns[column]
        factor = _factor(table, row, column, unit, responses[name] or heading_unit)
        return _scaled(table.numbers.read(row, column, _READING_REMEDY, part=number), factor)
    return _number(table, row, column, limit, responses) if is_number(number) else math.nan


def _number(table: SampleTable, row: Row, column: int, cell: Cell, responses: Mapping[str, str]) -> float:
    _, name, heading_unit = table.columns[column]
    (number, own), unit = split_unit(cell), responses[name] or heading_unit
    if own == "%":
        percent = table.numbers.read(row, column, _READING_REMEDY, part=number)
        if is_percent(unit):
            return percent
        table.sheet.note(
            f"The percentages under {table.sheet.label(column)} were read as fractions, 50 % as 0.5. "
            f'If the study has {name} in per cent, give it `unit = "%"`.'
        )
        return float(f"{percent / 100:.15g}")
    own = own if isinstance(cell, float) else ""
    if not same_unit(own, heading_unit):
        raise table.sheet.error(
            f"This is in {own}, but its heading says {heading_unit}. Keep one.", row, column
        )
    factor = _factor(table, row, column, own or heading_unit, unit)
    return _scaled(table.numbers.read(row, column, _READING_REMEDY, part=cell), factor)


def _scaled(value: float, factor: float) -> float:
    """Rounded, so that a reading at the `loq` does not fall below it by being converted."""
    return value if factor == 1 else float(f"{value * factor:.14g}")


def _about_readings(
    table: SampleTable,
    read: Sequence[Row],
    empty: Sequence[Row],
    columns: Mapping[str, list[int]],
    responses: Mapping[str, str],
) -> Iterator[str]:
    sheet, first = table.sheet, {name: own[0] for name, own in columns.items() if own}
    for name, j in first.items():
        if len(columns[name]) > 1:
            yield f"The {len(columns[name])} columns under {sheet.label(j)} were read as replicates."
        exact, heading = Names([name]), sheet.headings[j].removeprefix("#")
        if not any(exact.find(text, exactly=True) for text in (heading, *(s[0] for s in splits(heading)))):
            yield f"{sheet.label(j)} was read as {name}."
    if unchecked := [name for name, j in first.items() if table.columns[j].unit and not responses[name]]:
        units = listed(f"{name} ({shorten(table.columns[first[name]].unit, 30)})" for name in unchecked)
        yield f"The study states no `unit` for {units}, so it is taken to use the same."
    cells = (
        row.cells[j]
        for row in read
        for name in columns.keys() - _not_read(table, row, columns)
        for j in columns[name]
    )
    if marks := sorted({f"`{cell}`" for cell in cells if cell not in ("", "nan") and is_missing(cell)}):
        yield f"Cells with {listed(marks, 'or')} count as no reading."
    if empty:
        yield f"Left out for want of a reading: {sheet.lines(empty)}."
    if absent := [name for name in columns if name not in first]:
        yield f"The data have no column for {listed(absent)}."


def _not_read(table: SampleTable, row: Row, responses: Iterable[str]) -> list[str]:
    instrument = table.instrument(row)
    return [name for name in responses if instrument and name not in table.bench.instruments[instrument]]


def _check_row(table: SampleTable, row: Row, columns: Mapping[str, list[int]]) -> None:
    """Refuses what would otherwise be fitted as something that it is not."""
    for name in _not_read(table, row, columns):
        for j in (j for j in columns[name] if not is_missing(row.cells[j])):
            raise table.sheet.error(
                f"The instrument {table.instrument(row)} does not measure {name}. Give this reading a row of "
                "its own, with its instrument.",
                row,
                j,
            )
    count = table.index("count")
    if count is not None and not is_missing(row.cells[count]) and table.numbers.read(row, count) != 1:
        raise table.sheet.error("A row of data is one sample. Give each replicate its own row.", row, count)
