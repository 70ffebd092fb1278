"""A limit on distinct candidates: the j-th candidate that may be sampled lies in an interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.values.objective import Point


class Support(NamedTuple):
    first: Array
    last: Array

    @classmethod
    def whole(cls, count: int, size: int) -> Support:
        return cls(np.arange(count), np.arange(size - count, size))

    def allowed(self, size: int) -> Array:
        steps = np.bincount(self.first, minlength=size + 1) - np.bincount(self.last + 1, minlength=size + 1)
        return np.cumsum(steps)[:-1] > 0

    def split(self, point: Point, counts: Array) -> tuple[Support, Support]:
        """For counts on too many candidates: parts the two in one interval that cost most to merge."""
        used = np.flatnonzero(counts)
        left, right = used[:-1], used[1:]
        spanning = (self.first <= left[:, None]) & (right[:, None] <= self.last)
        apart = (np.diff(point.features(used), axis=0) ** 2).sum(axis=1) / (
            1 / counts[left] + 1 / counts[right]
        )
        gap = np.where(spanning.any(axis=1), apart, -1).argmax()
        members = np.flatnonzero(spanning[gap])
        j, edge = members[len(members) // 2], (left[gap] + right[gap]) // 2
        shift = np.arange(len(self.first)) - j
        early = Support(self.first, np.where(shift <= 0, np.minimum(self.last, edge + shift), self.last))
        return early, Support(
            np.where(shift >= 0, np.maximum(self.first, edge + 1 + shift), self.first), self.last
        )
