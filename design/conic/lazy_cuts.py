"""Holds a solver's schedules to their true values, which cone tolerances overstate.

Each cut is a tangent of the value. It holds for all counts, and is tight at those that gave rise to it.
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.presolve.presolved import Presolved
from design.search.exchange import improved
from design.search.incumbent import Incumbent

_WEIGHT = 1e3  # a cut is scaled up so that the solver's tolerance on it stays far below the gap


class LazyCuts:
    """All values here are in the program's unit. `ceiling` is a value that no schedule exceeds."""

    def __init__(
        self, presolved: Presolved, incumbent: Incumbent, deadline: Deadline, unit: float, ceiling: float
    ) -> None:
        self.presolved, self.incumbent, self.deadline, self.unit = presolved, incumbent, deadline, unit
        self._ceiling = 1.01 * ceiling / unit
        self._seen: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        return self.incumbent.cutoff / self.unit

    def cleaned(self, counts: Array) -> Array:
        feasible = self.presolved.feasible
        if feasible.exact:
            return np.rint(counts) + 0.0
        counts = np.where(counts > 1e-8 * feasible.high, np.minimum(counts, feasible.caps), 0)
        return counts * (np.clip(counts.sum(), feasible.low, feasible.high) / (counts.sum() or 1))

    def cut(self, counts: Array) -> tuple[float, Array, float] | None:
        """Records the counts, and gives (a, b, c) with a · value ≤ b · n + c for all n, tight at them.

        None if they have had their cut before.
        """
        presolved, counts = self.presolved, self.cleaned(counts)
        if (key := counts.tobytes()) in self._seen:
            return None
        self._seen.add(key)
        if self.incumbent.offer(presolved, counts[None]) is not None and presolved.feasible.exact:
            self.incumbent.offer(presolved, improved(presolved, counts, self.deadline.part(0.1))[None])
        scale, constant, gains, *_ = presolved.objective.point(counts, 1e9).tangent()
        slopes, constant = gains * (scale / self.unit), constant * scale / self.unit
        if (
            presolved.feasible.exact
        ):  # one whole sample at a steeper slope would lift the cut above the ceiling anyway
            slopes = np.minimum(slopes, self._ceiling)
        return _WEIGHT, _WEIGHT * slopes, _WEIGHT * constant
