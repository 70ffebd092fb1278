"""Ordered regions in which every run that is used has the same schedule.

What is known of the samples of a run that must be used holds for all others. And since those runs all take
the same samples, they can share their gains equally, which changes no allowed schedule's total and makes them
agree. Runs that are still undecided choose for themselves, which can only raise the bound.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from design.common.arrays import Array
from design.common.use_gains import UseGains
from design.constraints.normal_form import ConstraintSet
from design.regions.ordered import OrderedRegion


@dataclass(eq=False)
class TiedRegion(OrderedRegion):
    def settled(self) -> OrderedRegion | None:
        while super().settled():
            before = self.fewest, self.most, self.least, self.first, self.last
            if not self.fewest.any() or not self._tie():
                return self if not self.fewest.any() else None
            after = self.fewest, self.most, self.least, self.first, self.last
            if all(map(np.array_equal, before, after)):
                return self
        return None

    def _tie(self) -> bool:
        """Gives every run the size and the intervals that the used ones allow. False if they allow none."""
        moments, used = self.feasible.moments, self.fewest > 0
        assert moments is not None
        fewest, most = self.fewest.max(), self.most[used].min()
        self.least = np.maximum(self.least, fewest)
        self.fewest = np.where(used, fewest, 0)
        self.most = np.where(np.minimum(self.most, most) < self.least, 0, np.minimum(self.most, most))
        if (self.fewest > self.most).any():
            return False
        of_slots = np.append(moments, moments.max() + 1)[self.slots.candidate]  # rises along each run
        ends = (own[:most, used].clip(0, of_slots.shape[1] - 1) for own in (self.first, self.last))
        earliest, latest = (of_slots[np.flatnonzero(used), own] for own in ends)
        before = (of_slots < earliest.max(axis=1)[:, None, None]).sum(axis=2)
        until = (of_slots <= latest.min(axis=1)[:, None, None]).sum(axis=2)
        self.first, self.last = self.first.copy(), self.last.copy()
        self.first[:most], self.last[:most] = (
            np.maximum(self.first[:most], before),
            np.minimum(self.last[:most], until - 1),
        )
        offered = used[self.feasible.runs] & (True if self.allowed is None else self.allowed)
        common = np.bincount(moments, offered)[moments] == used.sum()
        self.allowed = common if self.allowed is None else self.allowed & common
        return True

    def maximise(self, gains: Array, use: UseGains | None = None) -> tuple[float, Array | None]:
        moments, is_used = self.feasible.moments, (self.fewest > 0)[self.feasible.runs]
        assert moments is not None
        mean = np.bincount(moments, gains * is_used) / (np.count_nonzero(self.fewest) or 1)
        return super().maximise(np.where(is_used, mean[moments], gains), use)


def ordered_region(feasible: ConstraintSet) -> OrderedRegion | None:
    """All schedules, for constraints that have no linear rows."""
    return (OrderedRegion if feasible.moments is None else TiedRegion).whole(feasible)
