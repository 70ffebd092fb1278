"""Which results rounding has spoilt, as in (exp(-a*t) - exp(-b*t))/(b - a) when a is close to b.

The formula is evaluated a second time, with an error put into every operation that is far larger than its
rounding. What that does to the result, scaled down again, estimates what rounding did to it.

A table is (..., m + 1, formulas): the values, then their derivatives.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kinetics.formulas.graph import Expr
from kinetics.formulas.operations import OPERATIONS, STEPWISE

_SHAKE = 2.0**-40
_MAGNIFIED = _SHAKE / np.finfo(float).eps
_GOLDEN = (5**0.5 - 1) / 2  # its multiples keep apart, so that no two operations get the same error
_TOLERANCE = 1e-9  # far under the 1e-6 that is promised, since the error is only an estimate
_NEGLIGIBLE = 1e-13  # of a curve's peak
_PATIENCE = 3  # undefined points in a row, after which a curve is left as it is


def shake(found: Mapping[Expr, Any]) -> dict[Expr, Any]:
    """The values of all nodes, in the order of `found`, with an error in each operation."""
    shaken: dict[Expr, Any] = {}
    for index, (node, value) in enumerate(found.items()):
        if node.args and node.op not in STEPWISE:
            value = OPERATIONS[node.op].value(np, *arguments(node, shaken, found))
        if node.op not in (*STEPWISE, "neg") and (node.args or (node.origin and node.value % 1)):
            value = value * (1 + _SHAKE * (2 * (index * _GOLDEN % 1) - 1))
        if node.op in ("pow", "order"):  # a high root of what overflowed need not be large
            base, exponent = (found[arg] for arg in node.args[:2])
            value = np.where(np.isinf(base) & (np.abs(exponent) < 1), np.nan, value)
        shaken[node] = value
    return shaken


def arguments(node: Expr, shaken: Mapping[Expr, Any], found: Mapping[Expr, Any]) -> list[Any]:
    """A node's shaken arguments, but for those where the least change would make it another function."""
    args = [shaken[arg] for arg in node.args]
    if node.op == "where":
        args[0] = found[node.args[0]]
    elif node.op in ("pow", "order"):
        base, exponent = (found[arg] for arg in node.args[:2])
        args[1] = np.where(base <= 0, exponent, args[1])
        if node.op == "order":
            args[0] = np.where((base == 0) & (exponent >= 0), 0.0, args[0])
    return args


def repair(
    table: np.ndarray,
    shaken: np.ndarray,
    roots: Sequence[Expr],
    found: Mapping[Expr, Any],
    tangents: Mapping[str, Any],
) -> None:
    """Put right, in place, the entries of `table` (..., m + 1, formulas) that `shaken` casts doubt on."""
    error, size = np.abs(shaken - table) / _MAGNIFIED, np.abs(table)
    doubtful = ~(error <= _TOLERANCE * size + 1e-300)
    if not doubtful.any():
        return
    sound = np.where(doubtful, 0.0, size)
    # Behind the nodes of a prior comes the axis of time.
    peak = sound.max(axis=-3, keepdims=True) if table.ndim > 3 else sound
    negligible = _NEGLIGIBLE * np.maximum(peak, sound[..., :1, :] * _units(table.shape, found, tangents))
    # A derivative matters beside its own peak, and beside less than that where the curve itself is low.
    height = np.nan_to_num(sound[..., :1, :] / peak[..., :1, :])
    doubtful &= ~(error <= _TOLERANCE * peak * height)
    zero = doubtful & (size <= 10 * error) & (error <= negligible)  # as 1 - exp(-k*t) is at t = 0
    table[zero] = 0.0
    doubtful &= ~zero & ~((error <= negligible) & [root.op != "relative" for root in roots])
    doubtful |= doubtful[..., :1, :]
    if not doubtful.any():
        return
    from kinetics.formulas.precise import limit

    points, m = table.shape[:-2], table.shape[-2] - 1
    values = {node: np.broadcast_to(value, points) for node, value in found.items()}
    derivatives = {
        n.name: np.broadcast_to(tangents[n.name], (*points, m)) for n in found if n.name in tangents
    }
    for index in np.flatnonzero(doubtful.reshape(-1, len(roots)).any(axis=0)).tolist():
        failures: dict[tuple[int, ...], int] = {}
        for point in map(tuple, np.argwhere(doubtful[..., index].any(axis=-1))):
            entries, wanted = table[point][:, index], doubtful[point][:, index]
            curve = point[:-1] if len(point) > 1 else point
            if failures.get(curve, 0) >= _PATIENCE and not np.isfinite(entries).all():
                continue
            better = limit(
                roots[index],
                {node: float(value[point]) for node, value in values.items()},
                {name: derivative[point][wanted[1:]] for name, derivative in derivatives.items()},
                negligible[point][:, index][[True, *wanted[1:]]],
            )[0 if wanted[0] else 1 :]
            entries[wanted] = np.where(np.isnan(better) & np.isinf(entries[wanted]), entries[wanted], better)
            failures[curve] = 0 if np.isfinite(better).all() else failures.get(curve, 0) + 1


def _units(shape: tuple[int, ...], found: Mapping[Expr, Any], tangents: Mapping[str, Any]) -> np.ndarray:
    """(..., m + 1, 1): 1 for the value, and for each derivative one over the size of its parameter."""
    units = np.zeros(shape[:-1])
    units[..., 0] = 1.0
    for node, value in found.items():
        if node.name in tangents:
            own = np.asarray(tangents[node.name]) == 1
            unit = 1 / np.where(value == 0, 1.0, np.abs(value))[..., None]
            units[..., 1:] = np.where(own, unit, units[..., 1:])
    return units[..., None]
