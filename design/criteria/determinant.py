"""D and D_K: the volume of the targets' confidence ellipsoid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError, in_words
from design.common.factors import RANK, triangle
from design.criteria.base import Criterion, Supergradient, checked_targets, gram

if TYPE_CHECKING:
    from design.criteria.cones import Cones

_ROUNDING = 1e-14  # what is left of a difference, below this share of its terms, is 0


class D(Criterion):
    """The volume of the joint confidence region: det(Kᵀ M⁻ K)^(-1/k), or det(M)^(1/m) without K.

    Args:
        K: The targets' gradients, as the columns of (m, k) or (nodes, m, k). Unless given, the parameters.
        names: The targets' names, for messages.
    """

    bayes_power = 0.0

    def __init__(self, K: ArrayLike | None = None, *, names: Sequence[str] | None = None) -> None:
        self.K, self.names = K, names

    def target_matrix(self, observations: Array) -> Array:
        return checked_targets(self.K, self.names, observations)

    def conditioned(self, K: Array, scale: Array) -> Array:
        """Gaussian elimination on the columns, which keeps the determinant.

        Targets that one parameter dominates look parallel until it is taken out of all but one. A target
        depends on those before it if each of its entries cancels, which no choice of units can change.
        """
        if self.K is None:
            return K
        scale = scale if len(K) > 1 else scale.max(axis=0, keepdims=True)
        log_scale, nodes = np.log(np.where(scale > 0, scale, 1)), np.arange(len(K))
        reduced, terms = K.copy(), np.abs(K)  # `terms` holds the largest that went into each entry
        recipes = np.tile(np.eye(K.shape[2]), (len(K), 1, 1))  # reduced = K @ recipes
        for j in range(K.shape[2]):
            column, later = reduced[:, :, j, None], np.s_[:, :, j + 1 :]
            sizes = np.abs(column[..., 0])
            for node in np.flatnonzero((sizes <= RANK * terms[:, :, j]).all(axis=1))[:1].tolist():
                parts = np.abs(K[node] * recipes[node, :, j])
                raise self._dependent((parts > 1e-6 * terms[node, :, j, None]).any(axis=0))
            with np.errstate(divide="ignore"):
                pivots = nodes, (np.log(sizes) - log_scale).argmax(axis=1), None
            multiples = reduced[later][pivots] / column[pivots]
            terms[later] = np.maximum(terms[later], terms[later][pivots] * np.abs(column / column[pivots]))
            reduced[later] -= column * multiples
            recipes[later] -= recipes[:, :, j, None] * multiples
            reduced[np.abs(reduced) < _ROUNDING * terms] = 0
        return reduced

    def _dependent(self, is_tied: Array) -> InputError:
        names = arrays.labels(self.names, "names", len(is_tied), "target")
        return InputError(
            f"K is rank-deficient: {in_words(names[i] for i in np.flatnonzero(is_tied))} depend on one "
            "another, so their joint confidence region is flat. Leave one of them out, or use criterion A."
        )

    def standardised(self, K: Array) -> tuple[Array, Array]:
        return np.linalg.qr(K)[0], self.log_values(K)

    def log_values(self, Y: Array) -> Array:
        return _from_triangle(triangle(Y))

    def supergradient(self, Y: Array, sharpness: float) -> Supergradient:
        m, k = Y.shape[1:]
        if k == m:
            value, S = np.linalg.slogdet(Y)[1] * (-2 / m), np.eye(m)[None] / m
        else:
            Q, R = np.linalg.qr(Y)
            value, S = _from_triangle(R), Q @ Q.swapaxes(1, 2) / k
        return Supergradient(value, value, value, S, k)

    def curvature(self, supergradient: Supergradient, X: Array, rises: Array, shares: Array) -> Array:
        k = supergradient.detail
        if k == X.shape[-1]:
            return gram(X, X, shares) / k
        SX = supergradient.S[:, None] @ X
        return gram(2 * X - k * SX.swapaxes(2, 3), SX, shares)

    def hypograph(self, cones: Cones, K: Array) -> tuple[Any, list[Any]]:
        """Theorem 4.3 of Sagnol and Harman (2015)."""
        import cvxpy as cp

        k = K.shape[1]
        J = cp.Variable((k, k))
        constraints = [cp.upper_tri(J) == 0] if k > 1 else []
        for j in range(k):
            total, epigraph = cones.variance_epigraph(K @ J[:, j : j + 1])
            constraints += [*epigraph, total <= J[j, j]]
        return cp.geo_mean(cp.diag(J), max_denom=max(2 * k, 1024)) if k > 1 else J[0, 0], constraints


def _from_triangle(R: Array) -> Array:
    with np.errstate(divide="ignore"):
        return -2 * np.log(np.abs(np.diagonal(R, axis1=-2, axis2=-1))).mean(axis=-1)
