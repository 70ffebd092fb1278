"""Holds a solver's schedules to their true values, which cone tolerances overstate."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..exchanges import improved
from ..objective import Point
from ..task import Record, Task

_WEIGHT = 1e3  # a cut is scaled up so that the solver's tolerance on it stays far below the gap


class Referee:
    """All values here are in the program's unit. `ceiling` is a value that no schedule exceeds."""

    def __init__(self, task: Task, record: Record, clock: Clock, unit: float, ceiling: float) -> None:
        self.task, self.record, self.clock, self.unit = task, record, clock, unit
        self._ceiling = 1.01 * ceiling / unit
        self._seen: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        return self.record.cutoff / self.unit

    def cleaned(self, counts: Array) -> Array:
        limits = self.task.limits
        if limits.exact:
            return np.rint(counts) + 0.0
        counts = np.where(counts > 1e-8 * limits.high, np.minimum(counts, limits.caps), 0)
        return counts * (np.clip(counts.sum(), limits.low, limits.high) / (counts.sum() or 1))

    def cut(self, counts: Array) -> tuple[float, Array, float] | None:
        """Records the counts, and gives (a, b, c) with a · value ≤ b · n + c for all n, tight at them.

        None if they have had their cut before.
        """
        task, counts = self.task, self.cleaned(counts)
        if (key := counts.tobytes()) in self._seen:
            return None
        self._seen.add(key)
        if self.record.offer(task, counts[None]) is not None and task.limits.exact:
            self.record.offer(task, improved(task, counts, self.clock.part(0.1))[None])
        scale, constant, gains = Point(
            task.objective, task.objective.information(counts[None])[0], 1e9
        ).tangent()
        slopes, constant = gains * (scale / self.unit), constant * scale / self.unit
        if (
            task.limits.exact
        ):  # one whole sample at a steeper slope would lift the cut above the ceiling anyway
            slopes = np.minimum(slopes, self._ceiling)
        return _WEIGHT, _WEIGHT * slopes, _WEIGHT * constant
