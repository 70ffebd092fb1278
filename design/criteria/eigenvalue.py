"""E: the largest variance of any combination of the targets.

With Y = U diag(√λ) Vᵀ, the variance along the i-th column of V is λᵢ. Any mean of these variances is at most
the largest, so its tangent is a bound. The weights of that mean are a matrix of trace 1, whose rank is above
one where eigenvalues coincide.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from design.common.arrays import Array
from design.criteria.base import Criterion, Supergradient, checked_targets, gram
from design.criteria.trace import trace_curvature


class E(Criterion):
    """The longest axis of the joint confidence region: 1 / the largest eigenvalue of Kᵀ M⁻ K.

    It needs the engine "search", since second-order cones cannot express it.

    Args:
        K: The targets' gradients, as the columns of (m, k) or (nodes, m, k). Unless given, the parameters.
        names: The targets' names, for messages.
    """

    is_nonsmooth = True
    has_cones = False

    def __init__(self, K: ArrayLike | None = None, *, names: Sequence[str] | None = None) -> None:
        self.K, self.names = K, names

    def target_matrix(self, observations: Array) -> Array:
        return checked_targets(self.K, self.names, observations)

    def log_values(self, Y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -2 * np.log(np.linalg.svd(Y, compute_uv=False)[..., 0])

    def supergradient(self, Y: Array, sharpness: float) -> Supergradient:
        """The maximum is smoothed into a norm of order `sharpness`."""
        axes, sizes, _ = np.linalg.svd(Y, full_matrices=False)
        value, logs = -2 * np.log(sizes[:, 0]), 2 * np.log(np.maximum(sizes / sizes[:, :1], 1e-100))
        total = np.exp(sharpness * logs).sum(axis=1)
        shares = np.exp(sharpness * logs) / total[:, None]
        level = value + np.log(np.exp((sharpness - 1) * logs).sum(axis=1) / total)
        S = (axes * shares[:, None]) @ axes.swapaxes(1, 2)
        return Supergradient(
            value, value - np.log(total) / sharpness, level, S, (axes, logs, shares, sharpness)
        )

    def curvature(self, supergradient: Supergradient, X: Array, rises: Array, shares: Array) -> Array:
        """That of a trace, and divided differences of the eigenvalues' powers for the turning of the axes."""
        axes, logs, own, sharpness = supergradient.detail
        apart = np.maximum(np.abs(logs[:, :, None] - logs[:, None]), 1e-100)
        weights = (
            np.maximum(own[:, :, None], own[:, None]) * -np.expm1((1 - sharpness) * apart) / np.expm1(apart)
        )
        turned = axes.swapaxes(1, 2)[:, None] @ X @ axes[:, None] - rises[..., None, None] * np.eye(
            axes.shape[2]
        )
        return trace_curvature(supergradient, X, rises, shares) + gram(
            turned * weights[:, None], turned, shares
        )
