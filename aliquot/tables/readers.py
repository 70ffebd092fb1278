"""Data, schedules and prior draws."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.tables.grids import Row, Source, read_grids
from aliquot.tables.headings import Names, classify
from aliquot.tables.numbers import Numbers, is_below_limit, is_missing, is_number
from aliquot.tables.samples import SampleTable, read_sample_tables
from aliquot.tables.units import same_unit, splits
from aliquot.text import listed, shorten, suggestion

_READING_REMEDY = "Write a plain number, or leave the cell empty, or write n.d. or <LOQ."


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each sample that was measured, and a column for each response."""

    run: list[str]
    time: list[float]
    values: list[list[float]]  # NaN where there is no number
    below: list[list[bool]]  # which of those were marked as too small to quantify
    notes: tuple[str, ...] = ()


def read_data(
    path: Source,
    *,
    responses: Mapping[str, str],
    runs: Sequence[str] = ("main",),
    time_unit: str = "",
    conditions: Mapping[str, Mapping[str, float]] | None = None,
) -> Readings:
    """Measurements, such as a filled-in bench sheet. Rows without any reading are left out.

    `responses` gives each one's unit, if it is known, and `conditions` each constant's value in each run.
    A table that states one of those must agree.
    """
    run, time, values, below, notes = [], [], [], [], []
    for table in read_sample_tables(path, runs, list(responses), time_unit):
        columns = {c.name: j for j, c in enumerate(table.columns) if c.role == "name"}
        if not columns:
            raise table.grid.error(
                f"No column holds a measured response. The study measures {listed(responses)}, "
                f"and the header has {table.shown_headings}. Make the names agree."
            )
        for name, j in columns.items():
            if not same_unit(table.columns[j].unit, responses[name]):
                raise table.grid.error(
                    f"The study measures {name} in {responses[name]}. Convert the readings, "
                    "or if the two units are the same, spell them alike.",
                    column=j,
                )
        stated = _condition_columns(table, conditions or {})
        for row in table.grid.rows:
            if all(is_missing(row.cells[j]) for j in columns.values()):
                continue
            run.append(table.run(row))
            time.append(table.time(row))
            values.append([_reading(table, row, columns.get(name)) for name in responses])
            below.append([name in columns and is_below_limit(row.cells[columns[name]]) for name in responses])
            _check_row(table, row, run[-1], stated)
        absent = [name for name in responses if name not in columns]
        notes += [*table.notes, *_left_out(table, [j for j in table.unknown() if j not in stated], absent)]
    if all(math.isnan(value) for row in values for value in row):
        raise InputError(f"{table.grid.name} holds no readings. Fill in the columns of {listed(responses)}.")
    return Readings(run, time, values, below, tuple(dict.fromkeys(notes)))


def _left_out(table: SampleTable, unknown: Sequence[int], absent: Sequence[str]) -> Iterator[str]:
    headings = [shorten(table.grid.headings[j], 40) for j in unknown]
    for column, heading in zip(unknown, headings, strict=True):
        for name in difflib.get_close_matches(heading, absent, n=1):
            raise table.grid.error(
                f"The study measures no such response. Did you mean `{name}`? Rename or remove the column.",
                column=column,
            )
    if headings:
        names = listed(f"`{heading}`" if heading else "a column without a heading" for heading in headings)
        yield f"The study measures no such response, so the fit leaves out {names}."
    if absent:
        yield f"The data have no column for {listed(absent)}."


def _reading(table: SampleTable, row: Row, column: int | None) -> float:
    if column is None or is_missing(row.cells[column]) or is_below_limit(row.cells[column]):
        return math.nan
    return table.numbers.read(row, column, _READING_REMEDY)


def _condition_columns(
    table: SampleTable, conditions: Mapping[str, Mapping[str, float]]
) -> dict[int, Mapping[str, float]]:
    names, found = Names(conditions), {}
    for j in table.unknown():
        heading = table.grid.headings[j]
        for text in (heading, *(text for text, _, apart in splits(heading) if apart)):
            if (name := names.find(text, exactly=True)) is not None:
                found[j] = conditions[name]
    return found


def _check_row(table: SampleTable, row: Row, run: str, stated: Mapping[int, Mapping[str, float]]) -> None:
    """Refuses what would otherwise be fitted as something that it is not."""
    for column, by_run in stated.items():
        if run in by_run and is_number(row.cells[column]):
            value = table.numbers.read(row, column)
            if not math.isclose(value, by_run[run], rel_tol=1e-3):
                raise table.grid.error(
                    f"This is {value:g}, but the study has {by_run[run]:g} for run {run}. Conditions come "
                    "from the study: give each its own [runs.NAME] and name the run in a column `run`, "
                    "or rename this column if it is only a record.",
                    row,
                    column,
                )
    count = table.index("count")
    if count is not None and not is_missing(row.cells[count]) and table.numbers.read(row, count) != 1:
        raise table.grid.error("A row of data is one sample. Give each replicate its own row.", row, count)


def read_schedule(
    path: PathLike, *, runs: Sequence[str] = ("main",), time_unit: str = ""
) -> list[tuple[str, float, float]]:
    """Rows of run, time and count. Only the time is needed, and a bench sheet will do."""
    found = []
    for table in read_sample_tables(path, runs, (), time_unit):
        column = next((j for role in ("count", "weight") if (j := table.index(role)) is not None), None)
        for row in table.grid.rows:
            count = 1.0 if column is None else table.numbers.read(row, column, "Give the number of samples.")
            if count < 0:
                raise table.grid.error("A count of samples cannot be negative.", row, column)
            found.append((table.run(row), table.time(row), count))
    if not found:
        raise InputError(f"{path} has a header but no samples. Add a row for each.")
    return found


def read_draws(
    path: PathLike, parameters: Sequence[str]
) -> tuple[list[str], list[list[float]], list[float] | None]:
    """The parameters that have a column, their draws, and the column `weight` if there is one."""
    names = Names(parameters)
    grid, *others = read_grids(
        path, lambda row: sum(c.role == "name" for c in classify(row, names)), parameters
    )
    if others:
        raise grid.error("Several sheets hold draws. Keep one of them.")
    columns: dict[str | None, int] = {}
    for j, (column, heading) in enumerate(zip(classify(grid.headings, names), grid.headings, strict=True)):
        if column.role in ("name", "weight"):
            if columns.setdefault(column.name or None, j) != j:
                raise grid.error("Another column stands for the same. Remove one of them.", column=j)
        elif heading and column.role != "remark":
            raise grid.error(
                f"This is no parameter, nor `weight`. {suggestion(heading, parameters)}", column=j
            )
    found = [name for name in columns if name is not None]
    if not found or not grid.rows:
        raise grid.error(
            f"Draws need a header that names some of {listed(parameters)}, and a row for each draw."
        )
    numbers, remedy = Numbers(grid, columns.values()), "Every draw needs a number in every column."
    table = {name: [numbers.read(row, j, remedy) for row in grid.rows] for name, j in columns.items()}
    return found, [[table[name][i] for name in found] for i in range(len(grid.rows))], table.get(None)
