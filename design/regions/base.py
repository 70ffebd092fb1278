"""What the search needs of a set of schedules."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.common.use_gains import UseGains
from design.constraints.normal_form import ConstraintSet


class Branch(NamedTuple):
    """Parts schedules into those with at most `most` samples at candidates start:stop, and the others."""

    start: int
    stop: int
    most: int


class Region(ABC):
    """Regions are never changed. A method that would give an empty one may give None instead."""

    feasible: ConstraintSet

    @abstractmethod
    def maximise(self, gains: Array, use: UseGains | None = None) -> tuple[float, Array | None]:
        """A bound on gains · n, for gains ≥ 0, and counts that reach it: None if the region is empty."""

    def takes_use_gains(self, with_links: bool) -> bool:
        """Whether `maximise` can add them, at a bearable cost."""
        return False

    def used_run(self) -> tuple[int, int, int] | None:
        """In an ordered region: a run that every schedule samples, with the fewest and the most samples in
        it.
        """
        return None

    def parts_of(self, counts: Array) -> tuple[Array, Array]:
        """The schedules and weights that make up the counts of the last `maximise`."""
        return counts[None], np.ones(1)

    @abstractmethod
    def fix_by_reduced_cost(self, gain: float) -> tuple[Region | None, float]:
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
    def branch_at(self, candidate: int) -> Branch | None:
        """A branch toward deciding whether this candidate, which is within reach, has a sample."""

    @abstractmethod
    def any_branch(self, counts: Array) -> Branch | None:
        """A branch that leaves less on either side, or None if `counts` is the only schedule here."""
