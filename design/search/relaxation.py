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
from design.values.blends import Blend, Vertex
from design.values.latents import Latents
from design.values.objective import Objective, Point, Tangent
from design.values.shared_objective import SharedBlend, SharedObjective

_BLUNT = 16.0
_SHARPEST = 1e9
_STEPS = 2000


class Mixture(NamedTuple):
    """Schedules and their weights, stored on the candidates that they use."""

    columns: Array
    points: Array
    weights: Array
    sharpness: float = _BLUNT
    centre: Latents | None = None

    def restricted(self, kept: Array) -> Mixture | None:
        """The schedules that use only these candidates, numbered anew."""
        inside = ~self.points[:, ~np.isin(self.columns, kept)].any(axis=1)
        if not inside.any():
            return None
        points, weights = self.dense(max(kept.max(), self.columns.max()) + 1), self.weights[inside]
        return Mixture(
            np.arange(len(kept)), points[inside][:, kept], weights / weights.sum(), centre=self.centre
        )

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
        self._blend, weights, is_inside = _first_blend(objective, region, start)
        self.point = self._at(weights)
        # A start from outside the region only gives the first tangent.
        self._weights = weights if is_inside else np.empty(0)

    @property
    def counts(self) -> Array:
        return self._weights @ self._blend.points

    @property
    def schedules(self) -> Array:
        return self._blend.points

    def mixture(self) -> Mixture:
        points, weights = self._blend.flattened(self._weights)
        columns = np.flatnonzero(points.any(axis=0))
        return Mixture(columns, points[:, columns], weights, self._sharpness, self.point.centre)

    def solve(self, is_enough: Callable[[Relaxation], bool]) -> bool:
        """Steps until `is_enough` or nothing more is gained. False if the region is empty."""
        gap, stalls = 1e-2, 0
        for _ in range(_STEPS):
            before, bound_before = self.point.smooth, self.bound
            self._reweigh(gap / 4)
            tangent = self.tangent = self.point.tangent()
            if self.bound == math.inf:  # a first bound, in case the region's own takes too long
                self.bound = tangent.at(tangent.most(self.region.feasible.high))
            gain, counts = self.region.maximise(tangent.gains, tangent.use)
            if counts is None:
                self.bound = -math.inf
                return False
            self.bound = min(self.bound, tangent.at(gain))
            is_stalled = self.point.smooth <= before + 1e-15 and self.bound >= bound_before * (1 - 1e-12)
            stalls, self.steps = stalls + 1 if self.steps > 1 and is_stalled else 0, self.steps + 1
            if len(self._weights):
                self.value, gap = self.point.value, gain - tangent.here
                if is_enough(self) or stalls > 3:
                    break
                is_blunt = self.objective.is_nonsmooth and gap < tangent.scale / self.value - 1
                if is_blunt and self._sharpness < _SHARPEST:
                    self._sharpness, stalls = 4 * self._sharpness, 0
                    self.point = self._at(self._weights)
            self._add(Vertex(*self.region.parts_of(counts)) if tangent.use else Vertex.of(counts))
        self._drop_unused()
        return True

    def _at(self, weights: Array) -> Point:
        return self._blend.at(weights, self._sharpness)

    def _add(self, vertex: Vertex) -> None:
        is_first = not len(self._weights)
        self._blend = self._blend.extended(vertex, self.point, keep=not is_first)
        if len(self._blend.points) > len(self._weights):
            self._weights = np.append(self._weights, float(is_first))
        if is_first or not self.objective.is_additive:
            self.point = self._at(self._weights)

    def _reweigh(self, tolerance: float) -> None:
        for _ in range(12 if len(self._weights) > 1 else 0):
            gradient, curvature = self._blend.derivatives(self.point)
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
            self._blend, self._weights = self._blend.kept(kept), self._weights[kept]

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


def _first_blend(objective: Objective, region: Region, start: Mixture | None) -> tuple[Blend, Array, bool]:
    """Vertices and weights to start from, and whether they lie in the region."""
    is_per_use = isinstance(objective, SharedObjective) and region.takes_use_gains(objective.has_links)
    vertices, weights, is_inside = [], np.ones(1), False
    if start is not None and (start.centre or not is_per_use):
        inherited = start.dense(objective.size)
        points, fits = region.adapted(inherited)
        if is_inside := bool(fits.any()):
            points, weights = _merged(points[fits], start.weights[fits])
        vertices = (
            [Vertex.of(counts) for counts in points] if is_inside else [Vertex(inherited, start.weights)]
        )
    if isinstance(objective, SharedObjective):
        centre = (
            (start and start.centre) or objective.first_centre(region.feasible.max_runs)
            if is_per_use
            else None
        )
        vertices = vertices or [objective.interleaved(region.feasible.max_runs)]
        return SharedBlend(objective, vertices, centre), weights, is_inside
    if not vertices:  # the information for which the coordinates were whitened
        even = np.eye(objective.m) - objective.prior_information
        return Blend(objective, np.zeros((1, objective.size)), even[None]), weights, False
    return Blend(objective, points if is_inside else vertices[0].counts[None]), weights, is_inside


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
