"""The engine `misocp`. The relaxation gives it a first schedule, a scaling and fewer candidates."""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import OutOfTime
from design.conic.lazy_cuts import LazyCuts
from design.conic.other_solvers import solve_by_rounds, solve_cvxpy
from design.conic.program import Program, build
from design.conic.scip import solve_with_scip
from design.presolve.presolved import Presolved
from design.search.incumbent import Incumbent
from design.search.root import Root

_ROUNDS = 30


def run_conic(presolved: Presolved, incumbent: Incumbent, deadline: Deadline, solver: str | None) -> float:
    """Leaves the best schedule in `incumbent`, and returns a bound."""
    root = Root(presolved, incumbent, deadline)
    if root.relaxation is None:
        return root.bound
    ceiling, best = root.bound, incumbent.best[1]
    near = [root.relaxation.point.added]
    kept = root.survivors()
    if best is not None:
        near.append(presolved.objective.information(best[None, presolved.candidates])[0])
        kept = np.union1d(kept, np.flatnonzero(best[presolved.candidates]))
    presolved, bound = root.presolved.restricted(kept), math.inf
    try:
        # Cuts make up for coarse prior weights where the counts are whole.
        program = build(
            presolved.objective, presolved.feasible, near[0], near, bits=5 if presolved.feasible.exact else 24
        )
        lazy_cuts = LazyCuts(presolved, incumbent, deadline, program.unit, ceiling)
        if not program.is_integer:
            bound = _solve_continuous(program, lazy_cuts, near, (solver or "CLARABEL").upper())
        elif solver is None or solver.upper() == "SCIP":
            bound = solve_with_scip(program, lazy_cuts)
        else:
            bound = solve_by_rounds(program, lazy_cuts, solver.upper())
        bound *= program.unit
    except KeyboardInterrupt:
        incumbent.interrupted = True
    except OutOfTime:
        pass
    bound = max(bound, incumbent.pruned_bound)
    # The relaxation's bound only stands in where the solver was cut short.
    return bound if bound <= incumbent.value * (1 + incumbent.gap) else min(bound, ceiling)


def _solve_continuous(program: Program, lazy_cuts: LazyCuts, near: list[Array], solver: str) -> float:
    """Criterion G is solved again with the points that the solution violates, until there are none."""
    presolved, incumbent, bound = lazy_cuts.presolved, lazy_cuts.incumbent, math.inf
    for _ in range(_ROUNDS):
        status = solve_cvxpy(program.problem(), solver, lazy_cuts.deadline)
        if status == cp.INFEASIBLE:
            bound = 0.0
        if status not in cp.settings.SOLUTION_PRESENT:
            break
        counts = lazy_cuts.cleaned(np.asarray(program.counts.value))
        incumbent.offer(presolved, counts[None])
        if status == cp.OPTIMAL:
            bound = min(bound, float(program.value.value) * (1 + 1e-8))
        if (
            bound <= lazy_cuts.cutoff
            or not presolved.objective.criterion.is_nonsmooth
            or not lazy_cuts.deadline.left
        ):
            break
        near.append(presolved.objective.information(counts[None])[0])
        program = build(presolved.objective, presolved.feasible, near[0], near, bits=24)
    # A bound below a value that has been reached shows that the solver went wrong.
    return bound if bound * lazy_cuts.unit >= incumbent.value * (1 - 1e-7) else math.inf
