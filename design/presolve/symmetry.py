"""Swaps of candidates that change neither any schedule's value nor whether it is allowed.

In whitened coordinates a symmetry of the candidates is an orthogonal map. The reflections among these include
the swap of two treatments in a block design, and the change of sign or swap of factors in a linear model. A
reflection that swaps two candidates lies along their sum or their difference, so trying those finds them all.
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.constraints.normal_form import ConstraintSet
from design.values.objective import Objective

_SAME = 1e-11  # relative: far below the share by which a better schedule may be passed over
_MOST = 300


def swaps(objective: Objective, feasible: ConstraintSet) -> Array:
    """Permutations (count, s). For one node and response, no limits on runs, and a criterion of K Kᵀ."""
    points, K = objective.observations[0, :, :, 0], objective.K[0]
    fixed = [objective.prior_information[0], K @ K.T]
    rng, size = np.random.default_rng(0), np.abs(points).max()
    probe, found = rng.normal(size=(objective.m,)), []
    marks = np.abs(points @ probe)  # a candidate and its negative are the same
    order = np.argsort(marks)
    for normal in _normals(points, probe):
        mirror = np.eye(objective.m) - 2 * np.outer(normal, normal)
        images = np.abs(points @ (mirror @ probe))
        swap = np.empty(len(points), int)
        swap[np.argsort(images)] = order
        if np.abs(marks[swap] - images).max() > 1e-8 * size:
            continue
        apart = (np.abs(points @ mirror + sign * points[swap]).max(axis=1) for sign in (1, -1))
        if (
            np.minimum(*apart).max() <= _SAME * size
            and all(np.abs(mirror @ X @ mirror - X).max() <= _SAME * np.abs(X).max() for X in fixed)
            and _keeps(feasible, swap)
        ):
            found.append(swap)
            if len(found) == _MOST:
                break
    return np.array(found, int).reshape(-1, len(points))


def _normals(points: Array, probe: Array) -> Array:
    """The distinct directions of the sums and differences of candidates that are equally long."""
    lengths = np.linalg.norm(points, axis=1)
    i, j = np.nonzero(np.triu(np.abs(lengths - lengths[:, None]) <= _SAME * lengths, 1))
    normals = np.concatenate([points[i] - points[j], points[i] + points[j]])
    sizes = np.linalg.norm(normals, axis=1)
    normals = (normals / np.maximum(sizes, 1e-300)[:, None])[sizes > 1e-3 * lengths.max()]
    return normals[np.unique(np.abs(normals @ probe).round(9), return_index=True)[1]]


def _keeps(feasible: ConstraintSet, swap: Array) -> bool:
    if not np.array_equal(feasible.caps[swap], feasible.caps):
        return False
    matrix, low, high = feasible.dense_rows
    before, after = (
        np.unique(np.column_stack([own, low, high]), axis=0) for own in (matrix, matrix[:, swap])
    )
    return bool(np.array_equal(before, after))
