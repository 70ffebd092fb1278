"""A problem made ready for the engines."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import InputError
from design.constraints.normal_form import ConstraintSet
from design.presolve import estimability, feasibility
from design.presolve.twins import twin_runs
from design.values.instance import Instance
from design.values.objective import Objective


@dataclass(frozen=True, eq=False)
class Presolved:
    """Only the usable candidates, run after run and in the order of time. `feasible.high` is finite."""

    problem: Instance
    candidates: Array  # their indices in the problem
    feasible: ConstraintSet
    objective: Objective
    start: Array | None  # allowed counts, if some are known

    def restricted(self, kept: Array) -> Presolved:
        parts = self.candidates[kept], self.feasible.restricted(kept), self.objective.restricted(kept)
        return Presolved(self.problem, *parts, start=None)

    def with_setups_paid(self, paid: Sequence[bool], deadline: Deadline) -> Presolved | None:
        """The schedules that need no other setup, and can afford these. None if there is plainly none."""
        kept, feasible = self.feasible.with_setups_paid(paid)
        if not len(kept) or (found := feasibility.narrowed(feasible.restricted(kept), deadline)) is None:
            return None
        kept = kept[found[0]]
        return Presolved(self.problem, self.candidates[kept], found[1], self.objective.restricted(kept), None)

    def at_node(self, node: int) -> Presolved:
        return replace(self, problem=self.problem.at_node(node), objective=self.objective.at_nodes([node]))

    def is_hopeless(self, allowed: Array) -> bool:
        """Whether no schedule on these candidates has a value, though the ridge keeps the bound above 0."""
        everywhere = allowed * 1.0
        # Near the threshold of rank, fewer samples may pass where all fail. The ridge tells such cases apart.
        if not (blind := self.objective.is_blind(everywhere)).any():
            return False
        logs = np.where(blind, self.problem.node_logs(self.embedded(everywhere)), 0)
        return bool(self.objective.average.of(logs) == -math.inf)

    def embedded(self, counts: Array) -> Array:
        """Counts for all of the problem's candidates."""
        full = np.zeros((*counts.shape[:-1], self.problem.feasible.size))
        full[..., self.candidates] = counts
        return full


def presolve(problem: Instance, deadline: Deadline) -> Presolved:
    """Raises NoDesignError if it is plain that no design exists."""
    if (found := feasibility.narrowed(problem.feasible, deadline)) is None:
        raise feasibility.conflict(problem, deadline)
    candidates, feasible = found
    if feasible.high == math.inf:
        raise InputError(
            "The total number of samples is unbounded, so no schedule is best. Give a total, or a budget "
            "under which every sample costs something."
        )
    is_possible, start = feasibility.first_schedule(feasible, deadline)
    if not is_possible:
        raise feasibility.conflict(problem, deadline)
    svd = problem.scaled_svd(problem.feasible.usable() * (feasible.high / feasible.size))
    estimability.check_estimable(problem, svd)
    objective = problem.objective(candidates, svd, feasible.high)
    if (most := min(feasible.high if feasible.exact else math.inf, feasible.max_distinct)) < objective.m:
        estimability.check_enough(problem, candidates, objective, int(most), deadline)
    feasible.twins = twin_runs(problem, candidates, feasible)
    return Presolved(problem, candidates, feasible, objective, start)
