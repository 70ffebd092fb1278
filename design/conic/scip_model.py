"""cvxpy's conic data as a SCIP model. Its own interface has no callbacks and is slow for many cones."""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np
from pyscipopt import Model, quicksum
from scipy import sparse

from design.common.deadline import Deadline
from design.common.errors import OutOfTime
from design.conic.program import Program


def scip_model(program: Program, deadline: Deadline) -> tuple[Model, list[Any], Any]:
    """The model, and its variables for the counts and for the value."""
    data = _conic_data(program)
    model, width, dims = Model(), len(data["c"]), data["dims"]
    model.hideOutput()
    low, high = (data.get(key) for key in ("lower_bounds", "upper_bounds"))
    low = np.full(width, -np.inf) if low is None else low.copy()
    high = np.full(width, np.inf) if high is None else high.copy()
    low[binary := list(data["bool_vars_idx"])], high[binary] = 0, 1
    whole = {*binary, *data["int_vars_idx"]}
    x = [
        model.addVar(
            vtype="I" if i in whole else "C",
            lb=None if a == -math.inf else a,
            ub=None if b == math.inf else b,
        )
        for i, (a, b) in enumerate(zip(low.tolist(), high.tolist(), strict=True))
    ]
    A, b = sparse.csr_array(-data["A"]), data["b"]

    def terms(*weighted: tuple[int, float]) -> tuple[dict[int, float], float]:
        """A weighted sum of the rows of b - A x."""
        total: dict[int, float] = {}
        for row, weight in weighted:
            span = slice(A.indptr[row], A.indptr[row + 1])
            for column, entry in zip(A.indices[span].tolist(), A.data[span].tolist(), strict=True):
                total[column] = total.get(column, 0) + weight * entry
        return {i: a for i, a in total.items() if a}, float(sum(weight * b[row] for row, weight in weighted))

    def affine(linear: dict[int, float], constant: float) -> Any:
        return quicksum(a * x[i] for i, a in linear.items()) + constant

    def single(linear: dict[int, float], constant: float, *, signed: bool) -> Any:
        """The same as a multiple of one variable, the form in which SCIP recognises a cone."""
        if not constant and len(linear) == 1:
            ((i, a),) = linear.items()
            if signed or a > 0:
                if not signed and low[i] < 0:
                    model.chgVarLb(x[i], 0)
                return a * x[i]
        variable = model.addVar(lb=None if signed else 0)
        model.addCons(affine(linear, constant) == variable)
        return variable

    row = dims.zero + dims.nonneg
    for i in range(row):
        side = affine(*terms((i, 1)))
        model.addCons(side == 0 if i < dims.zero else side >= 0)
    for size in dims.soc:
        if not deadline.left:
            raise OutOfTime
        # |x₀| ≥ ‖x₁, x₂, …‖ in its rotated form, which is how most of these cones began.
        first, second = (single(*terms((row, 0.5), (row + 1, sign)), signed=False) for sign in (0.5, -0.5))
        if rest := [single(*terms((i, 0.5)), signed=True) for i in range(row + 2, row + size)]:
            model.addCons(quicksum(z * z for z in rest) <= first * second, enforce=False, check=False)
        row += size
    columns = data[cp.settings.PARAM_PROB].var_id_to_col
    start, value = columns[program.counts.id], x[columns[program.value.id]]
    model.setObjective(value, "maximize")
    return model, x[start : start + program.counts.size], value


def _conic_data(program: Program) -> dict[str, Any]:
    """A constraint of the caller's that is no second-order cone is left to the check of each schedule."""
    usable = [c for c in program.custom if _is_conic(c)]
    return program._replace(custom=usable).problem().get_problem_data(cp.SCIP)[0]


def _is_conic(constraint: Any) -> bool:
    try:
        cp.Problem(cp.Minimize(0), [constraint]).get_problem_data(cp.SCIP)
    except cp.SolverError:
        return False
    return True
