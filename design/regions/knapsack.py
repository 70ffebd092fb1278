"""How many samples each run gets: a knapsack over the runs.

Its tables have the shape (runs so far, runs used, samples so far), and try every division, so the total is
exact.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from design.common.arrays import Array
from design.constraints.normal_form import ConstraintSet


class RunKnapsack:
    """`worth[run, n]` is the best gain of n samples in that run, or -inf. `total` is the best sum."""

    def __init__(self, worth: Array, feasible: ConstraintSet) -> None:
        self._worth = worth
        self._low, self._high = int(feasible.low), int(feasible.high)
        # A table's rows count the runs that may be used, where that is limited; its columns count samples.
        self._step = int(feasible.max_runs < len(worth))
        self._rows = int(feasible.max_runs) + 1 if self._step else 1
        empty = np.full((self._rows, self._high + 1), -np.inf)
        empty[:, 0] = 0
        self._tables = self._accumulated(empty, worth)
        self._size = self._low + int(self._tables[-1, -1, self._low :].argmax())
        self.total = float(self._tables[-1, -1, self._size])

    def _accumulated(self, start: Array, worth: Array) -> Array:
        most, step = worth.shape[1] - 1, self._step
        padded = np.full((len(worth) + 1, self._rows, most + self._high + 1), -np.inf)
        tables, windows = padded[..., most:], sliding_window_view(padded[..., :-1], most, axis=2)
        tables[0] = start
        for run, gains in enumerate(worth):
            np.add(tables[run], gains[0], out=tables[run + 1])
            used = (windows[run, : self._rows - step] + gains[:0:-1]).max(axis=2)
            np.maximum(tables[run + 1, step:], used, out=tables[run + 1, step:])
        return tables

    def sizes(self) -> list[int]:
        sizes, size, row = [0] * len(self._worth), self._size, self._rows - 1
        for run in reversed(range(len(sizes))):
            table, gains = self._tables[run], self._worth[run]
            if table[row, size] + gains[0] < self._tables[run + 1, row, size]:
                row, most = row - self._step, min(size, len(gains) - 1)
                sizes[run] = 1 + int((table[row, size - most : size][::-1] + gains[1 : most + 1]).argmax())
                size -= sizes[run]
        return sizes

    def others(self) -> Array:
        """The best gain of all the other runs, when a run has n samples."""
        most, step, high = self._worth.shape[1] - 1, self._step, self._high
        end = np.full((self._rows, high + 1), -np.inf)
        end[:, : high - self._low + 1] = (
            0  # column j: at most j and at least j - (high - low) samples are left
        )
        later = self._accumulated(end, self._worth[::-1])[-2::-1, ::-1, ::-1]
        earlier, others = self._tables[:-1], np.full(self._worth.shape, -np.inf)
        others[:, 0] = (earlier + later).max(axis=(1, 2))
        for n in range(1, min(most, high) + 1):
            others[:, n] = (earlier[:, : self._rows - step, :-n] + later[:, step:, n:]).max(axis=(1, 2))
        return others
