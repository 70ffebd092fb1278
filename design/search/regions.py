"""What the search needs of a set of schedules."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..arrays import Array
from ..clock import Clock
from ..limits import Limits


class Cut(NamedTuple):
    """Parts schedules into those with at most `count` samples at candidates start:stop, and the others."""

    start: int
    stop: int
    count: int


class Region(ABC):
    """Regions are never changed. A method that would give an empty one may give None instead."""

    limits: Limits

    @abstractmethod
    def maximise(self, gains: Array) -> tuple[float, Array | None]:
        """A bound on gains · n, for gains ≥ 0, and counts that reach it. They are None if the region is empty."""

    @abstractmethod
    def above(self, gain: float) -> tuple[Region | None, float]:
        """Without some schedules that stay below `gain` in the last `maximise`, and the most that those reach."""

    @abstractmethod
    def with_count(self, start: int, stop: int, low: float, high: float) -> Region | None: ...

    @abstractmethod
    def with_run(self, run: int, used: bool) -> Region | None: ...

    @abstractmethod
    def within(self, allowed: Array) -> Region | None: ...

    @abstractmethod
    def undecided_runs(self) -> Array: ...

    @abstractmethod
    def reach(self) -> Array:
        """False for candidates that no schedule here samples."""

    @abstractmethod
    def adapted(self, points: Array) -> tuple[Array, Array]:
        """Rows of counts from a wider region, moved into this one where that is cheap, and which now are in it."""

    @abstractmethod
    def any_cut(self, counts: Array) -> Cut | None:
        """A cut that leaves less on either side, or None if `counts` is the only schedule here."""


def whole_region(limits: Limits, clock: Clock) -> Region | None:
    """All allowed schedules, in the fastest form that carries the limits. Distinct times are not limited."""
    if limits.needs_linear_program:
        from .polytope import Polytope

        return Polytope.whole(limits, clock)
    if limits.suits_chains:
        from .chains import Chains

        return Chains.whole(limits)
    from .boxes import Greedy

    return Greedy.whole(limits)
