"""The engine `misocp`. The relaxation gives it a first schedule, a scaling and fewer candidates."""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..errors import OutOfTime
from ..search.root import Root
from ..task import Record, Task
from .other_solvers import solve_by_rounds, solve_cvxpy
from .program import Program, build
from .referee import Referee
from .scip import solve_with_scip

_ROUNDS = 30


def run_conic(task: Task, record: Record, clock: Clock, solver: str | None) -> float:
    """Leaves the best schedule in `record`, and returns a bound."""
    root = Root(task, record, clock)
    if root.relaxation is None:
        return root.bound
    ceiling, best = root.bound, record.best[1]
    near = [root.relaxation.point.added]
    kept = root.survivors()
    if best is not None:
        near.append(task.objective.information(best[None, task.candidates])[0])
        kept = np.union1d(kept, np.flatnonzero(best[task.candidates]))
    task, bound = root.task.restricted(kept), math.inf
    try:
        # Cuts make up for coarse prior weights where the counts are whole.
        program = build(task.objective, task.limits, near[0], near, bits=5 if task.limits.exact else 24)
        referee = Referee(task, record, clock, program.unit, ceiling)
        if not program.is_integer:
            bound = _solve_continuous(program, referee, near, (solver or "CLARABEL").upper())
        elif solver is None or solver.upper() == "SCIP":
            bound = solve_with_scip(program, referee)
        else:
            bound = solve_by_rounds(program, referee, solver.upper())
        bound *= program.unit
    except KeyboardInterrupt:
        record.interrupted = True
    except OutOfTime:
        pass
    bound = max(bound, record.set_aside)
    # The relaxation's bound only stands in where the solver was cut short.
    return bound if bound <= record.value * (1 + record.gap) else min(bound, ceiling)


def _solve_continuous(program: Program, referee: Referee, near: list[Array], solver: str) -> float:
    """Criterion G is solved again with the points that the solution violates, until there are none."""
    task, record, bound = referee.task, referee.record, math.inf
    for _ in range(_ROUNDS):
        status = solve_cvxpy(program.problem(), solver, referee.clock)
        if status == cp.INFEASIBLE:
            bound = 0.0
        if status not in cp.settings.SOLUTION_PRESENT:
            break
        counts = referee.cleaned(np.asarray(program.counts.value))
        record.offer(task, counts[None])
        if status == cp.OPTIMAL:
            bound = min(bound, float(program.value.value) * (1 + 1e-8))
        if bound <= referee.cutoff or not task.objective.criterion._has_corners or not referee.clock.left:
            break
        near.append(task.objective.information(counts[None])[0])
        program = build(task.objective, task.limits, near[0], near, bits=24)
    # A bound below a value that has been reached shows that the solver went wrong.
    return bound if bound * referee.unit >= record.value * (1 - 1e-7) else math.inf
