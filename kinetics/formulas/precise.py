"""A formula at one point, with 300 digits, and as a limit, so that 0/0 has the value that it tends to."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np

from kinetics.formulas.graph import Expr, walk
from kinetics.formulas.operations import STEPWISE

_MP = mpmath.MPContext()  # our own, so that the user's precision is left alone
_MP.prec = 1024
# How far the inputs are moved, relative to their size. Seven coinciding rates still leave enough digits.
_NEAR, _NEARER = _MP.mpf("1e-22"), _MP.mpf("-1e-30")
_AGREED = 1e-9
_HUGE = 1e18  # mpmath never overflows, and would labour without end over exp(exp(1e9))


def limit(
    root: Expr, found: Mapping[Expr, float], tangents: Mapping[str, np.ndarray], negligible: np.ndarray
) -> np.ndarray:
    """The value and then the derivatives along `tangents`, each NaN unless two approaches agree on it.

    `found` holds every node's value in floating point, which decides the conditions. An entry that both
    approaches put under `negligible` is 0.
    """
    nodes = walk([root])
    near, nearer = (_approach(nodes, found, tangents, len(negligible) - 1, gap) for gap in (_NEAR, _NEARER))
    agreed = np.abs(near - nearer) <= _AGREED * np.abs(nearer)
    small = np.maximum(np.abs(near), np.abs(nearer)) <= np.maximum(negligible, 1e-150)
    vanishing = small | (np.isfinite(near) & (np.abs(nearer) <= 1e-2 * np.abs(near)))
    return np.where(agreed & np.isfinite(nearer), nearer, np.where(vanishing, 0.0, np.nan))


def _approach(
    nodes: Sequence[Expr], found: Mapping[Expr, float], tangents: Mapping[str, np.ndarray], m: int, gap: Any
) -> np.ndarray:
    point = {}
    for index, node in enumerate(node for node in nodes if node.op == "symbol"):
        # Each input moves by a share of its own, another in each approach. What is 0 moves up.
        share = gap * _MP.mpf(1 + math.sin((index + 1) ** 2 * (1.0 if gap > 0 else 2.5)) / 2)
        point[node.name] = _decimal(found[node]) * (1 + share) if found[node] else abs(share)
    result = np.full(m + 1, np.nan)
    try:
        centre = _values(nodes, found, point, {})
        result[0] = float(centre[nodes[-1]])
        for j in range(m):
            along = {
                name: _MP.mpf(float(tangents[name][j]))
                for name in point
                if name in tangents and tangents[name][j]
            }
            step = min((abs(point[name] / slope) for name, slope in along.items()), default=1) * abs(gap) ** 3
            moved = point | {name: point[name] + step * slope for name, slope in along.items()}
            same = {node: value for node, value in centre.items() if not node.uses(along)}
            result[j + 1] = float((_values(nodes, found, moved, same)[nodes[-1]] - centre[nodes[-1]]) / step)
    except ZeroDivisionError:
        pass
    return result


def _values(
    nodes: Sequence[Expr], found: Mapping[Expr, float], point: Mapping[str, Any], values: dict[Expr, Any]
) -> dict[Expr, Any]:
    for node in (node for node in nodes if node not in values):
        if node.op == "symbol":
            values[node] = point[node.name]
        elif node.op == "number":
            values[node] = _number(node.origin or node)
        else:
            args = [values[arg] for arg in node.args]
            values[node] = _operate(node.op, args, [found[arg] for arg in node.args], found[node])
    return values


@lru_cache(maxsize=1000)
def _decimal(value: float) -> Any:
    """The number as it was typed, so that 0.3/3 is 0.1."""
    return _MP.mpf(repr(value))


@lru_cache(maxsize=1000)
def _number(node: Expr) -> Any:
    if not node.args:
        return _decimal(node.value)
    args = [_number(arg) for arg in node.args]
    return _operate(node.op, args, [float(arg) for arg in args], math.nan)


def _operate(op: str, args: Sequence[Any], rough: Sequence[float], result: float) -> Any:
    """`rough` and `result` are the arguments and the value in floating point."""
    decided = all(map(math.isfinite, rough))
    if op in STEPWISE and decided and not math.isnan(result):
        return _MP.mpf(result)
    if op == "where":
        return args[1] if (rough[0] if math.isfinite(rough[0]) else args[0]) != 0 else args[2]
    if op in ("min", "max") and decided and rough[0] == rough[1]:
        return args[0]
    if op == "abs" and rough[0] == 0:
        return args[0]
    if op in ("pow", "order"):
        whole = math.isfinite(rough[1]) and rough[1].is_integer() and (op == "pow" or rough[2] != 0)
        if args[0] < 0 and whole:
            return _power(-args[0], _MP.mpf(rough[1])) * (-1 if rough[1] % 2 else 1)
        return _MP.zero if op == "order" and args[0] < 0 <= args[1] else _power(*args[:2])
    if any(map(_MP.isnan, args)) or (op in ("sin", "cos", "sinh", "cosh") and abs(args[0]) > _HUGE):
        return _MP.nan
    try:
        value = (_SPECIAL.get(op) or getattr(_MP, op.replace("arc", "a")))(*args)
    except (ZeroDivisionError, ValueError):
        return _MP.nan
    return _MP.nan if isinstance(value, _MP.mpc) else value


def _exp(x: Any) -> Any:
    return _MP.inf if x > _HUGE else _MP.zero if x < -_HUGE else _MP.exp(x)


def _power(x: Any, a: Any) -> Any:
    return _MP.one if a == 0 else _exp(a * _MP.log(x)) if x >= 0 else _MP.nan


_SPECIAL: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: _MP.fsum(terms),
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda x: -x,
    "relative": lambda x: x,
    "abs": abs,
    "min": min,
    "max": max,
    "exp": _exp,
    "tanh": lambda x: _MP.tanh(max(min(x, _HUGE), -_HUGE)),
    "erf": lambda x: _MP.erf(max(min(x, 100), -100)),  # beyond, it is ±1 to all our digits
    "positive": lambda x: _MP.mpf(int(x > 0)),
    "headroom": lambda x: max(_MP.floor(x) - 1, _MP.zero),
    "above_zero": lambda x: max(x, _MP.mpf(1e-300)),
    "factorial": lambda x: _MP.factorial(x) if _MP.isint(x) and 0 <= x <= 170 else _MP.nan,
}
