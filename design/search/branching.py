"""Where to divide a region.

Neighbours carry almost the same information, so bounding one count only moves its weight next door. These
branches bound the samples in a whole span, chosen where the mixture blends the most different information.
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.constraints.normal_form import ConstraintSet
from design.regions.base import Branch
from design.search.clusters import Clusters
from design.values.objective import Point

_WHOLE = 1e-7


def fractional_branch(
    feasible: ConstraintSet, clusters: Clusters | None, point: Point, counts: Array
) -> Branch | None:
    """A branch that `counts` lies on neither side of, or None if they are whole."""
    sums = np.concatenate([[0], np.cumsum(counts)])
    sizes = np.diff(sums[feasible.starts])
    if (unsure := _unsure(sizes)).max() > _WHOLE:
        run = int(unsure.argmax())
        return Branch(int(feasible.starts[run]), int(feasible.starts[run + 1]), int(sizes[run]))
    used = np.flatnonzero(counts > _WHOLE / 100)
    if len(used) < 2:
        return None
    features = point.features(used)
    moments = np.zeros((len(used) + 1, features.shape[1]))
    np.cumsum(counts[used, None] * features, axis=0, out=moments[1:])
    if clusters is None:
        starts, stops, scores = _by_sample(feasible, used, sums, features, moments)
    else:
        starts, stops, scores = _by_cluster(clusters, used, sums, moments)
    inside = sums[stops] - sums[starts]
    best = np.where(_unsure(inside) > _WHOLE, scores, -1).argmax()
    return (
        Branch(int(starts[best]), int(stops[best]), int(inside[best]))
        if _unsure(inside[best]) > _WHOLE
        else None
    )


def _unsure(amounts: Array) -> Array:
    part = amounts % 1
    return part * (1 - part)


def _by_sample(
    feasible: ConstraintSet, used: Array, sums: Array, features: Array, moments: Array
) -> tuple[Array, ...]:
    """Sample k is the weight from k to k + 1 along the order. Each gap inside it parts it in two."""
    mass = np.append(sums[used], sums[-1])
    at = mass[1:-1]
    below, part = np.floor(at), (at % 1).clip(_WHOLE, 1 - _WHOLE)[:, None]

    def moment_at(level: Array) -> Array:
        i = (np.searchsorted(mass, level, side="right") - 1).clip(0, len(used) - 1)
        return moments[i] + (level - mass[i])[:, None] * features[i]

    apart = (moments[1:-1] - moment_at(below)) / part - (moment_at(below + 1) - moments[1:-1]) / (1 - part)
    starts = feasible.starts[feasible.runs[used[:-1]]]
    stops = np.minimum((used[:-1] + used[1:]) // 2 + 1, feasible.starts[feasible.runs[used[:-1]] + 1])
    return starts, stops, _unsure(at) * (apart**2).sum(axis=1)


def _by_cluster(clusters: Clusters, used: Array, sums: Array, moments: Array) -> tuple[Array, ...]:
    """The two halves of each branching that has weight on both sides."""
    pairs = zip(used[:-1].tolist(), used[1:].tolist(), strict=True)
    edges = np.array([a + 1 + clusters.depth[a + 1 : b + 1].argmin() for a, b in pairs])
    starts, stops = np.append(clusters.start[edges], edges), np.append(edges, clusters.stop[edges])
    inside = sums[stops] - sums[starts]
    means = (moments[used.searchsorted(stops)] - moments[used.searchsorted(starts)]) / inside[:, None]
    apart = ((means[: len(edges)] - means[len(edges) :]) ** 2).sum(axis=1) * (clusters.depth[edges] > 0)
    return (
        starts,
        stops,
        np.where(np.tile(clusters.depth[edges], 2) > 0, _unsure(inside) * np.tile(apart, 2), -1),
    )
