"""From the time since a run's start to the date and the time of day."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from datetime import UTC, datetime, timedelta

from aliquot.errors import InputError
from aliquot.text import shorten, suggestion

Start = datetime | str | Mapping[str, datetime | str]

OTHER_RUNS = ""  # in a mapping, the start of the runs that it does not name
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Clock:
    """When each run starts. A start without a time zone is in the computer's own."""

    def __init__(self, start: Start, time_unit: str) -> None:
        from aliquot.tables.units import seconds_in  # with it comes the reader, which a result does not need

        if (seconds := seconds_in(time_unit)) is None:
            raise InputError(
                "Clock times need the study's `time_unit`, as one of s, min, h, d, week, month or year."
            )
        given = start if isinstance(start, Mapping) else {OTHER_RUNS: start}
        self._seconds, self._starts = seconds, {run: _moment(moment) for run, moment in given.items()}

    def check(self, runs: Collection[str]) -> None:
        """Each of the plan's runs must have a start, and each start a run."""
        for run in self._starts.keys() - {OTHER_RUNS, *runs}:
            raise InputError(
                f"There is a start for `{run}`, which the plan does not use. {suggestion(run, runs)}"
            )
        for run in runs:
            if run not in self._starts and OTHER_RUNS not in self._starts:
                raise InputError(f"Run {run} has no start. Give it one, or give one for all other runs.")

    def at(self, run: str, time: float) -> datetime | None:
        """To the second. None for a steady state, which has no time."""
        if not math.isfinite(time):
            return None
        start = self._starts.get(run) or self._starts[OTHER_RUNS]
        try:
            # A reaction takes no notice of summer time, so the sum is made in UTC.
            moment = start.astimezone(UTC) + timedelta(seconds=round(time * self._seconds))
            return moment.astimezone(start.tzinfo)
        except (OverflowError, ValueError, OSError):
            raise InputError(
                f"No calendar has a date for t = {time:g} after that start. Check `time_unit`, and the year."
            ) from None

    def text(self, run: str, time: float) -> str:
        """Such as `Mon 2027-01-04 08:30`, with the seconds where they are a per cent of the time or more."""
        if (moment := self.at(run, time)) is None:
            return ""
        if time * self._seconds >= 3000:
            moment = (moment + timedelta(seconds=30)).replace(second=0)
        seconds = f":{moment.second:02}" if moment.second else ""
        return f"{_WEEKDAYS[moment.weekday()]} {moment:%Y-%m-%d %H:%M}{seconds}"


def _moment(given: object) -> datetime:
    if isinstance(given, datetime):
        return given
    try:
        if isinstance(given, str) and ":" in given:  # a date alone would pass for midnight
            return datetime.fromisoformat(given.strip())
    except ValueError:
        pass
    raise InputError(
        f'Cannot read the start `{shorten(str(given))}`. Give date and time, as in "2027-01-04 08:30".'
    )
