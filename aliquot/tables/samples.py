"""A table with a row for each sample: when it was taken, and in which run."""

from __future__ import annotations

import datetime
import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from aliquot.errors import InputError
from aliquot.schedule import STEADY, clean
from aliquot.tables.cells import Row, as_text
from aliquot.tables.clocks import Timeline, guess_time
from aliquot.tables.exports import from_export
from aliquot.tables.headings import CLOCKS, Column, Names, classify
from aliquot.tables.numbers import Numbers, is_below_limit, is_missing, is_number, split_unit
from aliquot.tables.plates import by_sample
from aliquot.tables.reshaping import other_headings, reshaped
from aliquot.tables.sheets import Book, Sheet, Source, read_book
from aliquot.tables.stated import Stated, how_to_say
from aliquot.tables.timestamps import is_timestamp
from aliquot.tables.units import fold, same_unit, seconds_in
from aliquot.text import listed, shorten, suggestion
from aliquot.wells import well_name

READINGS_SHEET, SET_UP_SHEET, MAP_SHEET = "Readings", "Set-up", "Plate map"  # of a bench sheet's workbook

_TIME_REMEDY = "Give the time since the start of the run, as a plain number."
_REPLICATE_LABEL = re.compile(r"(?:(?:rep|replicate|r|no|trial|well|#)\W*)?(?:[1-9][0-9]?|[a-f]|i{1,3}|iv)")


class Bench(NamedTuple):
    """What a study knows that a bench sheet leaves unsaid."""

    instruments: Mapping[str, Sequence[str]] = {}  # what each measures
    wells: Mapping[str, str] = {}  # the run in each
    unrounded: Callable[[float], float] = float  # from a planned time as it is printed to its candidate
    stated: Stated = Stated()  # about a table of data


def read_sample_tables(
    path: Source,
    runs: Sequence[str],
    responses: Sequence[str],
    time_unit: str,
    sole_times: Mapping[str, float] | None = None,
    bench: Bench | None = None,
    *,
    with_readings: bool = True,
) -> tuple[list[SampleTable], list[str]]:
    """One table, or one for each sheet that is named after a run; and a note on the other sheets."""
    names = Names(responses if with_readings else ())
    stated = (bench or Bench()).stated if with_readings else Stated()
    book = read_sample_book(path, names, [*runs, *responses], stated)
    if any(sheet.title == READINGS_SHEET for sheet in book.sheets):
        book = Book([s for s in book.sheets if s.title not in (SET_UP_SHEET, MAP_SHEET)], book.hidden)
    sheets = (
        _chosen(book, names, Names(runs), stated) if stated.sheet is None else [_called(book, stated.sheet)]
    )
    alone = len(book.sheets) == 1
    tables = [
        SampleTable(
            by_sample(reshaped(sheet, responses, runs, stated) if with_readings else sheet, responses),
            names,
            runs,
            time_unit,
            alone=alone,
            sole_times=sole_times,
            bench=bench,
        )
        for sheet in sheets
    ]
    return tables, list(book.left_out(sheets))


def read_sample_book(path: Source, responses: Names, expected: Sequence[str], stated: Stated) -> Book:
    export = functools.partial(from_export, responses=list(responses.exact.values()), stated=stated)
    return read_book(
        path, lambda row: len(_known(row, responses)) + other_headings(row, stated), expected, export
    )


def _called(book: Book, title: str) -> Sheet:
    """The sheet that the user names. A table that is no workbook has just the one."""
    sheets = {sheet.title: sheet for sheet in book.sheets if sheet.title}
    if not sheets:
        return book.sheets[0]
    if (found := Names(sheets).find(title)) is None:
        remedy = "It is hidden: unhide it." if title in book.hidden else suggestion(title, sheets)
        raise InputError(f"{book.sheets[0].name} has no sheet `{shorten(title, 40)}` to read. {remedy}")
    return sheets[found]


def _known(headings: Sequence[str], responses: Names) -> set[tuple[str, str]]:
    return {column[:2] for column in classify(headings, responses) if column.role not in ("", "remark")}


def _chosen(book: Book, responses: Names, runs: Names, stated: Stated) -> list[Sheet]:
    """Every sheet that is named after a run, and the one with the most known headings."""

    def rank(sheet: Sheet) -> tuple[bool, bool, int]:
        known = _known(sheet.headings, responses) if sheet.header.line else set()
        others = other_headings(sheet.headings, stated)
        has_readings = any(role == "name" for role, _ in known) or bool(known and others) or others > 1
        return bool(sheet.rows and (known or others)), has_readings, len(known) + others

    def is_run(sheet: Sheet) -> bool:
        has_numbers = any(is_number(cell) for row in sheet.rows for cell in row.cells)
        return has_numbers and runs.find(sheet.title or "") is not None

    ranks = [rank(sheet) for sheet in book.sheets]
    best = max(ranks)
    sheets = [sheet for sheet, own in zip(book.sheets, ranks, strict=True) if own == best or is_run(sheet)]
    if len(sheets) > 1 and not all(runs.find(sheet.title or "") for sheet in sheets):
        raise sheets[0].error(
            f"Several sheets hold such a table: {listed(g.title or '' for g in sheets)}. "
            f"Name each sheet after its run, or choose one, as with "
            f"{how_to_say('sheet', sheets[0].title or '')}."
        )
    return sheets


class SampleTable:
    """What each column stands for, and each row's run and time. Guesses go into the sheet's notes."""

    def __init__(
        self,
        sheet: Sheet,
        responses: Names,
        runs: Sequence[str],
        time_unit: str,
        *,
        alone: bool = True,
        sole_times: Mapping[str, float] | None = None,
        bench: Bench | None = None,
    ) -> None:
        self.bench = bench or Bench()
        self.sole_times = sole_times or {}  # of the runs whose samples need no time
        self.sheet, self.runs, self.time_unit, self.alone = sheet, runs, time_unit, alone
        self._run_names, self._units_met = Names(runs), set[float | str]()
        self.columns = classify(sheet.headings, responses)
        self._refuse_table_above(responses)
        self._refuse_repeats()
        self._find_time()
        self._take_replicate_labels()
        self._take_row_of_units()
        # A merged time or run holds for each row, but a merged reading was still taken only once.
        shared = {j for j, c in enumerate(self.columns) if c.role not in ("name", "count", "weight")}
        self.rows = self._without_other_wells([row.spread(shared) for row in sheet.rows])
        numeric = [j for j, c in enumerate(self.columns) if c.role in ("name", "count", *CLOCKS)]
        self.numbers = Numbers(sheet, numeric)
        self.timeline = Timeline(sheet, self.bench.stated.start)

    @property
    def shown_headings(self) -> str:
        return listed(self.sheet.label(j) for j, heading in enumerate(self.sheet.headings) if heading)

    def index(self, role: str) -> int | None:
        for j, column in enumerate(self.columns):  # asked for each row: a generator takes four times as long
            if column.role == role:
                return j
        return None

    def unknown(self) -> list[int]:
        """The columns that hold numbers under a heading that means nothing to the study."""
        return [
            j
            for j, column in enumerate(self.columns)
            if not column.role and any(is_number(row.cells[j]) for row in self.sheet.rows)
        ]

    def _without_other_wells(self, rows: list[Row]) -> list[Row]:
        """A plate also holds blanks and standards, which belong to no run."""
        run = self.index("run")

        def is_other(row: Row) -> bool:
            if (well := self._well(row)) is None or (run is not None and row.cells[run] != ""):
                return False
            return well not in self.bench.wells and bool(self.bench.wells or (row.well and run is not None))

        if others := [self._well(row) or "" for row in rows if is_other(row)]:
            self.sheet.note(f"Left out for holding no run: the wells {listed(dict.fromkeys(others))}.")
        return [row for row in rows if not is_other(row)]

    def _well(self, row: Row) -> str | None:
        return None if (column := self.index("well")) is None else well_name(as_text(row.cells[column]))

    def instrument(self, row: Row) -> str | None:
        """The instrument that the row names, if the study has any."""
        column, known = self.index("instrument"), self.bench.instruments
        if column is None or not known or (text := as_text(row.cells[column])) == "":
            return None
        if (found := Names(known).find(text)) is None:
            message = f"The study has no instrument `{shorten(text, 40)}`. {suggestion(text, known)}"
            raise self.sheet.error(message, row, column)
        return found

    def _refuse_table_above(self, responses: Names) -> None:
        for header, row in itertools.pairwise(self.sheet.above):
            columns = classify(header.words(), responses)
            cells = zip(columns, row.cells, strict=False)
            roles = {column.role for column, cell in cells if is_number(cell)}
            if "name" in roles and roles & {*CLOCKS}:
                raise self.sheet.error(
                    f"Another table starts in {self.sheet.lines([header])}. Put all rows under one header."
                )

    def _refuse_repeats(self) -> None:
        seen: dict[tuple[str, str], int] = {}
        for j, column in enumerate(self.columns):
            first = seen.setdefault(column[:2], j)
            if first == j or column.role in ("", "remark"):
                continue
            if j not in self.sheet.header.merged:
                raise self.sheet.error(
                    f"Two columns, {first + 1} and {j + 1}, stand for {column.name or f'the {column.role}'}. "
                    "Remove or rename one. Replicates go on rows of their own.",
                    column=j,
                )
            if column.role != "name":
                if any(row.cells[j] != "" for row in self.sheet.rows):
                    raise self.sheet.error("This heading is merged over several columns. Keep one.", column=j)
                self.columns[j] = Column("")

    def _find_time(self) -> None:
        if self.clocks() or len(self.sole_times) == len(self.runs):
            return
        guess = guess_time(self.sheet, self.columns, self.unknown(), self.bench.stated.start is not None)
        if guess is None:
            likely = self.sheet.reference(unknown[0]) if (unknown := self.unknown()) else "HEADING"
            header = f"the header has {self.shown_headings}" if self.shown_headings else "there is no header"
            raise self.sheet.error(
                f"No column holds the time: {header}. Call that column `time`, or say which it is, as with "
                f"{how_to_say('columns', likely, 'time')}."
            )
        column, unit = guess
        self.columns[column] = Column("time", unit=unit)
        self.sheet.note(f"No column is called `time`, so {self.sheet.label(column)} was read as the time.")

    def _take_replicate_labels(self) -> None:
        """Under a merged heading, `1 2 3` are replicates, but `mean sd` are not."""
        rows = self.sheet.rows
        names = {self.columns[j].name for j in self.sheet.header.merged} - {""}
        under = [j for j, column in enumerate(self.columns) if column.name in names]
        under = [j for j in under if sum(self.columns[k].name == self.columns[j].name for k in under) > 1]
        if not under or not rows or any(rows[0].cells[j] != "" for j in self.clocks()):
            return
        for j in under:
            label = fold(as_text(rows[0].cells[j])).removeprefix(fold(self.columns[j].name) + " ")
            if not _REPLICATE_LABEL.fullmatch(label):
                raise self.sheet.error(
                    "The columns under a merged heading must be replicates, numbered or without labels. "
                    "Otherwise give each its own heading, in one row.",
                    rows[0],
                    j,
                )
        self.sheet.note(f"The cells in {self.sheet.lines(rows[:1])} were read as the labels of replicates.")
        del rows[0]

    def _take_row_of_units(self) -> None:
        rows = self.sheet.rows
        if not rows or any(is_number(cell) or is_below_limit(cell) for cell in rows[0].cells):
            return
        units = {j: str(rows[0].cells[j]).strip("()[] ") for j in self.clocks()}
        if any(seconds_in(unit) or fold(unit) == fold(self.time_unit) != "" for unit in units.values()):
            for j, column in enumerate(self.columns):
                unit = str(rows[0].spread().cells[j]).strip("()[] ")
                if rows[0].merged.get(j) == self.sheet.header.spread().cells[j] or unit == "-":
                    continue
                if column.role in ("name", *CLOCKS) and not same_unit(column.unit, unit):
                    raise self.sheet.error(
                        f"The heading has another unit than `{unit}`. Keep one.", rows[0], j
                    )
                self.columns[j] = column._replace(unit=column.unit or unit)
            del rows[0]

    def clocks(self) -> list[int]:
        """The columns of times, the one that counts most first."""
        return [j for role in CLOCKS if (j := self.index(role)) is not None]

    def clock(self, row: Row) -> int:
        """The column that gives this row its time."""
        clocks = self.clocks()
        return next((j for j in clocks if not is_missing(row.cells[j])), clocks[-1])

    def unit(self, column: int) -> str:
        """The unit of a column of times: its own, or else that of another."""
        return next((self.columns[j].unit for j in (column, *self.clocks()) if self.columns[j].unit), "")

    def time(self, row: Row) -> float:
        """The actual time if it is filled in, or else the planned one, in the study's unit."""
        sole = self.sole_times.get(self.run(row)) if self.sole_times else None
        if sole is not None and all(is_missing(row.cells[j]) for j in self.clocks()):
            return sole
        if sole == 0:
            self.sheet.note("The times were not used, as nothing in the study depends on time.")
            return sole
        column = self.clock(row)
        if fold(as_text(row.cells[column])) in ("steady", "steady state"):
            return STEADY
        if sole is not None:
            self.sheet.note(
                "Samples with a time were taken to be that long after the start of their run, and not at "
                "the steady state. If they are at the steady state, leave the time out."
            )
        cell, unit = row.cells[column], self.unit(column)
        number, own = split_unit(cell)
        if (span := self._elapsed(row, column)) is not None:
            if not seconds_in(self.time_unit):
                raise self.sheet.error(
                    'A duration needs the study\'s `time_unit`, such as "min".', row, column
                )
            value, unit = span.total_seconds(), "s"
        elif seconds_in(own) or (own and isinstance(cell, float)):
            value, unit = self.numbers.read(row, column, _TIME_REMEDY, part=number), own
        else:
            value = self.numbers.read(row, column, _TIME_REMEDY)
        value *= self._factor(unit, row, column) if span is None else 1 / (seconds_in(self.time_unit) or 1)
        if not 0 <= value < 1e300:
            raise self.sheet.error(f"A run starts at time 0, so no sample is at {value:g}.", row, column)
        return self.bench.unrounded(clean(value)) if self.columns[column].role == "planned" else clean(value)

    def _elapsed(self, row: Row, column: int) -> datetime.timedelta | None:
        """The time of a cell that holds a duration, a clock time or a date."""
        if not (is_timestamp(cell := row.cells[column]) or isinstance(cell, datetime.timedelta)):
            return None
        planned, j = None, self.index("planned")
        if j is not None and j != column and is_number(row.cells[j]):
            seconds = self.numbers.read(row, j) * (seconds_in(self.unit(j) or self.time_unit) or 0)
            planned = datetime.timedelta(seconds=seconds) if 0 <= seconds < 1e9 else None
        return self.timeline.elapsed(row, column, self.columns[column].unit, self.run(row), planned)

    def _factor(self, unit: str, row: Row, column: int) -> float:
        if not unit or fold(unit) == fold(self.time_unit):
            return 1.0
        theirs, ours = seconds_in(unit), seconds_in(self.time_unit)
        if not self.time_unit:
            self._units_met.add(theirs or unit)
            if len(self._units_met) > 1:
                raise self.sheet.error(
                    "The times are in several units. Give the study a `time_unit`.", row, column
                )
            note = f"The times are in {unit}. The study has no `time_unit`, so they were not converted."
        elif theirs and ours:
            note = "" if theirs == ours else f"The times were converted from {unit} to {self.time_unit}."
        else:
            raise self.sheet.error(
                f"Cannot convert the time unit `{shorten(unit, 30)}` to the study's `{self.time_unit}`. "
                "Write both as one of ms, s, min, h or d.",
                column=column,
            )
        if note:
            self.sheet.note(note)
        return theirs / ours if theirs and ours else 1.0

    def run(self, row: Row) -> str:
        column = self.index("run")
        cell = "" if column is None else row.cells[column]
        well = self._well(row)
        mapped = self.bench.wells.get(well or "")
        if cell == "":
            if mapped is not None:
                return mapped
            if well and (len(self.runs) > 1 or row.well) and not self._run_names.find(self.sheet.title or ""):
                raise self.sheet.error(
                    f"Nothing says which run is in well {well}. Name it in the table under `run`, or as "
                    "`layout` under [plate] in the study, or give `fit` the saved plan with --wells, or say "
                    f"it for each well, as with {how_to_say('runs', self.runs[0], well)}.",
                    row,
                )
            if found := self._run_names.find(self.sheet.title or ""):
                if self.alone and len(self.runs) > 1:
                    self.sheet.note(f"The samples were put in run {found}, after the name of their sheet.")
                return found
            if len(self.runs) == 1:
                return self.runs[0]
            raise self.sheet.error(
                f"The study has several runs ({listed(self.runs, most=6)}), so each sample needs its run. "
                + (
                    f"Add a column `run`, or say which it is, as with "
                    f"{how_to_say('columns', 'HEADING', 'run')}."
                    if column is None
                    else "Fill it in on every row."
                ),
                None if column is None else row,
                column,
            )
        named = self._named_run(as_text(cell), row, column)
        if mapped not in (None, named):
            self.sheet.note(f"The table has run {named} in well {well}, and not {mapped}. The table counts.")
        if (titled := self._run_names.find(self.sheet.title or "")) not in (None, named):
            self.sheet.note(f"Rows that name the run {named} were put there, and not in run {titled}.")
        return named

    def _named_run(self, text: str, row: Row, column: int | None) -> str:
        if (found := self._run_names.find(text, exactly=True)) is not None:
            return found
        # A spreadsheet makes 1 of a run called 01.
        alike = [run for run in self.runs if _as_number(run) == _as_number(text) is not None]
        if found := self._run_names.find(text) or (alike[0] if len(alike) == 1 else None):
            self.sheet.note(f"`{shorten(text, 40)}` was read as the run {found}.")
            return found
        raise self.sheet.error(
            f"The study has no run `{shorten(text, 40)}`. {suggestion(text, self.runs)} "
            "A new run needs a [runs.NAME] table in the study. If it is another name for a run, say which, "
            f"as with {how_to_say('runs', self.runs[0], shorten(text, 40))}.",
            row,
            column,
        )


def _as_number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text) else None
