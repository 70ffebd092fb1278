"""Regions under any linear constraints, bounded by a linear program.

The bound is recomputed from the duals by weak duality, so it holds however inexact the solver is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.use_gains import UseGains
from design.constraints.linear import LinearSystem, Status, failure, run_simplex
from design.constraints.normal_form import ConstraintSet
from design.regions.boxes import Box


class _Program:
    """One HiGHS model for a whole search, so that each solve starts from the last basis."""

    def __init__(self, feasible: ConstraintSet, deadline: Deadline) -> None:
        system = self.system = LinearSystem(feasible, feasible.high, relaxed=True)
        self._deadline, self._transposed = deadline, system.matrix.T.tocsr()
        self._unit = 1.0 if feasible.exact else feasible.high / 100  # HiGHS's tolerances are absolute
        self._highs = system.solver(integer=False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 0)  # the primal method after a change of costs
        if self._unit != 1:
            for row, (low, high) in enumerate(zip(system.low, system.high, strict=True)):
                self._highs.changeRowBounds(row, low / self._unit, high / self._unit)
        self._columns = np.arange(len(system.top), dtype=np.int32)
        self._loaded: Polytope | None = None
        self._span_rows: list[tuple[tuple[int, int], tuple[float, float]]] = []

    def _load(self, region: Polytope) -> None:
        system, highs, s, unit = self.system, self._highs, region.feasible.size, self._unit
        self._low, self._high = np.zeros(len(system.top)), system.top.copy()
        self._low[:s], self._high[:s] = region.low, region.high
        switches = slice(s, s + len(region.switches))
        self._low[switches], self._high[switches] = region.switches == 1, region.switches != 0
        highs.changeColsBounds(len(self._columns), self._columns, self._low / unit, self._high / unit)
        kept = [row for row in self._span_rows if region.spans.get(row[0]) == row[1]]
        if stale := [len(system.low) + i for i, row in enumerate(self._span_rows) if row not in kept]:
            highs.deleteRows(len(stale), np.array(stale, np.int32))
        for (a, b), (low, high) in (new := [row for row in region.spans.items() if row not in kept]):
            highs.addRow(low / unit, high / unit, b - a, self._columns[a:b], np.ones(b - a))
        self._span_rows, self._loaded = kept + new, region
        self._row_low = np.append(system.low, [sides[0] for _, sides in self._span_rows])
        self._row_high = np.append(system.high, [sides[1] for _, sides in self._span_rows])

    def solve(self, region: Polytope, gains: Array) -> tuple[float, Array, Array] | None:
        """A bound, the counts and the reduced gains. The bound is valid for any duals, however inexact."""
        if self._loaded is not region:
            self._load(region)
        highs, s, scale = self._highs, len(gains), gains.max() / 1e3 or 1.0
        if not self._run(-gains / scale):
            return None
        solution = highs.getSolution()
        prices = -scale * np.array(solution.row_dual)
        sides = np.where(prices > 0, self._row_high, self._row_low)
        prices[np.isinf(sides)] = sides[np.isinf(sides)] = 0
        rows = len(self.system.low)
        reduced = -(self._transposed @ prices[:rows])
        reduced[:s] += gains
        for ((a, b), _), price in zip(self._span_rows, prices[rows:].tolist(), strict=True):
            reduced[a:b] -= price
        bound = prices @ sides + reduced @ np.where(reduced > 0, self._high, self._low)
        counts = np.array(solution.col_value[:s])
        counts = np.where(counts > 1e-9, counts * self._unit, 0)
        return float(bound), counts, reduced[:s]

    def _run(self, costs: Array) -> bool:
        highs = self._highs
        for _ in range(2):
            if (status := run_simplex(highs, costs, self._deadline)) in (Status.kOptimal, Status.kInfeasible):
                return status == Status.kOptimal
            highs.clearSolver()  # a basis that has gone bad: start afresh
        raise failure(highs)


@dataclass(eq=False)
class Polytope(Box):
    program: _Program

    @classmethod
    def whole(cls, feasible: ConstraintSet, deadline: Deadline) -> Polytope:
        program, undecided = _Program(feasible, deadline), np.full(feasible.run_count, -1)
        return cls(
            feasible, np.zeros(feasible.size), program.system.top[: feasible.size], {}, undecided, program
        )

    def maximise(self, gains: Array, use: UseGains | None = None) -> tuple[float, Array | None]:
        if (solved := self.program.solve(self, gains)) is None:
            return -math.inf, None
        self._bound, counts, self._reduced = solved
        return self._bound, counts

    def _prices(self) -> tuple[float, Array]:
        return self._bound, self._reduced

    def adapted(self, points: Array) -> tuple[Array, Array]:
        points, fits = super().adapted(points)
        if self.feasible.has_switches:
            fits &= self.feasible.allows(points, distinct=False, switched_on=self.switches == 1)
        return points, fits
