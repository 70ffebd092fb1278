"""Better weights for many boxes at once, and their tangents, for D and for sums of variances.

Weights are (nodes, s) and matrices (nodes, m, m). Each move takes weight from one candidate to another, by
the best amount, which has a closed form (Böhning 1986; Harman, Filová and Richtárik 2020).
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.values.objective import Objective

_RIDGE = 1e-5  # keeps the updates stable next to a singular matrix, and loosens a bound by about its square


class VertexExchange:
    """For an additive objective with one prior node and one response."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._m = objective, objective.m
        self._points = objective.observations[0, :, :, 0]
        self._table = objective.single(np.arange(objective.size)).reshape(objective.size, -1)
        self._base = objective.prior_information + _RIDGE * np.eye(self._m)
        self._targets = None if objective.is_determinant else objective.K[0] @ objective.K[0].T

    def _inverses(self, counts: Array) -> tuple[Array, Array]:
        W = self._base + (counts @ self._table).reshape(-1, self._m, self._m)
        return W, np.linalg.inv(W)

    def _gradients(self, H: Array) -> Array:
        return H if self._targets is None else (H.reshape(-1, self._m) @ self._targets).reshape(H.shape) @ H

    def tangents(self, counts: Array) -> tuple[Array, Array, Array]:
        """The values, and for each row a constant and gains such that no n is worth over constant + gains ·
        n.
        """
        objective, (W, H) = self._objective, self._inverses(counts)
        if self._targets is None:
            logs, totals = np.linalg.slogdet(W)[1] / self._m, np.full(len(W), self._m)
        else:
            totals = H.reshape(len(H), -1) @ self._targets.ravel()
            logs = -np.log(totals)
        values = np.exp(logs + objective.offsets[0])
        Z = self._gradients(H).reshape(len(H), -1) * (values / totals * (1 + 1e-9))[:, None]
        return values, Z @ objective.prior_with_margin.ravel(), Z @ self._table.T

    def moved(self, counts: Array, low: Array, high: Array, moves: int) -> Array:
        """Each move goes to the steepest candidate with room, from the one that a Newton step favours."""
        points, rows, H = self._points, np.arange(len(counts)), self._inverses(counts)[1]
        above, room = counts - low, high - counts
        for _ in range(moves):
            Z = self._gradients(H)
            gains = Z.reshape(len(Z), -1) @ self._table.T
            to = np.where(room > 1e-9, gains, -1).argmax(axis=1)
            lag = gains[rows, to, None] - gains
            source = (lag * np.minimum(above, 3 * lag / gains[rows, to, None].clip(1e-300)).clip(0)).argmax(
                axis=1
            )
            pair = points[np.column_stack([to, source])]
            solved = pair @ H
            d = solved @ pair.swapaxes(1, 2)
            rise, bend = d[:, 0, 0] - d[:, 1, 1], d[:, 0, 0] * d[:, 1, 1] - d[:, 0, 1] ** 2
            if self._targets is None:
                amount = rise / np.maximum(2 * bend, 1e-300)
            else:
                g = (solved.reshape(-1, self._m) @ self._targets).reshape(solved.shape) @ solved.swapaxes(
                    1, 2
                )
                slope = g[:, 0, 0] - g[:, 1, 1]
                fall = d[:, 0, 0] * g[:, 1, 1] + d[:, 1, 1] * g[:, 0, 0] - 2 * d[:, 0, 1] * g[:, 0, 1]
                root = np.sqrt(np.maximum(fall**2 - slope * (slope * bend - fall * rise), 0))
                amount = slope / np.maximum(fall + root, 1e-100)
            amount = np.minimum(amount, np.minimum(room[rows, to], above[rows, source])).clip(0)
            for candidate, change in ((to, amount), (source, -amount)):
                above[rows, candidate] += change
                room[rows, candidate] -= change
            middle = np.empty_like(d)  # Woodbury's formula
            middle[:, 0, 0], middle[:, 1, 1] = 1 - amount * d[:, 1, 1], -1 - amount * d[:, 0, 0]
            middle[:, 0, 1] = middle[:, 1, 0] = amount * d[:, 0, 1]
            middle *= (amount / np.maximum(1 + amount * (rise - amount * bend), 1e-12))[:, None, None]
            H -= solved.swapaxes(1, 2) @ (middle @ solved)
        return low + above.clip(0)
