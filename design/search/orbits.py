"""Orbital branching: of candidates that a node's symmetry exchanges, one stands for all.

If a schedule has another sample anywhere in an orbit, one of equal value has it at the orbit's first
candidate. So a node parts into "one more there" and "no more anywhere in the orbit". Boxes are (nodes, s).
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.constraints.normal_form import ConstraintSet


class Orbits:
    """`swaps` are symmetries of the whole problem, and `pattern` says what each candidate sees."""

    def __init__(self, swaps: Array, feasible: ConstraintSet, pattern: Array) -> None:
        self._swaps = swaps
        # Finishing one row or parameter at a time keeps the rest symmetric. The neediest rows come first.
        matrix, low, _ = feasible.dense_rows
        keys = np.concatenate([matrix[np.argsort(-low, kind="stable")] != 0, pattern.T])
        self._order = np.lexsort(~keys[::-1])
        # A swap keeps a box only if it keeps a random sum over it, which is far quicker to find out.
        marks = np.random.default_rng(0).integers(2**20, size=swaps.shape[1]).astype(float)
        self._changes = (marks - marks[swaps]).T

    def next_branch(self, low: Array, high: Array, is_free: Array) -> tuple[Array, Array]:
        """For each box its first free candidate, and a mask of that candidate's orbit."""
        at = self._order[is_free[:, self._order].argmax(axis=1)]
        orbit = np.arange(low.shape[1]) == at[:, None]
        node, swap = np.nonzero((low @ self._changes == 0) & (high @ self._changes == 0))
        images, rows = self._swaps[swap], node[:, None]
        keeps = ((low[rows, images] == low[node]) & (high[rows, images] == high[node])).all(axis=1)
        node, images = node[keeps], images[keeps]
        while True:
            pair, candidate = np.nonzero(orbit[node[:, None], images] & ~orbit[node])
            if not len(pair):
                return at, orbit
            orbit[node[pair], candidate] = True
