"""A, A_K, c and I: sums of variances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import arrays
from ..arrays import Array
from ..errors import InputError
from ..spectrum import compressed, factor_of
from .base import Criterion, Slope, checked_targets, gram

if TYPE_CHECKING:
    from ..conic.terms import Terms


class _Trace(Criterion):
    def _standardised(self, K: Array) -> tuple[Array, Array]:
        K, offset = super()._standardised(K)
        return compressed(K) if K.shape[2] > K.shape[1] else K, offset

    def _log_values(self, Y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log(np.einsum("...ak,...ak->...", Y, Y))

    def _slope(self, Y: Array, sharpness: float) -> Slope:
        S = Y @ Y.swapaxes(1, 2)
        variance = np.einsum("paa->p", S)
        value = -np.log(variance)
        return Slope(value, value, value, S / variance[:, None, None])

    def _curvature(self, slope: Slope, X: Array, rises: Array, shares: Array) -> Array:
        return trace_curvature(slope, X, rises, shares)

    def _cones(self, terms: Terms, K: Array) -> tuple[Any, list[Any]]:
        return trace_cones(terms, K)


def trace_curvature(slope: Slope, X: Array, rises: Array, shares: Array) -> Array:
    return 2 * gram(X, slope.S[:, None] @ X, shares) - gram(rises, rises, shares)


def trace_cones(terms: Terms, K: Array) -> tuple[Any, list[Any]]:
    """The A_K row of Table 1 in Sagnol and Harman (2015)."""
    import cvxpy as cp

    value = cp.Variable()
    total, cones = terms.explain(value * K)
    return value, [*cones, total <= value]


class A(_Trace):
    """1 / trace(Kᵀ M⁻ K), for K of shape (m, k) or (nodes, m, k). Without K, 1 / trace(M⁻¹)."""

    def __init__(self, K: ArrayLike | None = None, *, names: Sequence[str] | None = None) -> None:
        self.K, self.names = K, names

    def _targets(self, observations: Array) -> Array:
        return checked_targets(self.K, self.names, observations)


class C(_Trace):
    """1 / (cᵀ M⁻ c), for c of shape (m,) or (nodes, m)."""

    _given = "c"

    def __init__(self, c: ArrayLike, *, names: Sequence[str] | None = None) -> None:
        self.c, self.names = c, names

    def _targets(self, observations: Array) -> Array:
        nodes, _, m, _ = observations.shape
        c = arrays.real_array(self.c, "c")
        if c.shape not in ((m,), (nodes, m)):
            raise InputError(f"c has shape {c.shape}. Give one number for each of the {m} parameters.")
        return checked_targets(c[..., None], self.names, observations)


class I(_Trace):  # noqa: E742
    """1 / the weighted mean variance of prediction at `points`, which default to the candidates."""

    _predicts = True
    _given = "points"

    def __init__(self, weights: ArrayLike | None = None, *, points: ArrayLike | None = None) -> None:
        self.weights, self.points = weights, points

    def _targets(self, observations: Array) -> Array:
        points = checked_points(self.points, observations)
        given = 1 if self.weights is None else self.weights
        weights = arrays.vector(given, "The criterion's `weights`", points.shape[1], "points")
        if not weights.any():
            raise InputError("The criterion's `weights` are all 0. Give at least one point a weight.")
        return factor_of(points, weights / weights.sum())


def checked_points(points: ArrayLike | None, observations: Array) -> Array:
    if points is None:
        return observations
    nodes, _, m, _ = observations.shape
    checked = arrays.observation_matrices(points, "`points`")
    if checked.shape[2] != m or len(checked) not in (1, nodes):
        raise InputError(
            f"`points` has shape {np.shape(points)}. Lay it out as the observations, with {m} parameters."
        )
    return checked
