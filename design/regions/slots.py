"""Caps, spacing and required times as one rule: which slot may follow which."""

from __future__ import annotations

import numpy as np

from design.constraints.normal_form import ConstraintSet


class Slots:
    """Arrays of shape (runs, slots), padded with slots of the candidate `feasible.size`, which is never
    taken.

    A capped candidate has a slot for each sample that it may hold, and any other has one that can be taken
    again. A required candidate starts with a slot of its own.
    """

    def __init__(self, feasible: ConstraintSet) -> None:
        s, runs = feasible.size, feasible.runs
        self.room = feasible.room().astype(int)
        capped = (
            np.full(s, True)
            if feasible.spacing
            else feasible.caps < np.minimum(feasible.run_high, feasible.high)[runs]
        )
        each = np.ones(s) if feasible.spacing else np.where(capped, feasible.caps, 1 + feasible.required)
        edges = np.concatenate([[0], np.cumsum(each)]).astype(int)
        owner = np.repeat(np.arange(s), np.diff(edges))
        flat, offsets = np.arange(len(owner)), edges[feasible.starts]
        required = feasible.required[owner] & (flat == edges[owner])
        following = feasible.after if feasible.spacing else flat + (capped[owner] | required)
        preceding = np.searchsorted(following, flat, side="right")
        self.lengths = np.diff(offsets)
        self.first = edges[:-1] - offsets[runs]  # the first slot of each candidate
        shape, offset = (feasible.run_count, self.lengths.max()), offsets[runs[owner]]
        where = runs[owner], flat - offset
        self.candidate, self.required = np.full(shape, s), np.zeros(shape)
        self.following, self.preceding = np.full(shape, shape[1]), np.zeros(shape, int)
        self.candidate[where], self.required[where] = owner, required
        self.following[where] = following - offset  # the first slot that the next sample may take
        self.preceding[where] = preceding - offset  # how many slots the previous sample may take
        self.is_one_each = len(owner) == s
        self.any_required = bool(required.any())
