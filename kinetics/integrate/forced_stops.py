"""Times at which the solver must stop, lest it step over a short pulse in a formula of t."""

from collections.abc import Mapping, Sequence

import numpy as np

from kinetics.formulas.graph import TIME, Expr
from kinetics.formulas.numeric import evaluate

_SCAN, _SPLIT, _ROUNDS = 4097, 129, 6


def forced_stops(clocks: Sequence[Expr], values: Mapping[str, float], start: float, end: float) -> np.ndarray:
    """The zeros of `clocks` within (start, end), and the times halfway between them."""

    def positive(clock: Expr, times: np.ndarray) -> np.ndarray:
        return evaluate([clock], {**values, TIME.name: times}, times.shape)[..., 0] > 0

    zeros = np.empty(0)
    # Inner formulas come first: the zero of t - 5 reveals both zeros of 1e-6 - abs(t - 5).
    for clock in clocks:
        grid = np.union1d(np.linspace(start, end, _SCAN), _with_midpoints(zeros))
        cells = np.flatnonzero(np.diff(positive(clock, grid)))
        low, high, rows = grid[cells], grid[cells + 1], np.arange(len(cells))
        for _ in range(_ROUNDS if len(cells) else 0):
            fine = np.linspace(low, high, _SPLIT, axis=1)
            first = np.diff(positive(clock, fine)).argmax(axis=1)
            low, high = fine[rows, first], fine[rows, first + 1]
        zeros = np.union1d(zeros, high)
    found = _with_midpoints(zeros)
    return found[(found > start) & (found < end)]


def _with_midpoints(times: np.ndarray) -> np.ndarray:
    return np.union1d(times, (times[1:] + times[:-1]) / 2)
