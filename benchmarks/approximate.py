"""Approximate D-optimal designs with 6 parameters, beside cvxpy's log_det."""

import time
import warnings

import numpy as np

import design

from . import studies
from .measuring import capped, header, row, timed

CAP = 120
SIZES = (3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)


def problem_of(size):
    return studies.random_points(size, 6, 0, 1, exact=False)


def log_det(size, solver):
    """M is a matrix times the weights. The usual A.T @ diag(w) @ A would be far slower."""
    import cvxpy as cp

    problem = problem_of(size)
    start, A, w = time.perf_counter(), problem.observations[0, ..., 0], cp.Variable(size, nonneg=True)
    M = cp.reshape(np.einsum("sa,sb->abs", A, A).reshape(36, size) @ w, (6, 6), order="C")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cp.Problem(cp.Maximize(cp.log_det(M)), [cp.sum(w) == 1]).solve(solver)
    except cp.SolverError:
        return None
    weights = np.maximum(w.value, 0)
    return time.perf_counter() - start, problem.value(weights / weights.sum())


def run():
    header("solver", "most candidates finished", "log_det, s", "its efficiency", "ours, s", "ratio")
    for solver in ("CLARABEL", "SCS"):
        finished = None
        for size in SIZES:
            if (done := capped(log_det, size, solver, seconds=CAP + 5)) is None or done[0] > CAP:
                break
            finished = size, *done
        size, seconds, value = finished
        ours, best = timed(lambda size=size: design.solve(problem_of(size)), repeats=3)
        row(solver, f"{size:,}", seconds, f"{100 * value / best.value:.3f} %", ours, seconds / ours)
    ours, best = timed(lambda: design.solve(problem_of(100_000)), repeats=3)
    print(f"\nOurs on 100,000 candidates: {ours:.2g} s, {best.status}.")
