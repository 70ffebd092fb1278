"""Information matrices held as square roots, with their rank judged after scaling.

Forming M would square the condition number, and an unscaled rank would depend on the parameters' units.
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array

RANK = 1e-8  # a scaled singular value below this is within the error of computed sensitivities
_ESTIMABLE = 1e-7  # the share of a target that may lie in the null space


class ScaledSVD:
    """M = factor factorᵀ at each node. A parameter's scale is its row's norm, but at least `floor`."""

    def __init__(self, factor: Array, floor: Array | float = 0.0) -> None:
        peak = np.abs(factor).max(axis=2, initial=0)
        peak = np.where(peak > 0, peak, 1)  # dividing by it first keeps the squares in range
        factor = factor / peak[..., None]
        scale = np.maximum(np.linalg.norm(factor, axis=2) * peak, floor)
        self.unseen = scale == 0  # nothing depends on these parameters, so nothing gives them a scale
        self.scale = np.where(self.unseen, 1, scale)
        scaled = compressed(factor) * (peak / self.scale)[..., None]
        self._axes, sizes, _ = np.linalg.svd(scaled)
        self.kept = sizes > RANK
        inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=self.kept)
        # whitening M whiteningᵀ is the identity on the kept directions, and 0 elsewhere.
        self.whitening = (self._axes * inverse[:, None, :] / self.scale[..., None]).swapaxes(1, 2)

    @property
    def null(self) -> Array:
        """The directions, in scaled parameters, about which nothing is known. Other columns are 0."""
        return self._axes * ~self.kept[:, None, :]

    def unknown_parts(self, K: Array, *, jointly: bool = False) -> Array:
        """The share of each column of K along each column of `null`. `jointly` says that they share units.

        Any dependence on an unseen parameter counts in full: in other units it would be as large as the rest.
        """
        K, unseen = K.reshape(*K.shape[:2], -1), self.unseen[..., None]
        scaled = np.where(unseen, 0, K) / self.scale[..., None]
        size = np.abs(scaled).max(axis=(1, 2) if jointly else 1, keepdims=True)
        return self.null.swapaxes(1, 2) @ np.where(unseen, K != 0, scaled / np.where(size > 0, size, 1))

    def not_estimable(self, K: Array, *, jointly: bool = False) -> Array:
        """Which columns of K cannot be estimated: all of them, at a node where no parameter is seen."""
        is_blind = self.unseen.all(axis=1, keepdims=True)
        return is_blind | (np.abs(self.unknown_parts(K, jointly=jointly)).max(axis=1) > _ESTIMABLE)


def compressed(factor: Array) -> Array:
    """A square factor of the same matrix."""
    nodes, m, columns = factor.shape
    if columns <= m:
        return np.concatenate([factor, np.zeros((nodes, m, m - columns))], axis=2)
    return triangle(factor.swapaxes(1, 2)).swapaxes(1, 2)


def triangle(matrices: Array) -> Array:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def side_by_side(observations: Array, weights: Array) -> Array:
    """The factor of Σ weightᵢ Aᵢ Aᵢᵀ, from observations (nodes, s, m, r)."""
    used = np.flatnonzero(weights)
    nodes, _, m, _ = observations.shape
    scaled = observations[:, used] * np.sqrt(weights[used])[:, None, None]
    return scaled.transpose(0, 2, 1, 3).reshape(nodes, m, -1)


def factor_of(observations: Array, weights: Array) -> Array:
    """A square factor of Σ weightᵢ Aᵢ Aᵢᵀ, built a few nodes at a time to bound the memory."""
    step = max(2**22 // max(np.count_nonzero(weights) * observations[0, 0].size, 1), 1)
    starts = range(0, len(observations), step)
    return np.concatenate([compressed(side_by_side(observations[j : j + step], weights)) for j in starts])


def transformed(matrices: Array, K: Array) -> Array:
    """matrices @ K along K's axis 1, whatever axes follow that one."""
    product = matrices @ K.reshape(*K.shape[:2], -1)
    return product.reshape(*product.shape[:-1], *K.shape[2:])
