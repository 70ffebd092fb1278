"""Schedules: how many samples at which times of which runs, and which times are the same."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

# Times this close, relative to their size, are the same time.
TOLERANCE = 1e-9
# The time of a sample that is taken at the steady state, as in `kinetics`.
STEADY = math.inf


class _Row(NamedTuple):
    run: str
    time: float
    count: int | float  # type: ignore[assignment]


class Sample(_Row):
    """So many samples at one time of one run. It unpacks to the run, the time and the count.

    Attributes:
        run: The run's name.
        time: The time since its start. It is infinite for a sample at the steady state.
        count: The number of samples. In an approximate design it is a real weight.
        instrument: The instrument that they go to, or None if the study names none.
    """

    instrument: str | None = None

    def __new__(cls, run: str, time: float, count: float, instrument: str | None = None) -> Self:
        sample = super().__new__(cls, run, time, count)
        sample.__dict__["instrument"] = instrument
        return sample

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Sample cannot be changed.")

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.instrument == getattr(
            other, "instrument", self.instrument
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"Sample({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | ({} if self.instrument is None else {"instrument": self.instrument})

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        def read(given: Any, read_row: Any) -> Sample:
            instrument = getattr(given, "instrument", None)
            if isinstance(given, dict):
                given = dict(given)
                instrument = given.pop("instrument", None)
            if not isinstance(instrument, str | None):
                raise ValueError("the instrument must be a name")
            run, time, count = read_row(given)
            return cls(run, time, count, instrument)

        return core_schema.no_info_wrap_validator_function(read, handler.generate_schema(_Row))


Schedule = tuple[Sample, ...]


def clean(time: float) -> float:
    """0.6 for 0.6000000000000001."""
    return float(f"{time:.14g}") + 0.0


def same_time(first: Any, second: Any) -> Any:
    """Whether two times are the same. For arrays, element by element."""
    return (first <= second * (1 + TOLERANCE)) & (second <= first * (1 + TOLERANCE))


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
    """One row for each run, time and instrument, in the order in which they first appear."""
    samples = list(samples)
    groups = earliest_same(sample.time for sample in samples)
    rows: dict[tuple[str, float, str | None], Sample] = {}
    for sample in samples:
        key = sample.run, groups[sample.time], sample.instrument
        rows[key] = rows[key]._replace(count=rows[key].count + sample.count) if key in rows else sample
    return tuple(rows.values())


def without(samples: Iterable[Sample], others: Iterable[Sample]) -> Schedule:
    """The samples that are left when each of the `others` cancels one of its run, time and instrument."""
    rows = merged([*samples, *(other._replace(count=-other.count) for other in others)])
    return tuple(row for row in rows if row.count > 0)


def size(schedule: Schedule) -> int | float:
    return round(sum(sample.count for sample in schedule), 6)
