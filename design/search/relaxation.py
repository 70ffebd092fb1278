"""The best mixture of a region's schedules: Frank–Wolfe steps, with Newton steps on the weights.

Schedules are the rows of (V, s). Each step maximises a tangent over the region, which bounds every schedule
in it, so the work can stop as soon as the outcome is plain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.regions.base import Region
from design.values.objective import Objective, Point, Tangent

_BLUNT = 16.0
_SHARPEST = 1e9
_STEPS = 2000


class Mixture(NamedTuple):
    """Schedules and their weights, stored on the candidates that they use."""

    columns: Array
    points: Array
    weights: Array
    sharpness: float = _BLUNT

    def restricted(self, kept: Array) -> Mixture | None:
        """The schedules that use only these candidates, numbered anew."""
        inside = ~self.points[:, ~np.isin(self.columns, kept)].any(axis=1)
        if not inside.any():
            return None
        points, weights = self.dense(max(kept.max(), self.columns.max()) + 1), self.weights[inside]
        return Mixture(np.arange(len(kept)), points[inside][:, kept], weights / weights.sum())

    def dense(self, size: int) -> Array:
        points = np.zeros((len(self.weights), size))
        points[:, self.columns] = self.points
        return points


class Relaxation:
    """`bound` is valid for the region. `value` is that of the mixture, whose mean is `counts`."""

    def __init__(self, objective: Objective, region: Region, start: Mixture | None, bound: float) -> None:
        self.objective, self.region, self.bound = objective, region, bound
        self.value, self.steps = 0.0, 0
        self.tangent: Tangent
        self._sharpness = max(start.sharpness / 16, _BLUNT) if start else _BLUNT
        self._points, self._weights = np.empty((0, objective.size)), np.empty(0)
        if start is None:
            self._added = np.empty((0, *objective.base.shape))
            self.point = Point(objective, np.eye(objective.m) - objective.prior_information, self._sharpness)
            return
        inherited = start.dense(objective.size)
        points, fits = region.adapted(inherited)
        if fits.any():
            self._points, self._weights = _merged(points[fits], start.weights[fits])
        self._added = objective.information(self._points if fits.any() else start.weights[None] @ inherited)
        self.point = self._at(self._weights if fits.any() else np.ones(1))
        self._added = self._added[: len(self._weights)]

    @property
    def counts(self) -> Array:
        return self._weights @ self._points

    @property
    def schedules(self) -> Array:
        return self._points

    def mixture(self) -> Mixture:
        columns = np.flatnonzero(self._points.any(axis=0))
        return Mixture(columns, self._points[:, columns], self._weights, self._sharpness)

    def solve(self, is_enough: Callable[[Relaxation], bool]) -> bool:
        """Steps until `is_enough` or nothing more is gained. False if the region is empty."""
        gap, stalls = 1e-2, 0
        for _ in range(_STEPS):
            before = self.point.smooth
            self._reweigh(gap / 4)
            stalls = stalls + 1 if self.steps > 1 and self.point.smooth <= before + 1e-15 else 0
            tangent = self.tangent = self.point.tangent()
            if self.bound == math.inf:  # a first bound, in case the region's own takes too long
                self.bound = tangent.at(self.region.feasible.high * tangent.gains.max())
            gain, vertex = self.region.maximise(tangent.gains)
            if vertex is None:
                self.bound = -math.inf
                return False
            self.bound, self.steps = min(self.bound, tangent.at(gain)), self.steps + 1
            if len(self._weights):
                self.value, gap = self.point.value, gain - tangent.gains @ self.counts
                if is_enough(self) or stalls > 3:
                    break
                if (
                    self.objective.is_nonsmooth
                    and gap < tangent.scale / self.value - 1
                    and self._sharpness < _SHARPEST
                ):
                    self._sharpness, stalls = 4 * self._sharpness, 0
                    self.point = self._at(self._weights)
            self._add(vertex)
        self._drop_unused()
        return True

    def _at(self, weights: Array) -> Point:
        added = (weights @ self._added.reshape(len(weights), -1)).reshape(self._added.shape[1:])
        return Point(self.objective, added, self._sharpness)

    def _add(self, vertex: Array) -> None:
        if not (self._points == vertex).all(axis=1).any():
            self._points = np.concatenate([self._points, vertex[None]])
            self._added = np.concatenate([self._added, self.objective.information(vertex[None])])
            self._weights = np.append(self._weights, 0.0 if len(self._weights) else 1.0)
            if len(self._weights) == 1:
                self.point = self._at(self._weights)

    def _reweigh(self, tolerance: float) -> None:
        for _ in range(12 if len(self._weights) > 1 else 0):
            gradient, curvature = self.point.derivatives(self._added)
            best = gradient.argmax()
            if (rise := gradient[best] - gradient @ self._weights) <= max(tolerance, 1e-13):
                break
            if rise < 10:
                step = _newton_step(gradient, curvature, self._weights)
                promised = float(gradient @ step)
            else:  # next to a singular matrix, Newton's method would only double the weight each time
                step, promised = (np.eye(len(gradient))[best] - self._weights) / len(gradient), 0.0
            if not self._move(step, promised) or (promised and promised < tolerance * rise):
                break
        self._drop_unused()

    def _drop_unused(self) -> None:
        if not (kept := self._weights > 0).all():
            self._points, self._weights, self._added = (
                self._points[kept],
                self._weights[kept],
                self._added[kept],
            )

    def _move(self, step: Array, promised: float) -> bool:
        for length in (1, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            weights = self._weights + length * step
            weights[weights < 1e-15] = 0
            weights /= weights.sum()
            point = self._at(weights)
            if point.smooth >= self.point.smooth + 0.1 * length * promised - 1e-14:
                self._weights, self.point = weights, point
                return True
        return False


def _merged(points: Array, weights: Array) -> tuple[Array, Array]:
    first: dict[bytes, int] = {}
    merged = np.bincount([first.setdefault(row.tobytes(), i) for i, row in enumerate(points)], weights)
    kept = np.flatnonzero(merged)
    return points[kept], merged[kept] / merged.sum()


def _newton_step(gradient: Array, curvature: Array, weights: Array) -> Array:
    """Maximises the quadratic model on the simplex, fixing each weight that reaches 0."""
    n = len(weights)
    system, slope = np.ones((n + 1, n + 1)), np.append(gradient - gradient @ weights, 0.0)
    system[:n, :n], system[n, n] = curvature, 0
    system.flat[: -1 : n + 2] += 1e-12 * np.abs(curvature.diagonal()) + 1e-14
    now = weights
    for _ in range(n):
        try:
            step = np.linalg.solve(system, slope)[:n]
        except np.linalg.LinAlgError:
            break
        if (now + step).min() >= 0:
            return now + step - weights
        falling = np.flatnonzero(step < 0)
        lengths = now[falling] / -step[falling]
        j, length = falling[lengths.argmin()], lengths.min()
        now = np.maximum(now + length * step, 0)
        slope[:n] -= length * (system[:n, :n] @ step)
        now[j] = slope[j] = system[j] = system[:, j] = 0
        system[j, j] = 1
    return now - weights
