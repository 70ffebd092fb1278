"""Caps, spacing and required times as one rule: which slot may follow which."""

from __future__ import annotations

import numpy as np

from ..limits import Limits


class Slots:
    """Arrays of shape (runs, slots), padded with slots of the candidate `limits.size`, which is never taken.

    A capped candidate has a slot for each sample that it may hold, and any other has one that can be taken
    again. A required candidate starts with a slot of its own.
    """

    def __init__(self, limits: Limits) -> None:
        s, runs = limits.size, limits.runs
        self.room = limits.room().astype(int)
        capped = (
            np.full(s, True)
            if limits.spacing
            else limits.caps < np.minimum(limits.run_high, limits.high)[runs]
        )
        each = np.ones(s) if limits.spacing else np.where(capped, limits.caps, 1 + limits.required)
        edges = np.concatenate([[0], np.cumsum(each)]).astype(int)
        owner = np.repeat(np.arange(s), np.diff(edges))
        flat, offsets = np.arange(len(owner)), edges[limits.starts]
        required = limits.required[owner] & (flat == edges[owner])
        following = limits.after if limits.spacing else flat + (capped[owner] | required)
        preceding = np.searchsorted(following, flat, side="right")
        self.lengths = np.diff(offsets)
        self.first = edges[:-1] - offsets[runs]  # the first slot of each candidate
        shape, offset = (limits.run_count, self.lengths.max()), offsets[runs[owner]]
        where = runs[owner], flat - offset
        self.candidate, self.required = np.full(shape, s), np.zeros(shape)
        self.following, self.preceding = np.full(shape, shape[1]), np.zeros(shape, int)
        self.candidate[where], self.required[where] = owner, required
        self.following[where] = following - offset  # the first slot that the next sample may take
        self.preceding[where] = preceding - offset  # how many slots the previous sample may take
        self.any_required = bool(required.any())
