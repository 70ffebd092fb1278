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

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.use_gains import UseGains
from design.constraints.linear import Status, failure, quiet_highs, run_simplex
from design.constraints.normal_form import ConstraintSet, LinearRows
from design.regions.base import Branch, Region
from design.regions.ordered import OrderedRegion
from design.regions.tied import ordered_region

_ROUNDS = 200
_KEPT = 40


@dataclass(eq=False)
class ColumnGeneration(Region):
    feasible: ConstraintSet
    ordered: OrderedRegion
    rows: LinearRows  # all of them, dense
    highs: highspy.Highs
    deadline: Deadline
    inherited: sparse.csr_array | None = None  # schedules that served in a wider region

    @classmethod
    def whole(cls, feasible: ConstraintSet, deadline: Deadline) -> ColumnGeneration | None:
        dense = (rows._replace(on_counts=rows.on_counts.toarray()) for rows in feasible.rows)
        rows, ordered = (
            LinearRows(*map(np.concatenate, zip(*dense, strict=True))),
            ordered_region(replace(feasible, rows=[])),
        )
        highs = quiet_highs()
        highs.setOptionValue("presolve", "off")
        return cls(feasible, ordered, rows, highs, deadline) if ordered else None

    def __post_init__(self) -> None:
        self._pool: Array | None = None

    def maximise(self, gains: Array, use: UseGains | None = None) -> tuple[float, Array | None]:
        if self._pool is None:
            self._pool = np.empty((0, len(gains)))
            if self.inherited is not None:
                moved, fits = self.ordered.adapted(self.inherited.toarray())
                self._pool = moved[fits]
        rows, feasible, by_use = self.rows, self.feasible, use is not None
        use = use or UseGains(np.zeros(feasible.run_count))
        scale = max(gains.max(), use.runs.max(), use.links.first.max() if use.links else 0) or 1.0
        prices, fine, weights = np.zeros(len(rows.low)), 10 * self.feasible.high, np.empty(0)
        for _ in range(_ROUNDS):
            value, excess = -math.inf, math.inf
            if len(self._pool):
                worth = self._pool @ gains + (
                    use.of(self._pool, feasible.runs, feasible.starts) if by_use else 0
                )
                value, excess, weights, prices = self._mixed(worth / scale, fine)
            sides = np.where(prices > 0, rows.high, rows.low)
            prices[np.isinf(sides)] = sides[np.isinf(sides)] = 0
            gain, counts = self.ordered.maximise(
                gains - scale * prices @ rows.on_counts,
                use._replace(runs=use.runs - scale * prices @ rows.on_runs),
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
        self._parts = self._pool[: len(weights)][weights > 0], weights[weights > 0]
        self._pool = self._pool[np.argsort(weights > 0, kind="stable")[-_KEPT - len(prices) :]]
        return gain + self._paid, self._parts[1] @ self._parts[0]

    def takes_use_gains(self, with_links: bool) -> bool:
        return self.ordered.takes_use_gains(with_links)

    def used_run(self) -> tuple[int, int, int] | None:
        return self.ordered.used_run()

    def parts_of(self, counts: Array) -> tuple[Array, Array]:
        return self._parts

    def _mixed(self, worth: Array, fine: float) -> tuple[float, float, Array, Array]:
        """The pool's best mixture, with a `fine` on breaking a row: value, excess, weights and prices."""
        assert self._pool is not None
        rows, highs, pool = self.rows, self.highs, self._pool
        k, used = len(rows.low), self.feasible.run_sizes(pool) > 0
        levels = np.column_stack([pool @ rows.on_counts.T + used @ rows.on_runs.T, np.ones(len(pool))])
        columns = np.concatenate([levels, np.eye(k, k + 1), -np.eye(k, k + 1)])
        n, costs = len(columns), np.append(-worth, np.full(2 * k, fine))
        highs.clearModel()
        highs.addRows(k + 1, np.append(rows.low, 1), np.append(rows.high, 1), 0, [], [], [])
        starts, index = np.arange(n) * (k + 1), np.tile(np.arange(k + 1), n)
        zeros = np.zeros(n)
        highs.addCols(n, zeros, zeros, np.full(n, np.inf), columns.size, starts, index, columns.ravel())
        if run_simplex(highs, costs, self.deadline) != Status.kOptimal:
            raise failure(highs)
        solution = highs.getSolution()
        x = np.maximum(solution.col_value, 0)
        return (
            -float(costs @ x),
            float(x[len(pool) :].sum()),
            x[: len(pool)],
            -np.array(solution.row_dual[:k]),
        )

    def _around(self, ordered: OrderedRegion | None) -> ColumnGeneration | None:
        inherited = self.inherited if self._pool is None else sparse.csr_array(self._pool)
        return replace(self, ordered=ordered, inherited=inherited) if ordered else None

    def fix_by_reduced_cost(self, gain: float) -> tuple[ColumnGeneration | None, float]:
        ordered, lost = self.ordered.fix_by_reduced_cost(gain - self._paid)
        return self._around(ordered), lost + self._paid

    def with_count(self, start: int, stop: int, low: float, high: float) -> ColumnGeneration | None:
        return self._around(self.ordered.with_count(start, stop, low, high))

    def with_run(self, run: int, used: bool) -> ColumnGeneration | None:
        return self._around(self.ordered.with_run(run, used))

    def within(self, allowed: Array) -> ColumnGeneration | None:
        return self._around(self.ordered.within(allowed))

    def undecided_runs(self) -> Array:
        return self.ordered.undecided_runs()

    def reach(self) -> Array:
        return self.ordered.reach()

    def adapted(self, points: Array) -> tuple[Array, Array]:
        moved, fits = self.ordered.adapted(points)
        return moved, fits & self.feasible.allows(moved, distinct=False)

    def branch_at(self, candidate: int) -> Branch | None:
        return self.ordered.branch_at(candidate)

    def any_branch(self, counts: Array) -> Branch | None:
        return self.ordered.any_branch(counts)
