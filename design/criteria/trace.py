"""A, A_K, c and I: sums of variances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError
from design.common.factors import compressed, factor_of
from design.criteria.base import Criterion, Supergradient, checked_targets, gram

if TYPE_CHECKING:
    from design.criteria.cones import Cones


class Trace(Criterion):
    def standardised(self, K: Array) -> tuple[Array, Array]:
        K, offset = super().standardised(K)
        return compressed(K) if K.shape[2] > K.shape[1] else K, offset

    def log_values(self, Y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log(np.einsum("...ak,...ak->...", Y, Y))

    def supergradient(self, Y: Array, sharpness: float) -> Supergradient:
        S = Y @ Y.swapaxes(1, 2)
        variance = np.einsum("paa->p", S)
        value = -np.log(variance)
        return Supergradient(value, value, value, S / variance[:, None, None])

    def curvature(self, supergradient: Supergradient, X: Array, rises: Array, shares: Array) -> Array:
        return trace_curvature(supergradient, X, rises, shares)

    def hypograph(self, cones: Cones, K: Array) -> tuple[Any, list[Any]]:
        return trace_cones(cones, K)


def trace_curvature(supergradient: Supergradient, X: Array, rises: Array, shares: Array) -> Array:
    return 2 * gram(X, supergradient.S[:, None] @ X, shares) - gram(rises, rises, shares)


def trace_cones(cones: Cones, K: Array) -> tuple[Any, list[Any]]:
    """The A_K row of Table 1 in Sagnol and Harman (2015)."""
    import cvxpy as cp

    value = cp.Variable()
    total, epigraph = cones.variance_epigraph(value * K)
    return value, [*epigraph, total <= value]


class A(Trace):
    """The sum of the variances: 1 / trace(Kᵀ M⁻ K), or 1 / trace(M⁻¹) without K.

    Args:
        K: The targets' gradients, as the columns of (m, k) or (nodes, m, k). Unless given, the parameters.
        names: The targets' names, for messages.
    """

    def __init__(self, K: ArrayLike | None = None, *, names: Sequence[str] | None = None) -> None:
        self.K, self.names = K, names

    def target_matrix(self, observations: Array) -> Array:
        return checked_targets(self.K, self.names, observations)


class C(Trace):
    """The variance of one target: 1 / (cᵀ M⁻ c).

    Args:
        c: The target's gradient, of shape (m,) or (nodes, m).
        names: A list with the target's name, for messages.
    """

    targets_attribute = "c"

    def __init__(self, c: ArrayLike, *, names: Sequence[str] | None = None) -> None:
        self.c, self.names = c, names

    def target_matrix(self, observations: Array) -> Array:
        nodes, _, m, _ = observations.shape
        c = arrays.real_array(self.c, "c")
        if c.shape not in ((m,), (nodes, m)):
            raise InputError(f"c has shape {c.shape}. Give one number for each of the {m} parameters.")
        return checked_targets(c[..., None], self.names, observations)


class I(Trace):  # noqa: E742
    """One over the mean variance of prediction.

    Args:
        weights: The weight of each point in the mean: equal unless given.
        points: Where to predict, laid out as the observations. Unless given, the candidates.
    """

    predicts = True
    targets_attribute = "points"

    def __init__(self, weights: ArrayLike | None = None, *, points: ArrayLike | None = None) -> None:
        self.weights, self.points = weights, points

    def target_matrix(self, observations: Array) -> Array:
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
