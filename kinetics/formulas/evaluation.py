"""Values and forward derivatives of formulas in NumPy, so that nothing but an ODE needs JAX."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .graph import Expr, walk
from .operations import OPERATIONS

# A derivative this small beside the terms that cancelled in it is rounding. Left in, it would be scaled up
# later and pass for information about a parameter that has no effect.
_CANCELLED = 1e-12


def _values(roots: Sequence[Expr], values: Mapping[str, Any]) -> dict[Expr, Any]:
    found: dict[Expr, Any] = {}
    for node in walk(roots):
        if node.args:
            found[node] = OPERATIONS[node.op].value(np, *(found[arg] for arg in node.args))
        else:
            found[node] = np.asarray(values[node.name] if node.op == "symbol" else node.value, float)
    return found


def _stack(columns: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    stacked = np.empty((*shape, len(columns)))
    for index, column in enumerate(columns):
        stacked[..., index] = column
    return stacked


@np.errstate(all="ignore")
def evaluate(roots: Sequence[Expr], values: Mapping[str, Any], shape: tuple[int, ...] = ()) -> np.ndarray:
    """The formulas' values, as (*shape, formulas)."""
    found = _values(roots, values)
    return _stack([found[root] for root in roots], shape)


@np.errstate(all="ignore")
def differentiate(
    roots: Sequence[Expr], values: Mapping[str, Any], seeds: Mapping[str, Any], shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Values and derivatives, given the derivatives `seeds` of some names in m directions.

    `shape` is (..., m). The values come as (..., formulas) and the derivatives as (..., m, formulas).
    """
    found = _values(roots, values)
    slopes: dict[Expr, tuple[Any, Any]] = {}  # the derivative, and what it would be if no terms cancelled
    for node, value in found.items():
        if node.op == "symbol" and node.name in seeds:
            slopes[node] = seeds[node.name], np.abs(seeds[node.name])
        elif any(arg in slopes for arg in node.args):
            partials = OPERATIONS[node.op].partials(value, *(found[arg] for arg in node.args))
            terms = [
                _chain(p, *slopes[arg]) for p, arg in zip(partials, node.args, strict=True) if arg in slopes
            ]
            slope, size = sum(term[0] for term in terms), sum(term[1] for term in terms)
            if len(terms) > 1 and node.op != "where":
                slope = np.where(np.abs(slope) < _CANCELLED * size, 0.0, slope)
            slopes[node] = slope, size
    derivatives = [slopes[root][0] if root in slopes else 0.0 for root in roots]
    return _stack([found[root] for root in roots], shape[:-1]), _stack(derivatives, shape)


def _chain(partial: Any, slope: Any, size: Any) -> tuple[Any, Any]:
    factor = np.asarray(partial)[..., None]
    product, bound = factor * slope, np.abs(factor) * size
    if np.isfinite(bound).all():
        return product, bound
    idle = (factor == 0) | (slope == 0)  # as in sqrt(k*t) at t = 0, where 0 times infinity is 0
    return np.where(idle, 0.0, product), np.where(idle, 0.0, bound)
