"""Schedules: how many samples at which times of which runs, and which times are the same."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

# Times this close, relative to their size, are the same time.
TOLERANCE = 1e-9


class Sample(NamedTuple):
    """So many samples at one time of one run.

    Attributes:
        run: The run's name.
        time: The time since its start.
        count: The number of samples. In an approximate design it is a real weight.
    """

    run: str
    time: float
    count: int | float  # type: ignore[assignment]


Schedule = tuple[Sample, ...]


def clean(time: float) -> float:
    """0.6 for 0.6000000000000001."""
    return float(f"{time:.14g}") + 0.0


def same_time(first: Any, second: Any) -> Any:
    """Whether two times are the same. For arrays, element by element."""
    return abs(first - second) <= TOLERANCE * (first / 2 + second / 2)


def earliest_same(times: Iterable[float]) -> dict[float, float]:
    """Groups the times that are the same: each, in rising order, with the earliest of its group."""
    groups: dict[float, float] = {}
    earliest = None
    for time in sorted(times):
        if earliest is None or not same_time(earliest, time):
            earliest = time
        groups[time] = earliest
    return groups


def merged(samples: Iterable[Sample]) -> Schedule:
    """One row for each run and time, in the order in which they first appear."""
    samples = list(samples)
    groups = earliest_same(sample.time for sample in samples)
    rows: dict[tuple[str, float], Sample] = {}
    for run, time, count in samples:
        row = rows.get((run, groups[time]), Sample(run, time, 0))
        rows[run, groups[time]] = Sample(run, row.time, row.count + count)
    return tuple(rows.values())


def without(samples: Iterable[Sample], others: Iterable[Sample]) -> Schedule:
    """The samples that are left when each of the `others` cancels one of the same run and time."""
    rows = merged([*samples, *(Sample(run, time, -count) for run, time, count in others)])
    return tuple(row for row in rows if row.count > 0)


def size(schedule: Schedule) -> int | float:
    return round(sum(sample.count for sample in schedule), 6)
