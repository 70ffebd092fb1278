"""How durations, times of day and dates are spelt."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from aliquot.tables.cells import Cell

DAY = timedelta(days=1)

_SECONDS = r"([0-5][0-9](?:[.,][0-9]{1,9})?)"
_DURATION = re.compile(rf"(?:([0-9]{{1,4}})(?:\.| ?d(?:ays?)?,? ?))?([0-9]{{1,5}}):([0-5]?[0-9]):{_SECONDS}")
_TWO_PARTS = re.compile(rf"([0-9]{{1,5}}):{_SECONDS}")
# A spreadsheet shows a duration of a day or more as a date just after the beginning of its calendar.
_EARLY_DATE = re.compile(r"(1899-12-3[01]|1900-0[1-6]-[0-9]{2}|1904-0[1-6]-[0-9]{2})[ T](.+?)Z?")
_MOMENT = re.compile(
    r"(?:[^\W\d]{2,9}[.,]? )?"  # the weekday
    r"(?:(?P<a>[0-9]{1,4})(?P<mark>[-./])(?P<b>[0-9]{1,2})(?P=mark)(?P<c>[0-9]{1,4})(?:,? |T|$))?"
    r"(?:(?P<clock>[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]{1,9})?)?)"
    r" ?(?:(?P<half>[aApP])\.?[mM]\.?)? ?(?P<zone>Z|[-+][0-9]{2}:?[0-9]{2})?)?"
)


class Moment(NamedTuple):
    """A date, a time of day, or both."""

    day: date | None
    clock: time | None

    def on(self, day: date) -> datetime:
        """Without an offset this is in the computer's time zone, so that summer time is allowed for."""
        return datetime.combine(self.day or day, self.clock or time()).astimezone()


def duration(cell: Cell, first_part: str = "") -> timedelta | None:
    """Such as `26:30:00` or `1.02:30:00`. `1:30` counts only if its `first_part` is known: "h" or "min"."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, timedelta) else None
    if early := _EARLY_DATE.fullmatch(cell):
        rest = duration(early[2]) if _DURATION.fullmatch(early[2]) else None
        days = _days_shown_as(early[1])
        return None if rest is None or days is None else days * DAY + rest
    if found := _DURATION.fullmatch(cell):
        days, hours, minutes = (int(part or 0) for part in found.groups()[:3])
        return timedelta(days=days, hours=hours, minutes=minutes, seconds=float(found[4].replace(",", ".")))
    if first_part and (found := _TWO_PARTS.fullmatch(cell)):
        span = timedelta(minutes=int(found[1]), seconds=float(found[2].replace(",", ".")))
        return span * 60 if first_part == "h" else span
    return None


def _days_shown_as(text: str) -> int | None:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return None
    if day.year == 1904:
        return (day - date(1904, 1, 1)).days
    return max((day - date(1899, 12, 31)).days, 0) + (day >= date(1900, 3, 1))  # they count a 29 February


def first_part_of(unit: str) -> str:
    """The first part of a time: "h" for the unit `hh:mm`, "min" for `mm:ss`, and otherwise nothing."""
    if re.fullmatch(r"(?i)(h+|hrs?):(m+|min)", unit):
        return "h"
    return "min" if re.fullmatch(r"(?i)(m+|min):(s+|sec)", unit) else ""


def is_timestamp(cell: Cell) -> bool:
    """Whether the cell is spelt like a duration, a date or a time of day."""
    return isinstance(cell, str) and (duration(cell, "h") is not None or _parts(cell) is not None)


def _parts(cell: Cell) -> re.Match[str] | None:
    found = _MOMENT.fullmatch(" ".join(cell.split())) if isinstance(cell, str) else None
    return found if found and (found["a"] or found["clock"]) else None


def day_comes_first(cells: Iterable[Cell]) -> bool | None:
    """In dates such as 03/04/2027, if one of these cells shows it."""
    dates = [found for cell in cells if (found := _parts(cell)) and found["a"] and len(found["a"]) < 3]
    shown = {int(found["a"]) > 12 for found in dates if max(int(found["a"]), int(found["b"])) > 12}
    return shown.pop() if len(shown) == 1 else None


def moment(cell: Cell, day_first: bool | None = None) -> Moment | None:
    """None if it is spelt as neither date nor time. Raises ValueError if it is ambiguous or impossible."""
    if (found := _parts(cell)) is None:
        return None
    is_local = found["a"] and len(found["a"]) < 3
    if is_local and found["mark"] == ".":
        day_first = True
    if is_local and day_first is None and int(found["a"]) != int(found["b"]):
        day_first = day_comes_first([cell])
        if day_first is None:
            raise ValueError(f"`{cell}` may have the day or the month first. Write it as in 2027-01-04.")
    try:
        return Moment(
            _day(found, day_first) if found["a"] else None, _clock(found) if found["clock"] else None
        )
    except ValueError:
        raise ValueError(f"`{cell}` is no date or time of day. Write it as in 2027-01-04 08:30.") from None


def _day(found: re.Match[str], day_first: bool | None) -> date:
    year, month, day = (int(found[part]) for part in ("abc" if len(found["a"]) > 2 else "cba"))
    if len(found["a"]) < 3 and not day_first:
        month, day = day, month
    if len(found["a"]) < 3 and len(found["c"]) == 2:
        year += 2000
    if not 1971 <= year < 3000:  # beyond these, some systems know no time zone
        raise ValueError
    return date(year, month, day)


def _clock(found: re.Match[str]) -> time:
    text, _, rest = found["clock"].partition(":")
    hour = int(text)
    if found["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (found["half"] in "pP")
    return time.fromisoformat(f"{hour:02}:{rest}{found['zone'] or ''}")
