"""G: the largest variance of prediction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from design.common.arrays import Array
from design.criteria.base import Criterion, Supergradient, gram
from design.criteria.trace import checked_points, trace_cones, trace_curvature

if TYPE_CHECKING:
    from design.criteria.cones import Cones

_NEAR = 0.97
_ALIKE = 0.02


class G(Criterion):
    """One over the largest variance of prediction.

    Args:
        points: Where to predict, laid out as the observations. Unless given, the candidates.
    """

    predicts = True
    targets_attribute = "points"
    is_nonsmooth = True

    def __init__(self, *, points: ArrayLike | None = None) -> None:
        self.points = points

    def target_matrix(self, observations: Array) -> Array:
        return checked_points(self.points, observations).transpose(0, 2, 1, 3)  # (nodes, m, points, r)

    def log_values(self, Y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log(variances(Y).max(axis=-1))

    def supergradient(self, Y: Array, sharpness: float) -> Supergradient:
        """The maximum is smoothed into a norm of order `sharpness`. The bound is that of a weighted I."""
        each = np.maximum(variances(Y), 1e-300)
        top = each.max(axis=1, keepdims=True)
        shares = np.exp(sharpness * np.log(each / top))
        total = shares.sum(axis=1, keepdims=True)
        binding = np.flatnonzero(shares.max(axis=0) > 1e-14)
        shares, each, Y = (shares / total)[:, binding], each[:, binding], Y[:, :, binding]
        unit = (Y / np.sqrt(each)[:, None, :, None]).swapaxes(1, 2)
        parts = (unit @ unit.swapaxes(2, 3)).reshape(*shares.shape, -1)
        S = (shares[:, None] @ parts).reshape(-1, Y.shape[1], Y.shape[1])
        value = -np.log(top[:, 0])
        smooth, level = value - np.log(total[:, 0]) / sharpness, np.log((shares / each).sum(axis=1))
        return Supergradient(value, smooth, level, S, (parts, shares, sharpness))

    def curvature(self, supergradient: Supergradient, X: Array, rises: Array, shares: Array) -> Array:
        parts, point_shares, sharpness = supergradient.detail
        spread = X.reshape(*X.shape[:2], -1) @ parts.swapaxes(1, 2) - rises[..., None]
        corner = (sharpness - 1) * gram(spread * point_shares[:, None], spread, shares)
        return trace_curvature(supergradient, X, rises, shares) + corner

    def binding(self, K: Array, Y: Array) -> Array:
        """Of the points where the variance is near its largest, a few that differ from each other."""
        chosen: set[int] = set()
        for own, each in zip(Y, variances(Y), strict=True):
            left = np.where(each >= _NEAR * each.max(), each, 0)
            for _ in range(2 * K.shape[0]):
                if left.any():
                    chosen.add(j := int(left.argmax()))
                    left[variances(own - own[:, j : j + 1]) <= _ALIKE * each[j]] = 0
        return K[:, sorted(chosen)]

    def hypograph(self, cones: Cones, K: Array) -> tuple[Any, list[Any]]:
        """The least of one A_K program for each point."""
        import cvxpy as cp

        value, constraints = cp.Variable(), []
        for point in K.swapaxes(0, 1):
            if point.any():
                own, hypograph = trace_cones(cones, point)
                constraints += [*hypograph, value <= own]
        return value, constraints


def variances(Y: Array) -> Array:
    return np.einsum("...ajr,...ajr->...j", Y, Y)
