"""The cones that every criterion is built from."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from design.common.arrays import Array


def rotated(first: Any, second: Any, rows: Any) -> Any:
    """For each i, ‖rows[i]‖² ≤ first[i] · second[i], with both of those at least 0."""
    return cp.SOC(first + second, cp.hstack([(first - second)[:, None], 2 * rows]), axis=1)


class Cones:
    """At one prior node, M = F Fᵀ + Σ countsᵢ Aᵢ Aᵢᵀ, for observations (s, m, r) and a factor F.

    `offsets` (s, q, r) are the loadings of errors that each run shares. They act as q more parameters of each
    run, with a prior information of 1.
    """

    def __init__(
        self, observations: Array, prior_factor: Array, counts: Any, offsets: Array, runs: Array
    ) -> None:
        self._observations, self._prior_factor, self._counts = observations, prior_factor, counts
        self._offsets, self._runs = offsets, runs

    def variance_epigraph(self, targets: Any) -> tuple[Any, list[Any]]:
        """An expression whose least value under the constraints is trace(targetsᵀ M⁻ targets)."""
        (s, m, r), k = self._observations.shape, targets.shape[1]
        Z, sizes = cp.Variable((s * r, k)), cp.Variable(s, nonneg=True)
        explained, total = self._observations.swapaxes(0, 1).reshape(m, -1) @ Z, cp.sum(sizes)
        cones = [rotated(sizes, self._counts, cp.reshape(Z, (s, r * k), order="C"))]
        if self._offsets.size:  # what the estimator picks up of each run's errors adds to its variance
            q, size = self._offsets.shape[1], cp.Variable(1, nonneg=True)
            sample, error, response = np.indices((s, q, r)).reshape(3, -1)
            run = np.unique(self._runs, return_inverse=True)[1][sample]
            picked = sparse.csr_array((self._offsets.ravel(), (run * q + error, sample * r + response))) @ Z
            total = total + size[0]
            cones.append(rotated(size, np.ones(1), cp.reshape(picked, (1, picked.size), order="C")))
        if self._prior_factor.size:
            Z, size = cp.Variable((self._prior_factor.shape[1], k)), cp.Variable(1, nonneg=True)
            explained, total = explained + self._prior_factor @ Z, total + size[0]
            cones.append(rotated(size, np.ones(1), cp.reshape(Z, (1, Z.size), order="C")))
        return total, [explained == targets, *cones]


def geometric_mean(values: Any, weights: Array, bits: int) -> tuple[Any, list[Any]]:
    """An expression that can reach the weighted geometric mean, and at most a little more.

    Cones need weights with `bits` binary digits. What rounding down leaves over goes into an arithmetic mean,
    which is never below the geometric one, so a bound for this program holds for the true weights.
    """
    units = np.floor(weights * 2**bits).astype(int)
    if spare := 2**bits - units.sum():
        left = weights * 2**bits - units
        values, units = cp.hstack([values, values @ (left / left.sum())]), np.append(units, spare)
    carried: list[Any] = []
    cones = []
    for bit in range(bits):  # two factors of one weight make one of twice that weight
        own = np.flatnonzero(units >> bit & 1)
        if parts := carried + ([values[own]] if len(own) else []):
            level = cp.hstack(parts)
            carried = [cp.Variable(level.size // 2, nonneg=True)]
            cones.append(rotated(level[::2], level[1::2], carried[0][:, None]))
    return carried[0][0] if carried else values[int(units.argmax())], cones


def harmonic_mean(values: Any, weights: Array) -> tuple[Any, list[Any]]:
    mean, parts = cp.Variable(nonneg=True), cp.Variable(len(weights), nonneg=True)
    return mean, [rotated(parts, values, mean * np.ones((len(weights), 1))), weights @ parts <= mean]
