"""The caller's own cvxpy constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from design.common.arrays import Array
from design.common.errors import InputError

Function = Callable[[Any], Any]


def constraints_from(function: Function, counts: Any) -> list[Any]:
    made = function(counts)
    return list(made) if isinstance(made, list | tuple) else [made]


def check(function: Function, size: int, label: str) -> None:
    try:
        constraints = constraints_from(function, cp.Variable(size, nonneg=True))
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{label} fails on a cvxpy variable of {size} counts: {error}") from error
    if not all(isinstance(c, cp.constraints.Constraint) for c in constraints):
        raise InputError(f"{label} must return cvxpy constraints, as in lambda n: [cp.norm(n) <= 3].")
    if not all(c.is_dcp() for c in constraints):
        raise InputError(f"{label} is not convex by cvxpy's rules (DCP). Rewrite it so that it is.")


def holds(function: Function, counts: Array) -> bool:
    constraints = constraints_from(function, cp.Constant(counts))
    if not any(c.variables() for c in constraints):
        with np.errstate(all="ignore"):
            return all(np.max(c.violation()) <= 1e-7 for c in constraints)
    problem = cp.Problem(cp.Minimize(0), constraints)
    problem.solve()
    return bool(problem.status == cp.OPTIMAL)
