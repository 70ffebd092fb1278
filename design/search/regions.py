"""What the search needs of a set of schedules."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..limits import Limits

_FEW_ROWS = 8


class Cut(NamedTuple):
    """Parts schedules into those with at most `most` samples at candidates start:stop, and the others."""

    start: int
    stop: int
    most: int


class Region(ABC):
    """Regions are never changed. A method that would give an empty one may give None instead."""

    limits: Limits

    @abstractmethod
    def maximise(self, gains: Array) -> tuple[float, Array | None]:
        """A bound on gains · n, for gains ≥ 0, and counts that reach it: None if the region is empty."""

    @abstractmethod
    def above(self, gain: float) -> tuple[Region | None, float]:
        """Drops schedules that stay below `gain` in the last `maximise`, and gives the most they reach."""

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
        """Counts from a wider region, moved into this one where that is cheap, and which of them now fit."""

    @abstractmethod
    def cut_at(self, candidate: int) -> Cut | None:
        """A cut toward deciding whether this candidate, which is within reach, has a sample."""

    @abstractmethod
    def any_cut(self, counts: Array) -> Cut | None:
        """A cut that leaves less on either side, or None if `counts` is the only schedule here."""


def whole_region(limits: Limits, clock: Clock) -> Region | None:
    """All allowed schedules, in the fastest form that carries the limits. Distinct times are not limited."""
    # Imported here because the last two need SciPy and HiGHS, which most plans should not wait for.
    from .boxes import Greedy
    from .chains import Chains

    if not limits.rows:
        if suits_chains(limits):
            return Chains.whole(limits)
        if not limits.spacing and not limits.has_switches:
            return Greedy.whole(limits)
    from .polytope import Polytope
    from .priced import Priced

    if suits_chains(limits) and sum(len(rows.low) for rows in limits.rows) <= _FEW_ROWS:
        return Priced.whole(limits, clock)
    return Polytope.whole(limits, clock)


def suits_chains(limits: Limits) -> bool:
    """Whether the dynamic programme applies, with tables of a moderate size."""
    if limits.times is None or limits.high > (2000 if limits.spacing or limits.has_switches else 200):
        return False
    if not limits.exact:  # under whole limits, any allowed weights are a mixture of allowed whole counts
        sides = np.concatenate([[limits.low, limits.high], limits.run_low, limits.run_high, limits.caps])
        if not limits.spacing or limits.has_switches or not limits.low or (sides != np.floor(sides)).any():
            return False
    slots = 1 if limits.spacing else np.where(limits.caps < limits.high, limits.caps, 1).max()
    return bool(limits.room().max() * np.diff(limits.starts).max() * slots * limits.run_count <= 3e7)
