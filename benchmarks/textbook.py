"""The baseline: Table 1 of Sagnol and Harman (2015) for D, typed into cvxpy and solved by SCIP."""

import time
import warnings

import cvxpy as cp
import numpy as np


def solve(problem, samples, spacing, seconds):
    """The time taken, the true value of its schedule, and the gap that SCIP reports."""
    start, A = time.perf_counter(), problem.observations[0]
    s, m, r = A.shape
    n, J, t = cp.Variable(s, integer=True), cp.Variable((m, m)), cp.Variable((s, m), nonneg=True)
    Z = cp.Variable((s * r, m))
    constraints = [n >= 0, cp.sum(n) == samples, cp.upper_tri(J) == 0, np.hstack(A) @ Z == J]
    for j in range(m):
        rows = cp.hstack([2 * cp.reshape(Z[:, j], (s, r), order="C"), (t[:, j] - n)[:, None]])
        constraints += [cp.SOC(t[:, j] + n, rows, axis=1), cp.sum(t[:, j]) <= J[j, j]]
    if spacing:
        apart = problem.times[None] - problem.times[:, None]
        constraints.append(((apart >= 0) & (apart < spacing - 1e-9)) @ n <= 1)
    program = cp.Problem(cp.Maximize(cp.geo_mean(cp.diag(J))), constraints)
    settings = {"limits/time": seconds, "limits/gap": 1e-6}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program.solve(cp.SCIP, scip_params=settings)
    except cp.SolverError:
        return time.perf_counter() - start, 0.0, np.inf
    gap = program.solver_stats.extra_stats["model"].getGap()
    return time.perf_counter() - start, problem.value(np.abs(np.rint(n.value))), gap


def outcome(value, gap, best):
    if not value:
        return "no usable schedule"
    state = (
        "finished" if gap <= 1e-6 else "stopped, no bound" if gap > 1e6 else f"stopped, gap {100 * gap:.3g} %"
    )
    return f"{state}; schedule {100 * value / best:.1f} % efficient"
