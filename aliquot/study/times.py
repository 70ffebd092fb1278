"""Lists and grids of times, and comparisons of times that floating point cannot upset."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from aliquot import limits
from aliquot.errors import InputError
from aliquot.schedule import STEADY, TOLERANCE, clean, earliest_same, same_time
from aliquot.study.fields import NonNegative, Positive, PositiveCount, Table, described, one_of, to_number

Array = NDArray[np.float64]


class TimeGrid(Table):
    start: NonNegative = Field(alias="from")
    to: NonNegative
    step: Positive | None = None
    count: PositiveCount | None = None
    scale: Annotated[str, one_of("linear", "log")] = "linear"

    def size(self) -> int:
        """How many times there are. Raises InputError if the keys do not make a grid."""
        if self.to < self.start:
            raise InputError(f"`to` must not come before `from`, which is {self.start:g}.", place=("to",))
        if self.step is not None and self.count is None:
            return self._stepped(self.step)
        if self.count is not None and self.step is None:
            return self._counted(self.count)
        raise InputError("Give either `step` or `count`, as in { from = 1, to = 20, step = 0.5 }.")

    def _stepped(self, step: float) -> int:
        if self.scale == "log":
            raise InputError("A log scale has no fixed `step`. Give `count` instead.", place=("step",))
        steps = (self.to - self.start) / step
        _check_size(steps + 1, "Take a larger step.")
        return max(math.ceil(steps - 1e-6), self.to > self.start) + 1

    def _counted(self, count: int) -> int:
        _check_size(count, "Take a smaller count.")
        if count == 1 and self.start != self.to:
            raise InputError("A grid includes both ends, so `count` must be 2 or more.", place=("count",))
        if self.scale == "log" and self.start == 0:
            raise InputError(
                "A log scale cannot start at 0. Start at the earliest useful time.", place=("from",)
            )
        return count

    def times(self) -> Array:
        if self.step is not None:
            return np.append(self.start + self.step * np.arange(self.size() - 1), self.to)
        return (np.linspace if self.scale == "linear" else np.geomspace)(self.start, self.to, self.size())


class TimeList:
    """A grid, or a list of times and grids. It is counted before it is written out, which may be too much."""

    def __init__(self, given: Any) -> None:
        self.size, self.parts = 0, list[float | TimeGrid]()
        if isinstance(given, Mapping) or _is_steady(given):
            self._add(given)
            return
        if (
            isinstance(given, str | bytes)
            or not isinstance(given, Iterable)
            or getattr(given, "ndim", 1) != 1
        ):
            raise InputError(
                f'This must be a list of times or {{ from, to, step }}, or "steady", not {described(given)}.'
            )
        for index, item in enumerate(given):
            try:
                self._add(item)
            except InputError as error:
                error.place = (index, *error.place)
                raise
            _check_size(self.size, "List fewer.")
        if not self.size:
            raise InputError("This list is empty. Give at least one time.")

    def _add(self, item: Any) -> None:
        part = TimeGrid.read(item) if isinstance(item, Mapping) else to_time(item)
        self.parts.append(part)
        self.size += part.size() if isinstance(part, TimeGrid) else 1

    @cached_property
    def times(self) -> Array:
        """Sorted and distinct."""
        return distinct(
            t for p in self.parts for t in (p.times().tolist() if isinstance(p, TimeGrid) else [p])
        )


def _check_size(count: float, remedy: str) -> None:
    if count > limits.CANDIDATES:
        raise InputError(f"That makes {count:,.7g} times, and the limit is {limits.CANDIDATES:,}. {remedy}")


def _is_steady(value: Any) -> bool:
    return isinstance(value, str | float) and value in ("steady", STEADY)


def to_time(value: Any) -> float:
    if _is_steady(value):
        return STEADY
    time = to_number(value)
    if time < 0:
        raise InputError(f"A run starts at time 0, so {time:g} is too early.")
    return clean(time)


def to_times(given: Any) -> Array:
    return TimeList(given).times


def distinct(times: Iterable[float]) -> Array:
    return np.unique(list(earliest_same(map(clean, times)).values()))


def nearest(ordered: Array, times: Array) -> NDArray[np.intp]:
    """For each time, the index of the nearest of the `ordered` ones."""
    # The steady state is nearest to itself alone.
    return np.searchsorted(np.minimum((ordered[:-1] + ordered[1:]) / 2, np.finfo(float).max), times)


def among(ordered: Array, times: Array) -> NDArray[np.bool_]:
    if not len(ordered):
        return np.zeros(len(times), bool)
    return same_time(ordered[nearest(ordered, times)], times)


def within(times: Array, start: float, end: float, every: float | None = None) -> NDArray[np.bool_]:
    """Which times lie in the closed interval, or in one of its later repeats."""
    if (steady := times == STEADY).any():  # it lies in no interval of times
        return np.where(steady, start == STEADY, within(np.where(steady, 0, times), start, end, every))
    slack = TOLERANCE * times
    if every is not None:
        times = times - every * np.maximum(np.floor((times + slack - start) / every), 0)
    return (times >= start - slack) & (times <= end + slack)


Time = Annotated[float, PlainValidator(to_time)]
Times = Annotated[TimeList, PlainValidator(lambda given: TimeList(given))]
