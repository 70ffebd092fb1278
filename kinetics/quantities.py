"""Formulas that need no integration: targets, costs and amounts, in terms of a model's names."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from kinetics.errors import ModelError, NodeError, at, show_values
from kinetics.formulas.graph import TIME, ZERO, Expr, substitute
from kinetics.formulas.numeric import differentiate, evaluate
from kinetics.formulas.parser import parse
from kinetics.inputs import Formula, Run
from kinetics.parsed import ParsedModel
from kinetics.timeline import Timeline


def targets(
    model: ParsedModel, formulas: Sequence[str], theta: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """Formulas of the parameters: their values (nodes, k) and their gradients (nodes, m, k)."""
    rows, conditions = model.rows(theta), model.conditions(None)[0]
    stepped = {event.name for event in conditions.steps}
    fixed = {name: value for name, value in conditions.constants.items() if name not in stepped}
    exprs = []
    for index, formula in enumerate(formulas):
        with at("design", "targets", index):
            exprs.append(substitute(model.written_out(parse(formula, model.kinds)), fixed))
            _only(exprs[-1], set(model.values), "A target is a formula of parameters and fixed constants")
            if not exprs[-1].names:
                raise ModelError(f"The target '{formula}' depends on no parameter. Remove it.")
    named, directions = (dict(zip(model.values, a, strict=True)) for a in (rows.T, np.eye(rows.shape[1])))
    values, gradients = differentiate(exprs, named, directions, rows.shape)
    finite = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
    if not finite.all():
        node, index = np.argwhere(~finite)[0].tolist()
        point = dict(zip(model.values, rows[node].tolist(), strict=True))
        message = f"The target '{formulas[index]}' or its slope is not finite at {show_values(point)}."
        raise NodeError(message, ("design", "targets", index), node, point)
    return values, gradients


def over_time(model: ParsedModel, formula: Formula, times: ArrayLike, run: Run | None) -> np.ndarray:
    """A formula of `t` and constants: (times,)."""
    grid, conditions = np.atleast_1d(np.asarray(times, float)), model.conditions([run or Run()])[0]
    expr = model.written_out(parse(formula, model.kinds))
    _only(expr, {TIME.name, *conditions.constants}, "This must be a formula of t and constants")
    values, _ = Timeline(conditions, list(model.values), model.rows(None), with_derivatives=False).at(grid)
    found = evaluate([expr], values | {TIME.name: grid}, (1, len(grid)))[0, :, 0]
    if not np.isfinite(found).all():
        raise ModelError(f"'{formula}' is not a finite number at t = {grid[~np.isfinite(found)][0]:g}.")
    return found


def at_start(model: ParsedModel, formulas: Sequence[Formula], run: Run | None) -> np.ndarray:
    """Formulas of parameters and constants at t = 0: (formulas,)."""
    conditions = model.conditions([run or Run()])[0]
    start = {**conditions.constants, TIME.name: ZERO}
    exprs = [substitute(model.written_out(parse(f, model.kinds)), start) for f in formulas]
    for expr in exprs:
        _only(expr, set(model.values), "This must be a formula of parameters and constants")
    return evaluate(exprs, model.values)


def _only(expr: Expr, allowed: set[str], rule: str) -> None:
    if others := sorted(expr.names - allowed):
        raise ModelError(f"{rule}, but this one depends on {'t' if others[0] == TIME.name else others[0]}.")
