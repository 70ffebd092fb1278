"""Schedules: how many samples at which times of which runs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Sample(NamedTuple):
    """So many samples at one time of one run. In an approximate design, `count` is a real weight."""

    run: str
    time: float
    count: int | float  # type: ignore[assignment]


Schedule = tuple[Sample, ...]


def merged(samples: Iterable[Sample]) -> Schedule:
    """One row for each run and time."""
    counts: dict[tuple[str, float], int | float] = {}
    for run, time, count in samples:
        counts[run, time] = counts.get((run, time), 0) + count
    return tuple(Sample(run, time, count) for (run, time), count in counts.items())


def size(schedule: Schedule) -> int | float:
    return round(sum(sample.count for sample in schedule), 6)
