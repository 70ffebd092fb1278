"""Values and forward derivatives of formulas in NumPy, so that nothing but an ODE needs JAX.

Named values broadcast to one shape (...). The results are (..., formulas) and, for tangents (..., m), the
derivatives (..., m, formulas).
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kinetics.formulas import roundoff
from kinetics.formulas.graph import Expr, walk
from kinetics.formulas.operations import OPERATIONS

# A derivative this small beside the terms that cancelled in it is rounding. Left in, it would be scaled up
# later and pass for information about a parameter that has no effect.
_CANCELLED = 1e-12
_KINKED = ("min", "max", "abs", "where", "above_zero")
_HARMLESS = (
    "symbol",
    "number",
    "mul",
    "div",
    "neg",
    "exp",
    "sqrt",
    "pow",
    "order",
    "relative",
)  # nothing cancels in these


class _Sweep(NamedTuple):
    """One pass through the graph."""

    values: dict[Expr, Any]
    derivatives: dict[Expr, tuple[Any, Any]]  # the derivative, and what it would be if no terms cancelled
    cancelled: dict[Expr, Any]  # where the derivative was set to 0

    def table(self, roots: Sequence[Expr], shape: tuple[int, ...]) -> np.ndarray:
        """(..., m + 1, formulas): the values, and then their derivatives."""
        table = np.empty((*shape[:-1], shape[-1] + 1, len(roots)))
        for index, root in enumerate(roots):
            table[..., 0, index] = self.values[root]
            table[..., 1:, index] = self.derivatives[root][0] if root in self.derivatives else 0.0
        return table


@np.errstate(all="ignore")
def evaluate(roots: Sequence[Expr], values: Mapping[str, Any], shape: tuple[int, ...] = ()) -> np.ndarray:
    """The formulas' values, as (*shape, formulas)."""
    found, stacked = _values(roots, values), np.empty((*shape, len(roots)))
    for index, root in enumerate(roots):
        stacked[..., index] = found[root]
    return stacked


@np.errstate(all="ignore")
def differentiate(
    roots: Sequence[Expr],
    values: Mapping[str, Any],
    tangents: Mapping[str, Any],
    shape: tuple[int, ...],
    *,
    checked: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Values and derivatives, given the derivatives `tangents` of some names in m directions.

    `shape` is (..., m). The values come as (..., formulas) and the derivatives as (..., m, formulas).
    If `checked`, what is lost to rounding, overflow or 0/0 is computed again with more digits, and is not
    finite where that does not help.
    """
    found = _values(roots, values)
    plain = _derivatives(found, tangents)
    table = plain.table(roots, shape)
    if checked and not (all(node.op in _HARMLESS for node in found) and np.isfinite(table).all()):
        shaken = _derivatives(roundoff.shake(found), tangents, like=plain).table(roots, shape)
        roundoff.repair(table, shaken, roots, found, tangents)
    return table[..., 0, :], table[..., 1:, :]


def _values(roots: Sequence[Expr], values: Mapping[str, Any]) -> dict[Expr, Any]:
    found: dict[Expr, Any] = {}
    for node in walk(roots):
        if node.args:
            found[node] = OPERATIONS[node.op].value(np, *(found[arg] for arg in node.args))
        else:
            found[node] = np.asarray(values[node.name] if node.op == "symbol" else node.value, float)
    return found


def _derivatives(found: dict[Expr, Any], tangents: Mapping[str, Any], like: _Sweep | None = None) -> _Sweep:
    """Given `like`, this takes the same side of every kink, and drops the same derivatives."""
    derivatives: dict[Expr, tuple[Any, Any]] = {}
    cancelled: dict[Expr, Any] = {}
    for node in found:
        if node.op == "symbol" and node.name in tangents:
            derivatives[node] = tangents[node.name], np.abs(tangents[node.name])
        elif any(arg in derivatives for arg in node.args):
            at = like.values if like and node.op in _KINKED else found
            args = roundoff.arguments(node, at, like.values) if like else [at[arg] for arg in node.args]
            partials = OPERATIONS[node.op].partials(at[node], *args)
            terms = [
                _chain(p, *derivatives[arg])
                for p, arg in zip(partials, node.args, strict=True)
                if arg in derivatives
            ]
            derivative, size = terms[0]
            for term in terms[1:]:
                derivative, size = derivative + term[0], size + term[1]
            if len(terms) > 1 and node.op != "where":
                cancelled[node] = like.cancelled[node] if like else np.abs(derivative) < _CANCELLED * size
                derivative = np.where(cancelled[node], 0.0, derivative)
            derivatives[node] = derivative, size
    return _Sweep(found, derivatives, cancelled)


def _chain(partial: Any, derivative: Any, size: Any) -> tuple[Any, Any]:
    factor = np.asarray(partial)[..., None]
    product, bound = factor * derivative, np.abs(factor) * size
    if np.isfinite(bound).all():
        return product, bound
    idle = (factor == 0) | (derivative == 0)  # as in sqrt(k*t) at t = 0, where 0 times infinity is 0
    return np.where(idle, 0.0, product), np.where(idle, 0.0, bound)
