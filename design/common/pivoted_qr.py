"""The D-criterion where some samples say almost nothing, but not nothing.

Far out in a prior a reaction is over before the second sample, which then carries 1e-30 of the first one's
information. Such a node has a tiny weight, and a tiny value costs the geometric mean next to nothing. Calling
that value 0 would veto the best schedule.
"""

from __future__ import annotations

import math

import numpy as np

from design.common.arrays import Array
from design.common.factors import ScaledSVD


def log_det_pivoted_qr(factor: Array, K: Array) -> float:
    """ln det(Kᵀ M⁻¹ K)^(-1/k) for M = factor factorᵀ, or -inf if M is singular with each sample scaled."""
    from scipy.linalg import solve_triangular

    scale = np.abs(factor).max(axis=1, initial=0)
    if not scale.all():
        return -math.inf
    rows = factor.T / scale
    rows = rows[np.abs(rows).max(axis=1) > 1e-140]
    even = rows / np.abs(rows).max(axis=1, keepdims=True)
    if not ScaledSVD(even.T[None]).kept.all():
        return -math.inf
    R, order = _graded_triangle(rows)
    Y = solve_triangular(R, (K / scale[:, None])[order], trans="T")
    return float(-2 * np.log(np.abs(_graded_triangle(Y)[0].diagonal())).mean())


def _graded_triangle(rows: Array) -> tuple[Array, Array]:
    """With the largest rows first and the columns pivoted, QR keeps the digits of the small rows."""
    from scipy.linalg import qr

    R, order = qr(rows[np.argsort(-np.abs(rows).max(axis=1))], mode="r", pivoting=True)
    return R[: rows.shape[1]], order
