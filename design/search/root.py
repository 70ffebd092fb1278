"""The relaxation of the whole problem, which both engines start from."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..errors import OutOfTime
from ..task import Record, Task
from .covers import with_covers
from .guesses import guess, polish
from .regions import Region, whole_region
from .relaxation import Relaxation


class Root:
    """Leaves first schedules in `record`. `relaxation` is None if none exist or the work was cut short."""

    def __init__(self, task: Task, record: Record, clock: Clock) -> None:
        self.task, self.record, self._clock, self._early = task, record, clock, clock.part(0.6)
        self.relaxation: Relaxation | None = None
        self.bound = math.inf
        try:
            self._solve()
        except KeyboardInterrupt:
            record.interrupted = True
        except OutOfTime:
            pass
        if task.start is not None:  # last, since a poor schedule must not end the work early
            record.offer(task, task.start[None])

    def _solve(self) -> None:
        record, exact = self.record, self.task.limits.exact
        for rounds_left in range(self.task.objective.m, -1, -1):
            task, region = self.task, whole_region(self.task.limits, self._clock)
            if region is None or not self._relax(
                relaxation := Relaxation(task.objective, region, None, self.bound),
                1e-3 if exact else record.gap / 100,
            ):
                self.bound = 0.0
                return
            is_open = exact and self.bound > record.cutoff and rounds_left and self._early.left
            if not is_open or (covered := with_covers(task, relaxation.counts)) is None:
                break
            self.task = covered
        if exact and self.bound > record.cutoff:
            polish(task, record, relaxation, self._clock.part(0.3))
            if self._early.left and record.value:  # a closer tangent rules out more candidates
                self._relax(relaxation, max((self.bound / record.cutoff - 1) / 50, 1e-9))
        self.relaxation, record.nodes = relaxation, 1

    def _relax(self, relaxation: Relaxation, gap: float) -> bool:
        task, record = self.task, self.record

        def is_enough(_: Relaxation) -> bool:
            self._clock.report("relaxation", relaxation.steps, record.value, relaxation.bound)
            if self._early.left and relaxation.steps % 16:
                return relaxation.bound <= max(
                    relaxation.value * (1 + gap), record.cutoff * task.limits.exact
                )
            guess(task, record, relaxation)  # so that there is a schedule whenever the work is cut short
            return not self._early.left and (record.value > 0 or relaxation.steps > 2 * task.objective.m)

        try:
            is_possible = relaxation.solve(is_enough)
        finally:
            self.bound = relaxation.bound
        if is_possible:
            guess(task, record, relaxation)
        return is_possible

    def survivors(self) -> Array:
        """The candidates that a schedule above the cutoff may use."""
        assert self.relaxation is not None
        region = tightened(self.relaxation, self.record)
        return np.flatnonzero(region.reach()) if region else np.empty(0, int)


def tightened(relaxation: Relaxation, record: Record) -> Region | None:
    """The relaxation's region, less what its last tangent shows to be at or below the cutoff."""
    if not relaxation.region.limits.exact:
        return relaxation.region
    region, lost = relaxation.region.above(relaxation.tangent.gain_for(record.cutoff))
    record.discard(min(relaxation.tangent.at(lost), record.cutoff))
    return region
