"""The relaxation of the whole problem, which both engines start from."""

from __future__ import annotations

import math

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import OutOfTime
from design.presolve.presolved import Presolved
from design.regions.base import Region
from design.regions.choose import whole_region
from design.search.covers import with_covers
from design.search.heuristics import local_search, round_relaxation
from design.search.incumbent import Incumbent
from design.search.relaxation import Relaxation


class Root:
    """Leaves first schedules in `incumbent`. `relaxation` is None if none exist or the work was cut short."""

    def __init__(self, presolved: Presolved, incumbent: Incumbent, deadline: Deadline) -> None:
        self.presolved, self.incumbent, self._deadline, self._early = (
            presolved,
            incumbent,
            deadline,
            deadline.part(0.6),
        )
        self.relaxation: Relaxation | None = None
        self.bound = math.inf
        try:
            self._solve()
        except KeyboardInterrupt:
            incumbent.interrupted = True
        except OutOfTime:
            pass
        if presolved.start is not None:  # last, since a poor schedule must not end the work early
            incumbent.offer(presolved, presolved.start[None])

    def _solve(self) -> None:
        incumbent, exact = self.incumbent, self.presolved.feasible.exact
        for rounds_left in range(self.presolved.objective.m, -1, -1):
            presolved, region = self.presolved, whole_region(self.presolved.feasible, self._deadline)
            if region is None or not self._relax(
                relaxation := Relaxation(presolved.objective, region, None, self.bound),
                1e-3 if exact else incumbent.gap / 100,
            ):
                self.bound = 0.0
                return
            is_open = exact and self.bound > incumbent.cutoff and rounds_left and self._early.left
            if not is_open or (covered := with_covers(presolved, relaxation.counts)) is None:
                break
            self.presolved = covered
        if exact and self.bound > incumbent.cutoff:
            local_search(presolved, incumbent, relaxation, self._deadline.part(0.3))
            if self._early.left and incumbent.value:  # a closer tangent rules out more candidates
                self._relax(relaxation, max((self.bound / incumbent.cutoff - 1) / 50, 1e-9))
        self.relaxation, incumbent.nodes = relaxation, incumbent.nodes + 1

    def _relax(self, relaxation: Relaxation, gap: float) -> bool:
        presolved, incumbent = self.presolved, self.incumbent

        def is_enough(_: Relaxation) -> bool:
            self._deadline.report("relaxation", relaxation.steps, incumbent.value, relaxation.bound)
            if self._early.left and relaxation.steps % 16:
                return relaxation.bound <= max(
                    relaxation.value * (1 + gap), incumbent.cutoff * presolved.feasible.exact
                )
            round_relaxation(
                presolved, incumbent, relaxation
            )  # so that there is a schedule whenever the work is cut short
            return not self._early.left and (
                incumbent.value > 0 or relaxation.steps > 2 * presolved.objective.m
            )

        try:
            is_possible = relaxation.solve(is_enough)
        finally:
            self.bound = relaxation.bound
        if is_possible:
            round_relaxation(presolved, incumbent, relaxation)
        return is_possible

    def survivors(self) -> Array:
        """The candidates that a schedule above the cutoff may use."""
        assert self.relaxation is not None
        region = fix_by_reduced_cost(self.relaxation, self.incumbent)
        return np.flatnonzero(region.reach()) if region else np.empty(0, int)


def fix_by_reduced_cost(relaxation: Relaxation, incumbent: Incumbent) -> Region | None:
    """The relaxation's region, less what its last tangent shows to be at or below the cutoff."""
    if not relaxation.region.feasible.exact:
        return relaxation.region
    region, lost = relaxation.region.fix_by_reduced_cost(relaxation.tangent.gain_for(incumbent.cutoff))
    incumbent.discard(min(relaxation.tangent.at(lost), incumbent.cutoff))
    return region
