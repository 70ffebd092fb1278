"""A table with a row for each sample: when it was taken, and in which run."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Sequence

from aliquot.tables.grids import Grid, Row, Source, read_grids
from aliquot.tables.headings import CLOCKS, Column, Names, classify
from aliquot.tables.numbers import Numbers, is_below_limit, is_missing, is_number
from aliquot.tables.units import fold, seconds_in, splits
from aliquot.text import listed, shorten, suggestion

_TIME_REMEDY = "Give the time since the start of the run, as a plain number."


def read_sample_tables(
    path: Source, runs: Sequence[str], responses: Sequence[str], time_unit: str
) -> Iterator[SampleTable]:
    """One table, or one for each sheet of a workbook whose sheets are named after the runs."""
    names = Names(responses)

    def score(row: list[str]) -> int:
        return len({column[:2] for column in classify(row, names) if column.role not in ("", "remark")})

    grids = read_grids(path, score, [*runs, *responses])
    for grid in grids:
        if len(grids) > 1 and Names(runs).find(grid.sheet or "") is None:
            raise grid.error(
                f"Several sheets hold such a table: {listed(g.sheet or '' for g in grids)}. "
                "Keep one of them, or name each sheet after its run."
            )
        yield SampleTable(grid, names, runs, time_unit)


class SampleTable:
    def __init__(self, grid: Grid, responses: Names, runs: Sequence[str], time_unit: str) -> None:
        self.grid, self.runs, self.time_unit = grid, runs, time_unit
        self.notes: list[str] = []
        self._run_names, self._units_met = Names(runs), set[float | str]()
        self.columns = classify(grid.headings, responses)
        self._refuse_repeats()
        self._find_time()
        self._take_row_of_units()
        numeric = [j for j, c in enumerate(self.columns) if c.role in ("name", "count", *CLOCKS)]
        self.numbers = Numbers(grid, numeric)

    @property
    def shown_headings(self) -> str:
        return listed(f"`{shorten(heading, 30)}`" for heading in self.grid.headings if heading)

    def index(self, role: str) -> int | None:
        return next((j for j, column in enumerate(self.columns) if column.role == role), None)

    def unknown(self) -> list[int]:
        """The columns that hold numbers under a heading that means nothing to the study."""
        return [
            j
            for j, column in enumerate(self.columns)
            if not column.role and any(is_number(row.cells[j]) for row in self.grid.rows)
        ]

    def _refuse_repeats(self) -> None:
        seen: dict[tuple[str, str], int] = {}
        for j, column in enumerate(self.columns):
            first = seen.setdefault(column[:2], j)
            if first != j and column.role not in ("", "remark"):
                raise self.grid.error(
                    f"Two columns, {first + 1} and {j + 1}, stand for {column.name or f'the {column.role}'}. "
                    "Remove or rename one. Replicates go on rows of their own.",
                    column=j,
                )

    def _find_time(self) -> None:
        if self._clocks():
            return
        headings = self.grid.headings
        others = [j for j in self.unknown() if headings[j]]
        units = {j: [headings[j], *(unit for _, unit, _ in splits(headings[j]))] for j in others}
        timed = {j: unit for j in others for unit in units[j] if seconds_in(unit) and unit not in ("y", "d")}
        if len(timed) != 1 and (len(others) != 1 or self.index("name") is None):
            raise self.grid.error(
                f"No column holds the time: the header has {self.shown_headings}. Call that column `time`."
            )
        column = next(iter(timed or others))
        stated = next((unit for _, unit, apart in splits(headings[column]) if apart), "")
        self.columns[column] = Column("time", unit=timed.get(column, stated))
        if not timed and fold(headings[column]) != "t":
            self.notes.append(f"No column is called `time`, so `{headings[column]}` was read as the time.")

    def _take_row_of_units(self) -> None:
        rows = self.grid.rows
        if not rows or any(is_number(cell) or is_below_limit(cell) for cell in rows[0].cells):
            return
        units = {j: str(rows[0].cells[j]).strip("()[] ") for j in self._clocks()}
        if any(seconds_in(unit) or fold(unit) == fold(self.time_unit) != "" for unit in units.values()):
            for j, unit in units.items():
                if unit and self.columns[j].unit and seconds_in(unit) != seconds_in(self.columns[j].unit):
                    raise self.grid.error(
                        f"The heading has another unit than `{unit}`. Keep one.", rows[0], j
                    )
            for j, column in enumerate(self.columns):
                self.columns[j] = column._replace(unit=column.unit or str(rows[0].cells[j]).strip("()[] "))
            del rows[0]

    def _clocks(self) -> list[int]:
        return [j for role in CLOCKS if (j := self.index(role)) is not None]

    def time(self, row: Row) -> float:
        """The actual time if it is filled in, or else the planned one, in the study's unit."""
        clocks = self._clocks()
        column = next((j for j in clocks if not is_missing(row.cells[j])), clocks[-1])
        cell = row.cells[column]
        unit = next((self.columns[j].unit for j in (column, *clocks) if self.columns[j].unit), "")
        if isinstance(cell, datetime.timedelta):
            if not seconds_in(self.time_unit):
                raise self.grid.error(
                    'A duration needs the study\'s `time_unit`, such as "min".', row, column
                )
            value, unit = cell.total_seconds(), "s"
        elif (
            isinstance(cell, str)
            and (own := re.fullmatch(r"([^a-z]*\d) ?(\D+)", cell))
            and seconds_in(own[2])
        ):
            value, unit = self.numbers.read(row, column, _TIME_REMEDY, text=own[1]), own[2]
        else:
            value = self.numbers.read(row, column, _TIME_REMEDY)
        value *= self._factor(unit, row, column)
        if not 0 <= value < 1e300:
            raise self.grid.error(f"A run starts at time 0, so no sample is at {value:g}.", row, column)
        return float(f"{value:.14g}") + 0.0

    def _factor(self, unit: str, row: Row, column: int) -> float:
        if not unit or fold(unit) == fold(self.time_unit):
            return 1.0
        theirs, ours = seconds_in(unit), seconds_in(self.time_unit)
        if not self.time_unit:
            self._units_met.add(theirs or unit)
            if len(self._units_met) > 1:
                raise self.grid.error(
                    "The times are in several units. Give the study a `time_unit`.", row, column
                )
            note = f"The times are in {unit}. The study has no `time_unit`, so they were not converted."
        elif theirs and ours:
            note = "" if theirs == ours else f"The times were converted from {unit} to {self.time_unit}."
        else:
            raise self.grid.error(
                f"Cannot convert the time unit `{shorten(unit, 30)}` to the study's `{self.time_unit}`. "
                "Write both as one of ms, s, min, h or d.",
                column=column,
            )
        if note and note not in self.notes:
            self.notes.append(note)
        return theirs / ours if theirs and ours else 1.0

    def run(self, row: Row) -> str:
        column = self.index("run")
        cell = "" if column is None else row.cells[column]
        if cell == "":
            if found := self._run_names.find(self.grid.sheet or ""):
                return found
            if len(self.runs) == 1:
                return self.runs[0]
            raise self.grid.error(
                f"The study has several runs ({listed(self.runs, most=6)}), so each sample needs its run. "
                + ("Add a column `run`." if column is None else "Fill it in on every row."),
                None if column is None else row,
                column,
            )
        text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        if (found := self._run_names.find(text)) is not None:
            return found
        # A spreadsheet makes 1 of a run called 01.
        alike = [run for run in self.runs if _as_number(run) == _as_number(text) is not None]
        if len(alike) == 1:
            return alike[0]
        raise self.grid.error(
            f"The study has no run `{shorten(text, 40)}`. {suggestion(text, self.runs)} "
            "A new run needs a [runs.NAME] table in the study.",
            row,
            column,
        )


def _as_number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text) else None
