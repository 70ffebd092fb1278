"""What the reader guessed about a table of samples, and what it left out."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from aliquot.tables.cells import Row
from aliquot.tables.headings import keyword
from aliquot.tables.reshaping import RUN_KEYWORDS
from aliquot.tables.samples import SampleTable
from aliquot.tables.stated import how_to_say
from aliquot.tables.units import fold
from aliquot.tables.workbooks import ZERO_RESULT
from aliquot.text import listed

_BENCH_LABEL = re.compile(r"(sample|earliest|latest|clock time|set-up)( \(.*\))?")


def notes_on(
    table: SampleTable, rows: Sequence[Row], used: Collection[int], known: Collection[int] = ()
) -> list[str]:
    """All that was guessed or left out, once these `rows` have been read.

    `used` are the columns read besides run and time. Those `known` are not read, and need no mention.
    """
    by_well = table.bench.wells or any(row.well for row in rows)
    roles = {"run", *["instrument"] * bool(table.bench.instruments), *["well"] * bool(by_well)}
    own = {
        *table.clocks(),
        *table.timeline.used,
        *(j for j, column in enumerate(table.columns) if column.role in roles),
    }
    notes = [
        *table.sheet.notes,
        *_about_clocks(table, rows),
        *_about_cells(table, rows, sorted({*own, *used})),
        *_about_columns(table, rows, {*own, *used, *known}),
    ]
    return notes if table.alone else [f"Sheet {table.sheet.title}: {note}" for note in notes]


def _about_clocks(table: SampleTable, rows: Sequence[Row]) -> Iterator[str]:
    clocks, label = table.clocks(), table.sheet.label
    if not clocks:
        return
    chosen = [table.clock(row) for row in rows]
    used = [j for j in clocks if j in chosen]
    for j in used[1:]:
        lines = table.sheet.lines(row for row, own in zip(rows, chosen, strict=True) if own == j)
        yield f"{label(used[0])} is empty in {lines}, so {label(j)} was used there."
    for j in used:
        if table.columns[j].role != "time" and "time" not in fold(table.sheet.headings[j]):
            yield f"{label(j)} was read as the {table.columns[j].role} time."
        if not table.columns[j].unit and (unit := table.unit(j)) not in ("", table.time_unit):
            yield f"{label(j)} has no unit, so it was taken to be in {unit} like the other times."


def _about_cells(table: SampleTable, rows: Sequence[Row], columns: Sequence[int]) -> Iterator[str]:
    starts = {table.run(row): row.line for row in reversed(rows)}
    doubted: dict[str, list[tuple[Row, int]]] = {}
    for row, j in itertools.product((row for row in rows if row.doubts), columns):
        # An elapsed time or a conversion rightly begins at 0.
        if row.doubts.get(j) == ZERO_RESULT and row.line in starts.values() and not table.time(row):
            continue
        if j in row.doubts:
            doubted.setdefault(row.doubts[j], []).append((row, j))
    for doubt, cells in doubted.items():
        labels = listed(dict.fromkeys(table.sheet.label(j) for _, j in cells), "or")
        yield f"{labels} in {table.sheet.lines(row for row, _ in cells)} {doubt}"


def _about_columns(table: SampleTable, rows: Sequence[Row], read: Collection[int]) -> Iterator[str]:
    left, hints = [], []
    for j, heading in enumerate(table.sheet.headings):
        cells = [row.cells[j] for row in rows if j not in read and row.cells[j] != ""]
        groups = len(cells) == len(rows) and _splits_a_run(table, rows, j)
        if not cells or (_BENCH_LABEL.fullmatch(heading) and not (groups and heading == "sample")):
            continue
        left.append(table.sheet.label(j))
        if not heading and j and table.columns[j - 1].role == "name":
            hints.append(f"If {left[-1]} holds replicates, give them rows of their own.")
        elif groups:
            hints.append(
                f"If {left[-1]} tells runs apart, its rows were pooled: call it `run`, or add "
                f"{how_to_say('columns', table.sheet.reference(j), 'run')}."
            )
    if left:
        yield " ".join([f"The study has no use for some columns, and leaves out {listed(left)}.", *hints[:3]])


def _splits_a_run(table: SampleTable, rows: Sequence[Row], column: int) -> bool:
    """Whether the column sorts the rows into a few series, as a subject's number or a catalyst does."""
    run = table.index("run")
    runs = {"" if run is None else row.cells[run] for row in rows}
    series = {("" if run is None else row.cells[run], row.cells[column]) for row in rows}
    names_runs = keyword(table.sheet.headings[column]) in RUN_KEYWORDS
    return len(runs) < len(series) <= (len(rows) - 1 if names_runs else len(rows) / 2)
