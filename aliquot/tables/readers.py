"""Schedules and prior draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.schedule import Sample
from aliquot.tables.cells import Row
from aliquot.tables.conditions import Conditions, check_conditions, condition_columns
from aliquot.tables.headings import Names, classify
from aliquot.tables.notes import notes_on
from aliquot.tables.numbers import Numbers, split_unit
from aliquot.tables.samples import Bench, SampleTable, read_sample_tables
from aliquot.tables.sheets import Source, read_book
from aliquot.tables.units import is_percent
from aliquot.text import listed, suggestion


def read_schedule(
    path: Source,
    *,
    runs: Sequence[str] = ("main",),
    time_unit: str = "",
    sole_times: Mapping[str, float] | None = None,
    conditions: Conditions | None = None,
    bench: Bench | None = None,
    responses: Sequence[str] = (),
    note: Callable[[str], None] | None = None,
) -> list[Sample]:
    """A sample for each row. Only the time is needed, and a bench sheet will do.

    Columns named after `responses` are passed over. `note` is told of each guess, and of all else that is
    left out. The other keywords are as for `read_data`.
    """
    found = []
    tables, notes = read_sample_tables(
        path, runs, responses, time_unit, sole_times, bench, with_readings=False
    )
    for table in tables:
        named = classify(table.sheet.headings, Names(responses))
        readings = [j for j, column in enumerate(named) if column.role == "name"]
        counts = [j for role in ("count", "weight") if (j := table.index(role)) is not None]
        if table.index("planned") is not None:  # on a bench sheet, `N` or `count` may be a response
            counts = [j for j in counts if j not in readings]
        stated = {j: c for j, c in condition_columns(table, conditions or {}).items() if j not in readings}
        for row in table.rows:
            count = _count(table, row, counts[0]) if counts else 1.0
            found.append(Sample(table.run(row), table.time(row), count, table.instrument(row)))
            check_conditions(table, row, found[-1].run, stated)
        if counts and table.sheet.headings[counts[0]].casefold() != "count":
            table.sheet.note(f"{table.sheet.label(counts[0])} was read as the number of samples.")
        notes += notes_on(table, table.rows, counts[:1], [*readings, *stated])
    if not found:
        raise InputError(f"{tables[0].sheet.name} has a header but no samples. Add a row for each.")
    _tell(note, notes)
    return found


def _count(table: SampleTable, row: Row, column: int) -> float:
    count = _stored(table.numbers, row, column, "Give the number of samples.")
    if count < 0:
        raise table.sheet.error("A count of samples cannot be negative.", row, column)
    return count


def _stored(numbers: Numbers, row: Row, column: int, remedy: str, unit: str = "") -> float:
    """A percentage is a fraction, unless the `unit` is per cent."""
    value = numbers.read(row, column, remedy)
    return value / 100 if split_unit(row.cells[column])[1] == "%" and not is_percent(unit) else value


def _tell(note: Callable[[str], None] | None, notes: Sequence[str]) -> None:
    if note:
        for text in notes:
            note(text)


def read_draws(
    path: PathLike, parameters: Sequence[str], *, note: Callable[[str], None] | None = None
) -> tuple[list[str], list[list[float]], list[float] | None]:
    """Those of the `parameters` that have a column, their draws, and the column `weight` if there is one.

    `note` is told of each guess, and of the rows and sheets that are left out.
    """
    names = Names(parameters)

    def score(headings: list[str]) -> int:
        return sum(column.role == "name" for column in classify(headings, names))

    book = read_book(path, score, parameters)
    sheet, *others = [sheet for sheet in book.sheets if sheet.rows and score(sheet.headings)] or book.sheets[
        :1
    ]
    if others:
        raise sheet.error(f"Several sheets hold draws, such as {others[0].title}. Keep one of them.")
    kinds = classify(sheet.headings, names)
    columns: dict[str | None, int] = {}
    for j, (column, heading) in enumerate(zip(kinds, sheet.headings, strict=True)):
        if column.role in ("name", "weight"):
            if columns.setdefault(column.name or None, j) != j:
                raise sheet.error("Another column stands for the same. Remove one of them.", column=j)
        elif heading and column.role != "remark":
            raise sheet.error(
                f"This is no parameter, nor `weight`. {suggestion(heading, parameters)}", column=j
            )
    found = [name for name in columns if name is not None]
    if not found or not sheet.rows:
        raise sheet.error(
            f"Draws need a header that names some of {listed(parameters)}, and a row for each draw."
        )
    numbers, remedy = Numbers(sheet, columns.values()), "Every draw needs a number in every column."
    table = {
        name: [_stored(numbers, row, j, remedy, kinds[j].unit) for row in sheet.rows]
        for name, j in columns.items()
    }
    _tell(note, [*book.left_out([sheet]), *sheet.notes])
    return found, [[table[name][i] for name in found] for i in range(len(sheet.rows))], table.get(None)
