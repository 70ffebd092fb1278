"""An order for candidates that have none: a binary tree in which each branch holds similar ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.values.objective import Point

_DIMENSIONS = 48


class Clusters(NamedTuple):
    """Entry j is the branching that parts candidates j - 1 and j: its depth, and the span that it divides."""

    depth: Array
    start: Array
    stop: Array


def cluster(point: Point, candidates: Array, runs: Array) -> tuple[Array, Clusters]:
    """The candidates in the order of the tree, which keeps each run together. All levels split at once."""
    features, s = _sketch(point, candidates), len(candidates)
    order, tree = np.arange(s), Clusters(np.zeros(s, int), np.zeros(s, int), np.full(s, s))
    begins = np.diff(runs, prepend=-1) != 0
    for depth in range(1, s):
        if begins.all():
            break
        starts, group = np.flatnonzero(begins), np.cumsum(begins) - 1
        sizes = np.diff(starts, append=s)
        right = _sides(features[order], starts, group, sizes)
        taken = np.add.reduceat(right.astype(int), starts)
        lopsided = (taken == 0) | (taken == sizes) | (depth > 30)
        right = np.where(lopsided[group], np.arange(s) - starts[group] >= sizes[group] // 2, right)
        order = order[np.lexsort((right, group))]
        split = sizes > 1
        edges = (starts + sizes - np.add.reduceat(right.astype(int), starts))[split]
        begins[edges], tree.depth[edges] = True, depth
        tree.start[edges], tree.stop[edges] = starts[split], (starts + sizes)[split]
    return candidates[order], tree


def _sides(features: Array, starts: Array, group: Array, sizes: Array) -> Array:
    """The side of each group's mean, along about its main axis."""
    centred = features - (np.add.reduceat(features, starts) / sizes[:, None])[group]
    along = centred @ np.cos(np.arange(features.shape[1]))
    for _ in range(4):
        along = np.einsum(
            "if,if->i", centred, np.add.reduceat(centred * np.sign(along)[:, None], starts)[group]
        )
    return along > 0


def _sketch(point: Point, candidates: Array) -> Array:
    """A random projection keeps distances, at a bounded cost."""
    width = point.features(candidates[:1]).shape[1]
    projection = (
        np.random.default_rng(0).normal(size=(width, _DIMENSIONS)) if width > _DIMENSIONS else np.eye(width)
    )
    return np.concatenate(
        [point.features(candidates[i : i + 512]) @ projection for i in range(0, len(candidates), 512)]
    )
