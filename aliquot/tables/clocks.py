"""Which column holds the time, and how long after the start a clock time is."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from functools import cache

from aliquot.tables.cells import Cell, Formatted, Row, as_text
from aliquot.tables.headings import NOT_A_UNIT, Column
from aliquot.tables.numbers import is_missing, split_unit
from aliquot.tables.sheets import Sheet
from aliquot.tables.stated import how_to_say
from aliquot.tables.timestamps import (
    DAY,
    Moment,
    day_comes_first,
    duration,
    first_part_of,
    is_timestamp,
    moment,
)
from aliquot.tables.units import fold, is_amount, seconds_in, splits
from aliquot.text import shorten

LATEST_FIRST_READING = timedelta(hours=6)  # times that begin later may as well be times of day

_DATE = re.compile(r"(date|datum|fecha)( \(.*\))?")
_START = re.compile(r"(?i)(?:run |reaction )?(?:start(?:ed)?(?: time| at)?|t0)(?:\s*[:=]\s*|\s+)(.+)")
_TIME = re.compile(r"\b(time|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|시간)\b")
# These are measured in or per a unit of time, but do not say when a sample was taken.
_OTHER_QUANTITY = re.compile(
    r"\b(ret|rt|tr|t r|width|fwhm|half|t1|t2|tau|lifetime|lag|delay|dwell|exposure|integration|acquisition"
    r"|interval|step|dt|δt|rate|flow|speed|velocity|counts?|per)\b|retention|1/2|½"
)


def guess_time(
    sheet: Sheet, columns: Sequence[Column], numeric: Collection[int], has_start: bool = False
) -> tuple[int, str] | None:
    """The column and its unit, if just one can be meant. `numeric` are the unclaimed columns of numbers."""
    headings = sheet.headings
    free = [
        j
        for j, column in enumerate(columns)
        if column.role in ("", "remark") and headings[j] and not _is_other_quantity(headings[j])
    ]
    timed = {j: "" for j in free if _are_times([row.spread().cells[j] for row in sheet.rows])}
    timed |= {j: unit for j in free if j in numeric and (unit := _time_unit(headings[j]))}
    if timed:
        return next(iter(timed.items())) if len(timed) == 1 else None
    stamped = [j for j in free if _are_timestamps([row.spread().cells[j] for row in sheet.rows])]
    stamped = [j for j in stamped if not _DATE.fullmatch(fold(headings[j]))] or stamped
    named = [j for j in numeric if not _is_blank(headings[j])]
    if len(stamped) == 1 and (has_start or len(named) != 1 or not columns[stamped[0]].role):
        return stamped[0], ""
    if any(headings) and _is_blank(headings[0]) and (times := _index_of(sheet)):
        steps = _steps(times)
        if steps.count(1) <= len(steps) / 2 or (not named and set(steps) != {1}):
            return 0, ""
        if set(steps) != {1}:
            return None  # times, or the numbers of the rows that a filter has left
    if len(named) == 1 < len(numeric) and not _is_likelier_than_index(sheet, named[0]):
        return None
    if len(named) != 1 or named[0] not in free or not any(column.role == "name" for column in columns):
        return None
    # The study's `t` may stand for something else, such as a pressure.
    ways = splits(headings[named[0]])
    if any(seconds_in(unit.rstrip(")]")) for _, unit, _ in ways):
        return None  # a ratio or a rate, or `_time_unit` would have taken it
    return named[0], next((unit for _, unit, apart in ways if apart), "")


def time_unit_in(heading: str) -> str:
    """The unit in the heading of a column that is known to hold times."""
    return _time_unit(heading) or next((u for _, u, apart in splits(heading) if apart and seconds_in(u)), "")


def _is_blank(heading: str) -> bool:
    return heading in ("", "Unnamed: 0")  # which pandas makes of a blank


def _index_of(sheet: Sheet) -> list[str]:
    """The first column, where pandas writes its index, as far as it holds times, if it mostly does."""
    texts = [as_text(row.spread().cells[0]) for row in sheet.rows]
    times = [text for text in texts if re.match(r"[.,]?\d", text)]
    return times if 2 * len(times) > len(texts) else []


def _is_likelier_than_index(sheet: Sheet, column: int) -> bool:
    """Beside numbers without a heading, which may be the times, a column may as well be another species."""
    heading, cells = fold(sheet.headings[column]), [as_text(row.cells[column]) for row in sheet.rows]
    return heading == "x" or bool(_TIME.search(heading) or _steps(cells)) or 2 * len({*cells}) <= len(cells)


def _steps(texts: Sequence[str]) -> list[int]:
    """The gaps between distinct whole numbers: all 1 if they count the rows. None between any others."""
    if not all(re.fullmatch(r"\d{1,9}", text) for text in texts):
        return []
    return [b - a for a, b in itertools.pairwise(sorted(set(map(int, texts))))]


def _is_other_quantity(heading: str) -> bool:
    words = fold(re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    statistic = NOT_A_UNIT.search(re.sub(r"\bstd\b", "", words))  # `Std` is German for hours
    return bool(statistic or _OTHER_QUANTITY.search(words))


def _time_unit(heading: str) -> str:
    """The unit in `Zeit / min`, `Incubation (h)` or `hours`, but not in `A/H`, `Flow mL/min` or `G (mS)`."""
    if seconds_in(heading) and (len(heading) > 2 or heading in ("h", "s", "ms", "hr")):
        return heading
    for text, unit, _ in splits(heading):
        if not seconds_in(unit):
            continue
        if _TIME.search(fold(text).replace("_", " ")) or text == "T":
            return unit
        last = re.split(r"[ _(\[]", text)[-1]
        is_symbol = len(unit) < 3 and (not unit.islower() or unit in ("d", "y"))
        is_numerator = is_amount(last) or (heading[len(text) :].lstrip().startswith("/") and len(last) < 4)
        if not is_symbol and not is_numerator:
            return unit
    return ""


def _are_times(cells: Sequence[Cell]) -> bool:
    """Whether the cells bring their own unit, as samples called `30 min` do. Compound `1d` is no day."""
    given = [cell for cell in cells if not is_missing(cell) and cell not in (0, "0")]
    return bool(given) and all(
        isinstance(cell, timedelta)
        or (seconds_in(split_unit(cell)[1]) and (isinstance(cell, Formatted) or _is_plain_time(str(cell))))
        for cell in given
    )


def _is_plain_time(text: str) -> bool:
    return not re.search(r"\d[dy]$|[A-Z]$", text)


def _are_timestamps(cells: Sequence[Cell]) -> bool:
    given = {cell for cell in cells if not is_missing(cell)}
    return len(given) > 1 and all(map(is_timestamp, given))


class Timeline:
    """Turns durations, times of day and dates into the time since the start of a run."""

    def __init__(self, sheet: Sheet, start: str | None) -> None:
        self.sheet, self._stated = sheet, start
        headings = [fold(heading) for heading in sheet.headings]
        self._due = headings.index("clock time") if "clock time" in headings else None  # of a bench sheet
        self._dates = next((j for j, heading in enumerate(headings) if _DATE.fullmatch(heading)), None)
        self._starts: dict[str, Moment] = {}
        self._latest: dict[tuple[str, str], timedelta] = {}
        self._pasted: dict[int, bool] = {}
        self._met: set[timedelta] = set()
        self._day_first = cache(lambda j: day_comes_first(row.cells[j] for row in sheet.rows))
        self._are_durations = cache(self._holds_durations)
        self._start = cache(self._find_start)
        self.used: set[int] = set()  # the columns that it has read besides the time's

    def elapsed(self, row: Row, column: int, unit: str, run: str, planned: timedelta | None) -> timedelta:
        """Of a cell that holds a duration or is spelt as a time. `unit` is that of its heading."""
        cell = row.cells[column]
        if isinstance(cell, timedelta):
            if self.sheet.title is not None:  # a workbook, and no DataFrame
                self.sheet.note(
                    "Times such as 1:30 were read as the workbook stores them, in hours and minutes."
                )
            return cell
        span = duration(cell, first_part_of(unit))
        if planned is not None and (found := self._beside_plan(row, column, run, planned, span)) is not None:
            return found
        if span is None or not self._are_durations(column, unit):
            return self._since_start(row, column, run)
        parts = {"h": "hours and minutes", "min": "minutes and seconds"}.get(first_part_of(unit))
        self.sheet.note(
            f"The times under {self.sheet.label(column)} were read as "
            f"{parts or 'hours, minutes and seconds'} since the start of the run."
        )
        return span

    def _holds_durations(self, column: int, unit: str) -> bool:
        spans = (duration(row.spread().cells[column], first_part_of(unit)) for row in self.sheet.rows)
        known = [span for span in spans if span is not None]
        if "elapsed" in fold(self.sheet.headings[column]) or first_part_of(unit) == "min":
            return True
        if max(known, default=DAY) >= DAY:
            return True
        return self._stated is None and known[0] < LATEST_FIRST_READING

    def _moment(self, row: Row, column: int) -> Moment | None:
        try:
            return moment(row.cells[column], self._day_first(column))
        except ValueError as error:
            raise self.sheet.error(str(error), row, column) from None

    def _beside_plan(
        self, row: Row, column: int, run: str, planned: timedelta, span: timedelta | None
    ) -> timedelta | None:
        """A bench sheet gives the clock time of each planned time, and so the start."""
        if self._due is None or self._stated is not None:
            return None
        due = self._moment(row, self._due)
        if due is None or due.day is None or (span is not None and span >= DAY):
            return None
        if (taken := self._moment(row, column)) is None or taken.clock is None:
            return None
        # Late clock times are rounded to the minute, so the first row tells the start best.
        implied = due.on(due.day) - planned
        first = self._starts.setdefault(run, Moment(implied.date(), implied.timetz())).on(due.day)
        start = first if abs(first - implied) <= timedelta(seconds=30) else implied
        ways = [taken.on(due.day + days * DAY) - start for days in (0, -1, 1)]
        found = min(ways, key=lambda way: abs(way - planned))
        # Durations may have been pasted in from an instrument. The first cell decides for all.
        is_duration = span is not None and 4 * abs(span - planned) < abs(found - planned)
        if self._pasted.setdefault(column, is_duration):
            self.sheet.note(f"The times under {self.sheet.label(column)} were read as durations.")
            return span
        self.sheet.note(
            f"The clock times under {self.sheet.label(column)} were counted from the planned start, "
            f"{first:%Y-%m-%d %H:%M}, each on the day nearest the plan. If the run started at "
            f"another time, give {how_to_say('start', f'{first:%Y-%m-%d %H:%M}')}."
        )
        return found

    def _find_start(self) -> Moment | None:
        """As the user states it, or else as one line above the header does."""
        lines = (" ".join(filter(None, row.words())).lstrip("# ") for row in self.sheet.above)
        above = {found[1] for line in lines if (found := _START.fullmatch(line)) and is_timestamp(found[1])}
        text = self._stated or (above.pop() if len(above) == 1 else None)
        if text is None:
            return None
        try:
            start = moment(text)
        except ValueError as error:
            raise self.sheet.error(f"The start {error}") from None
        if start is None:
            raise self.sheet.error(
                f"The start `{shorten(text, 40)}` is no date or time of day. Write it as in 2027-01-04 08:30."
            )
        if self._stated is None:
            self.sheet.note(f"The times were counted from {text}, the start that is given above the header.")
        return start

    def _since_start(self, row: Row, column: int, run: str) -> timedelta:
        text, start = shorten(as_text(row.cells[column]), 40), self._start()
        if start is None:
            example = "08:30" if len(text) < 12 and ":" in text else "2027-01-04 08:30"
            raise self.sheet.error(
                f"`{text}` is not a number. If it is a clock time or a date, give the start: "
                f"{how_to_say('start', example)}. If it is the time since the start, call the column "
                "`elapsed time (hh:mm)` or `elapsed time (mm:ss)`.",
                row,
                column,
            )
        if (taken := self._moment(row, column)) is None:
            raise self.sheet.error(f"`{text}` is no time of day. Write it as in 08:30.", row, column)
        day = taken.day or self._day_of(row, column, start)
        if day and not start.day:
            example = how_to_say("start", f"{day} {start.clock:%H:%M}")
            raise self.sheet.error(
                f"The start needs a date, as the samples have. Give {example}.", row, column
            )
        if (taken.clock is None) != (start.clock is None):
            if taken.clock is not None:
                raise self.sheet.error("The start needs a time of day, as the samples have.", row, column)
            self.sheet.note("Samples with only a date were taken to be at the same time of day as the start.")
        first_day = start.day or date(2001, 1, 15)  # any day on which no clocks change
        if taken.clock is None and day:
            span = day - first_day
        else:
            span = taken.on(day or first_day) - start.on(first_day)
        if span < timedelta(0):
            remedy = "Check the start." if day else "If it is on a later day, add a column `date`."
            raise self.sheet.error(f"`{text}` is before the start. {remedy}", row, column)
        if not day:
            self._check_order(row, column, run, span)
        return span

    def _day_of(self, row: Row, column: int, start: Moment) -> date | None:
        """From a column of dates, or else from the date on a bench sheet."""
        source = self._due if self._dates is None else self._dates
        if source is None or source == column or (source == self._due and not start.day):
            return None
        if (found := self._moment(row, source)) is None or found.day is None:
            raise self.sheet.error("Give the date on every row, as in 2027-01-04.", row, source)
        if source == self._due:
            self.sheet.note("Each sample was taken to be from the day that was planned under `clock time`.")
        self.used.add(source)
        return found.day

    def _check_order(self, row: Row, column: int, run: str, span: timedelta) -> None:
        """Without dates, a time that goes back may be one of the next day. One met before is a replicate."""
        if span not in self._met and span < self._latest.get((run, row.well), span):
            raise self.sheet.error(
                "This is earlier in the day than the sample before it. Add a column `date`, or if all are "
                "from one day, sort them.",
                row,
                column,
            )
        self._met.add(span)
        self._latest[run, row.well] = span
        self.sheet.note("The times of day have no dates, so all were taken to be on the day of the start.")
