"""G: the largest variance of prediction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .base import Criterion, Slope, gram
from .trace import checked_points, trace_cones, trace_curvature

if TYPE_CHECKING:
    from ..conic.terms import Terms

_NEAR = 0.97
_ALIKE = 0.02


class G(Criterion):
    """1 / the largest variance of prediction at `points`, which default to the candidates."""

    _predicts = True
    _given = "points"
    _has_corners = True

    def __init__(self, *, points: ArrayLike | None = None) -> None:
        self.points = points

    def _targets(self, observations: Array) -> Array:
        return checked_points(self.points, observations).transpose(0, 2, 1, 3)  # (nodes, m, points, r)

    def _log_values(self, Y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log(variances(Y).max(axis=-1))

    def _slope(self, Y: Array, sharpness: float) -> Slope:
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
        return Slope(value, smooth, level, S, (parts, shares, sharpness))

    def _curvature(self, slope: Slope, X: Array, rises: Array, shares: Array) -> Array:
        parts, point_shares, sharpness = slope.detail
        spread = X.reshape(*X.shape[:2], -1) @ parts.swapaxes(1, 2) - rises[..., None]
        corner = (sharpness - 1) * gram(spread * point_shares[:, None], spread, shares)
        return trace_curvature(slope, X, rises, shares) + corner

    def _binding(self, K: Array, Y: Array) -> Array:
        """Of the points where the variance is near its largest, a few that differ from each other."""
        chosen: set[int] = set()
        for own, each in zip(Y, variances(Y), strict=True):
            left = np.where(each >= _NEAR * each.max(), each, 0)
            for _ in range(2 * K.shape[0]):
                if left.any():
                    chosen.add(j := int(left.argmax()))
                    left[variances(own - own[:, j : j + 1]) <= _ALIKE * each[j]] = 0
        return K[:, sorted(chosen)]

    def _cones(self, terms: Terms, K: Array) -> tuple[Any, list[Any]]:
        """The least of one A_K program for each point."""
        import cvxpy as cp

        value, constraints = cp.Variable(), []
        for point in K.swapaxes(0, 1):
            if point.any():
                own, cones = trace_cones(terms, point)
                constraints += [*cones, value <= own]
        return value, constraints


def variances(Y: Array) -> Array:
    return np.einsum("...ajr,...ajr->...j", Y, Y)
