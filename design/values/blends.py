"""A few schedules, and the objective at any weights of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.values.objective import Objective, Point


class Vertex(NamedTuple):
    """Counts, as the mixture of schedules that they stand for."""

    schedules: Array
    weights: Array

    @classmethod
    def of(cls, counts: Array) -> Vertex:
        return cls(counts[None], np.ones(1))

    @property
    def counts(self) -> Array:
        return self.schedules[0] if len(self.weights) == 1 else self.weights @ self.schedules


class Blend:
    """`points` holds the counts of its vertices, (vertices, s). Here their information simply adds up."""

    def __init__(self, objective: Objective, points: Array, added: Array | None = None) -> None:
        self.objective, self.points = objective, points
        self._added = objective.information(points) if added is None else added

    def at(self, weights: Array, sharpness: float) -> Point:
        added = (weights @ self._added.reshape(len(weights), -1)).reshape(self._added.shape[1:])
        return Point(self.objective, added, sharpness)

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        """The gradient and minus the Hessian of the point's smooth value, by the weights."""
        return point.derivatives(self._added)

    def extended(self, vertex: Vertex, point: Point, *, keep: bool = True) -> Blend:
        """With this vertex last, if it is new, to go on from `point`. Without `keep`, with no other."""
        counts = vertex.counts[None]
        if not keep:
            return Blend(self.objective, counts)
        if (self.points == counts).all(axis=1).any():
            return self
        added = np.concatenate([self._added, self.objective.information(counts)])
        return Blend(self.objective, np.concatenate([self.points, counts]), added)

    def kept(self, mask: Array) -> Blend:
        return Blend(self.objective, self.points[mask], self._added[mask])

    def flattened(self, weights: Array) -> Vertex:
        """The mixture at these weights."""
        return Vertex(self.points, weights)
