"""The cone program through cvxpy's own interfaces: approximate designs, and solvers other than SCIP."""

from __future__ import annotations

import math
import warnings
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif
from scipy import sparse

from design.common.deadline import Deadline, deferred_ctrl_c
from design.common.errors import InputError, SolverError
from design.conic.lazy_cuts import LazyCuts
from design.conic.program import Program


def _options(solver: str, seconds: float) -> dict[str, Any]:
    seconds = min(max(seconds, 0.01), 1e8)
    options: dict[str, dict[str, Any]] = {
        "CLARABEL": {"time_limit": seconds, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
        "SCS": {"time_limit_secs": seconds, "eps": 1e-9},
        "SCIP": {"scip_params": {"limits/time": seconds, "constraints/nonlinear/tightenlpfeastol": False}},
        "GUROBI": {"TimeLimit": seconds},
        "COPT": {"TimeLimit": seconds},
        "CPLEX": {"cplex_params": {"timelimit": seconds}},
        "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
    }
    return options.get(solver, {})


def solve_cvxpy(problem: cp.Problem, solver: str, deadline: Deadline) -> str:
    """cvxpy's status, which is "stopped" here when time ran out with nothing to show."""
    if solver not in cp.installed_solvers():
        raise InputError(
            f"The solver {solver} is not installed. cvxpy has {', '.join(cp.installed_solvers())}."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the status says the same
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
        except cp.SolverError as error:
            kind = "mixed-integer cone" if problem.is_mixed_integer() else "cone"
            raise InputError(f"{solver} cannot solve this {kind} program. Leave `solver` out.") from error
        try:
            options = _options(solver, deadline.left)
            if solver == cp.CLARABEL:
                problem.unpack_results(_run_clarabel(data, options), chain, inverse)
            else:
                problem.solve(solver=solver, **options)
        except cp.SolverError:
            return "stopped"
    return str(problem.status)


def _run_clarabel(data: dict[str, Any], options: dict[str, Any]) -> Any:
    """cvxpy's own call has no callback, and so would not hear Ctrl-C."""
    width, cones = len(data["c"]), clarabel_conif.dims_to_solver_cones(data["dims"])
    settings = clarabel_conif.CLARABEL.parse_solver_opts(False, options)
    no_squares = sparse.csc_array((width, width))
    solver = clarabel.DefaultSolver(no_squares, data["c"], data["A"], data["b"], cones, settings)
    with deferred_ctrl_c() as is_pressed:
        solver.set_termination_callback(lambda _: is_pressed())
        return solver.solve()


def solve_by_rounds(program: Program, lazy_cuts: LazyCuts, solver: str) -> float:
    """Asks for a schedule above the cutoff and cuts it off, until there is none. Returns a bound.

    Only infeasibility is taken as proof, since solvers differ in the gap that they call optimal.
    """
    cuts: list[Any] = []
    while lazy_cuts.deadline.left:
        above = 1e3 * program.value >= 1e3 * lazy_cuts.cutoff
        status = solve_cvxpy(program.problem(above, *cuts), solver, lazy_cuts.deadline)
        lazy_cuts.incumbent.nodes += 1
        if status == cp.INFEASIBLE:
            return lazy_cuts.cutoff
        if status not in cp.settings.SOLUTION_PRESENT or program.counts.value is None:
            if lazy_cuts.deadline.left:
                raise SolverError(f'{solver} ended with the status "{status}". Leave `solver` out.')
            break
        if (cut := lazy_cuts.cut(np.asarray(program.counts.value))) is None:
            break
        cuts.append(cut[0] * program.value <= cut[1] @ program.counts + cut[2])
        lazy_cuts.deadline.report(solver, len(cuts), lazy_cuts.incumbent.value)
    return math.inf
