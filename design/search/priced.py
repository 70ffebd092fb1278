"""Ordered candidates under a few linear rows, such as quotas and a budget.

The rows are given prices, and the dynamic programme does the rest (Dantzig–Wolfe decomposition). Any prices
give a valid bound, and the work grows only linearly with the number of candidates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from ..arrays import Array
from ..clock import Clock
from ..limits import Limits, Rows
from ..linear import Status, failure, quiet_highs, run_simplex
from .chains import Chains
from .regions import Cut, Region

_ROUNDS = 200
_KEPT = 40


@dataclass(eq=False)
class Priced(Region):
    limits: Limits
    chains: Chains
    rows: Rows  # all of them, dense
    highs: highspy.Highs
    clock: Clock
    inherited: sparse.csr_array | None = None  # schedules that served in a wider region

    @classmethod
    def whole(cls, limits: Limits, clock: Clock) -> Priced | None:
        dense = (rows._replace(on_counts=rows.on_counts.toarray()) for rows in limits.rows)
        rows, chains = (
            Rows(*map(np.concatenate, zip(*dense, strict=True))),
            Chains.whole(replace(limits, rows=[])),
        )
        highs = quiet_highs()
        highs.setOptionValue("presolve", "off")
        return cls(limits, chains, rows, highs, clock) if chains else None

    def __post_init__(self) -> None:
        self._pool: Array | None = None

    def maximise(self, gains: Array) -> tuple[float, Array | None]:
        if self._pool is None:
            self._pool = np.empty((0, len(gains)))
            if self.inherited is not None:
                moved, fits = self.chains.adapted(self.inherited.toarray())
                self._pool = moved[fits]
        rows, scale = self.rows, gains.max() or 1.0
        prices, fine, weights = np.zeros(len(rows.low)), 10 * self.limits.high, np.empty(0)
        for _ in range(_ROUNDS):
            value, excess = -math.inf, math.inf
            if len(self._pool):
                value, excess, weights, prices = self._mixed(gains / scale, fine)
            sides = np.where(prices > 0, rows.high, rows.low)
            prices[np.isinf(sides)] = sides[np.isinf(sides)] = 0
            gain, counts = self.chains.maximise(
                gains - scale * prices @ rows.on_counts, scale * prices @ rows.on_runs
            )
            self._paid = float(scale * (prices @ sides + 1e-12 * np.abs(prices) @ np.abs(sides)))
            if (
                counts is None or gain + self._paid < -1e-9 * scale
            ):  # an allowed schedule would gain at least 0
                return -math.inf, None
            is_new = not (self._pool == counts).all(axis=1).any()
            if is_new and (gain + self._paid) / scale > value + 1e-10 * abs(gain / scale):
                self._pool = np.concatenate([self._pool, counts[None]])
            elif excess > 1e-9 and fine < 1e12:
                fine *= 100
            else:
                break
        best = weights @ self._pool[: len(weights)]
        self._pool = self._pool[np.argsort(weights > 0, kind="stable")[-_KEPT - len(prices) :]]
        return gain + self._paid, best

    def _mixed(self, gains: Array, fine: float) -> tuple[float, float, Array, Array]:
        """The pool's best mixture, with a `fine` on breaking a row: value, excess, weights and prices."""
        assert self._pool is not None
        rows, highs, pool = self.rows, self.highs, self._pool
        k, used = len(rows.low), self.limits.run_sizes(pool) > 0
        levels = np.column_stack([pool @ rows.on_counts.T + used @ rows.on_runs.T, np.ones(len(pool))])
        columns = np.concatenate([levels, np.eye(k, k + 1), -np.eye(k, k + 1)])
        n, costs = len(columns), np.append(-(pool @ gains), np.full(2 * k, fine))
        highs.clearModel()
        highs.addRows(k + 1, np.append(rows.low, 1), np.append(rows.high, 1), 0, [], [], [])
        starts, index = np.arange(n) * (k + 1), np.tile(np.arange(k + 1), n)
        zeros = np.zeros(n)
        highs.addCols(n, zeros, zeros, np.full(n, np.inf), columns.size, starts, index, columns.ravel())
        if run_simplex(highs, costs, self.clock) != Status.kOptimal:
            raise failure(highs)
        solution = highs.getSolution()
        x = np.maximum(solution.col_value, 0)
        return (
            -float(costs @ x),
            float(x[len(pool) :].sum()),
            x[: len(pool)],
            -np.array(solution.row_dual[:k]),
        )

    def _around(self, chains: Chains | None) -> Priced | None:
        inherited = self.inherited if self._pool is None else sparse.csr_array(self._pool)
        return replace(self, chains=chains, inherited=inherited) if chains else None

    def above(self, gain: float) -> tuple[Priced | None, float]:
        chains, lost = self.chains.above(gain - self._paid)
        return self._around(chains), lost + self._paid

    def with_count(self, start: int, stop: int, low: float, high: float) -> Priced | None:
        return self._around(self.chains.with_count(start, stop, low, high))

    def with_run(self, run: int, used: bool) -> Priced | None:
        return self._around(self.chains.with_run(run, used))

    def within(self, allowed: Array) -> Priced | None:
        return self._around(self.chains.within(allowed))

    def undecided_runs(self) -> Array:
        return self.chains.undecided_runs()

    def reach(self) -> Array:
        return self.chains.reach()

    def adapted(self, points: Array) -> tuple[Array, Array]:
        moved, fits = self.chains.adapted(points)
        return moved, fits & self.limits.allows(moved, distinct=False)

    def cut_at(self, candidate: int) -> Cut | None:
        return self.chains.cut_at(candidate)

    def any_cut(self, counts: Array) -> Cut | None:
        return self.chains.any_cut(counts)
