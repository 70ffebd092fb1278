"""The ranges of [vary], with the numbers in them that can be set on the bench, and those of [grid]."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from aliquot import limits
from aliquot.errors import InputError
from aliquot.study.fields import Number, Positive, Table, described, one_of, to_number
from aliquot.study.times import TimeGrid

_DIGITS = 3  # that a setting without a `step` has, unless its range is too narrow for so few
_LEAST_LEVELS = 300  # into which such a range is divided
_SLACK = 1e-9


class RangeTable(Table):
    """A position in the range runs from 0 to 1, evenly on the range's scale."""

    start: Number = Field(alias="from")
    to: Number
    step: Positive | None = None
    scale: Annotated[str, one_of("linear", "log")] = "linear"

    @model_validator(mode="after")
    def _holds_a_setting(self) -> Self:
        if not self.to > self.start:
            raise InputError(
                f"`to` must be more than `from`, which is {self.start:g}. A fixed value goes under "
                "[constants] or `initial`.",
                place=("to",),
            )
        if self.scale == "log" and self.start <= 0:
            raise InputError(
                "A log scale must start above 0. Start at the least useful value.", place=("from",)
            )
        if self.step is not None and max(-self.start, self.to) / self.step > 1e11:
            raise InputError("This step is too small to matter. Leave it out.", place=("step",))
        if not self.size:
            raise InputError(
                f"No multiple of {self.step:g} lies from {self.start:g} to {self.to:g}. Take a smaller step.",
                place=("step",),
            )
        return self

    @property
    def size(self) -> float:
        """How many settings the range allows: inf without a step."""
        return math.inf if self.step is None else len(self._multiples(self.step))

    def levels(self) -> list[float]:
        """Every setting of a range that has a step."""
        assert self.step is not None
        return [_tidy(k * self.step) for k in self._multiples(self.step)]

    def _multiples(self, step: float) -> range:
        return range(math.ceil(self.start / step - _SLACK), math.floor(self.to / step + _SLACK) + 1)

    def at(self, position: float) -> float:
        """The setting nearest to a position."""
        position = min(max(position, 0.0), 1.0)
        if self.scale == "log":
            return self.nearest(self.start ** (1 - position) * self.to**position)
        return self.nearest(self.start * (1 - position) + self.to * position)

    def position(self, value: float) -> float:
        if self.scale == "log":
            return math.log(value / self.start) / math.log(self.to / self.start)
        return (value - self.start) / (self.to - self.start)

    def nearest(self, value: float) -> float:
        """The nearest number that can be set."""
        if self.step is not None:
            allowed = self._multiples(self.step)
            return _tidy(min(max(round(value / self.step), allowed[0]), allowed[-1]) * self.step)
        if self.start < value < self.to:
            value = _tidy(round(value / self.resolution(value)) * self.resolution(value))
        return min(max(value, self.start), self.to)

    def resolution(self, value: float) -> float:
        """The distance from a setting to the next."""
        if self.step is not None:
            return self.step
        width = self.to - self.start
        # A value of next to nothing has no digits worth keeping, unless the scale says so.
        size = abs(value) if self.scale == "log" else max(abs(value), width * 1e-4)
        by_digits = math.floor(math.log10(size)) + 1 - _DIGITS
        return 10.0 ** min(by_digits, math.floor(math.log10(width / _LEAST_LEVELS)))

    def holds(self, value: float) -> bool:
        return self.start <= value <= self.to


def _tidy(value: float) -> float:
    return float(f"{value:.13g}") + 0.0


class LevelGrid(TimeGrid):
    """As a grid of times, but a setting may be negative."""

    start: Number = Field(alias="from")
    to: Number

    def levels(self) -> list[float]:
        if self.scale == "log" and self.start <= 0:
            raise InputError(
                "A log scale must start above 0. Start at the least useful value.", place=("from",)
            )
        if (self.count or (self.to - self.start) / (self.step or math.inf)) > limits.RUNS:
            raise InputError(
                f"That makes more than {limits.RUNS:,} runs, which is the limit. Take fewer values."
            )
        if self.scale == "log":  # whose endless digits could not be set
            rounded = [self.start, *(float(f"{x:.{_DIGITS}g}") for x in self.times()[1:-1]), self.to]
            if rounded == sorted(set(rounded)):
                return rounded
        noise = 1e-12 * (self.to - self.start)
        return [_tidy(x) if abs(x) > noise or self.scale == "log" else 0.0 for x in self.times().tolist()]


def _levels(given: Any) -> list[float]:
    if isinstance(given, Mapping):
        return LevelGrid.read(given).levels()
    if isinstance(given, str | bytes) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(
            f"This must be a list in [brackets] or {{ from, to, step }}, not {described(given)}."
        )
    found: list[float] = []
    for index, item in enumerate(given):
        try:
            found += LevelGrid.read(item).levels() if isinstance(item, Mapping) else [to_number(item)]
        except InputError as error:
            error.place = (index, *error.place)
            raise
        if len(found) > limits.RUNS:
            break  # which is refused with the other sizes
    return found


Levels = Annotated[list[float], PlainValidator(_levels)]
