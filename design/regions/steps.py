"""One step of the dynamic programme, from a run's k-th sample to its next. Tables are (run, slot)."""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array


class FreeSteps:
    """A step gains nothing, so the best one is a running maximum."""

    def __init__(self, preceding: Array, following: Array) -> None:
        runs, width = preceding.shape
        rows = (width + 1) * np.arange(runs)[:, None]
        self._preceding, self._earlier, self._later = preceding, preceding + rows, width - following + rows
        self._running = np.full((runs, width + 1), -np.inf)

    def forward(self, table: Array) -> Array:
        """For each slot, the best of `table` over the slots that it may follow, with the step's gain."""
        np.maximum.accumulate(table, 1, None, self._running[:, 1:])
        return self._running.take(self._earlier)

    def backward(self, table: Array) -> Array:
        """The same over the slots that may follow it."""
        np.maximum.accumulate(table[:, ::-1], 1, None, self._running[:, 1:])
        return self._running.take(self._later)

    def source(self, table: Array, row: int, slot: int) -> int:
        """The slot from which `forward` came."""
        return int(table[row, : self._preceding[row, slot]].argmax())


class LinkedSteps:
    """A step from slot i to slot j gains `pairs[run, i, j]`, which is -inf where it is not allowed."""

    def __init__(self, pairs: Array) -> None:
        self._pairs = pairs

    def forward(self, table: Array) -> Array:
        start, stop = _span(table)
        return (table[:, start:stop, None] + self._pairs[:, start:stop]).max(axis=1)

    def backward(self, table: Array) -> Array:
        start, stop = _span(table)
        return (table[:, None, start:stop] + self._pairs[:, :, start:stop]).max(axis=2)

    def source(self, table: Array, row: int, slot: int) -> int:
        return int((table[row] + self._pairs[row, :, slot]).argmax())


def _span(table: Array) -> tuple[int, int]:
    """Deep in the tree a sample has few slots left, and only those need be tried."""
    is_open: Array = table.max(axis=0) > -np.inf
    return int(is_open.argmax()), len(is_open) - int(is_open[::-1].argmax())
