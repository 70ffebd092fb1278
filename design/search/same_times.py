"""Rounding, moving and branching where every run that is used has the same schedule.

Such a schedule is a set of runs and a profile, which has a count for each moment.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from design.common.arrays import Array
from design.common.rounding import systematic
from design.constraints.normal_form import ConstraintSet
from design.regions.base import Branch, Region
from design.search.branching import fractional_branch
from design.values.objective import Point

_OFFSETS = np.array([0.5, 0.2, 0.8])
_MOST_MOVES = 64


def _spread(feasible: ConstraintSet, used: Array, profiles: Array) -> Array:
    return profiles[..., feasible.moments] * used[..., feasible.runs]


def _pooled(feasible: ConstraintSet, counts: Array) -> Array:
    assert feasible.moments is not None
    return np.bincount(feasible.moments, counts)


def tied_roundings(feasible: ConstraintSet, counts: Array) -> Array:
    """The mean profile, in the runs that have the most samples."""
    sizes, pooled = feasible.run_sizes(counts), _pooled(feasible, counts)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    most = int(min(float(np.count_nonzero(sizes)), feasible.max_runs))
    likely = min(int(sizes.sum() / sizes.max()), most)
    trials = [
        _spread(
            feasible,
            rank < runs,
            systematic(pooled * math.floor(pooled.sum() / runs + 1e-6) / pooled.sum(), _OFFSETS),
        )
        for runs in {1, max(likely - 1, 1), likely, min(likely + 1, most), most}
    ]
    return np.concatenate(trials)


def tied_moves(feasible: ConstraintSet, counts: Array) -> Iterator[Array]:
    """Each sample moved in all runs at once, and each run replaced by another."""
    used = feasible.run_sizes(counts) > 0
    profile = _pooled(feasible, counts) / used.sum()
    moments, others = np.arange(len(profile)), np.flatnonzero(~used)
    for source in (-1, *np.flatnonzero(profile)):
        stride = math.ceil(len(moments) / _MOST_MOVES)
        targets = moments[(moments % stride == 0) | (np.abs(moments - source) < stride)]
        yield _spread(feasible, used, profile - (moments == source) + (moments == targets[:, None]))
    runs = np.arange(len(used))
    for leaving in (-1, *np.flatnonzero(used)) if len(others) else ():
        yield _spread(feasible, used & (runs != leaving) | (runs == others[:, None]), profile)


def tied_branch(region: Region, point: Point, counts: Array) -> Branch | None:
    """On the size or the mean profile, in a run that must be used. None without one, or if all agree."""
    feasible = region.feasible
    if (found := region.used_run()) is None:
        return None
    run, fewest, most = found
    start, stop = feasible.starts[run : run + 2].tolist()
    if fewest < most:
        return Branch(start, stop, int(np.clip(counts[start:stop].sum() + 1e-6, fewest, most - 1)))
    pooled = _pooled(feasible, counts)
    return fractional_branch(
        feasible,
        None,
        point,
        _spread(feasible, np.arange(feasible.run_count) == run, pooled * most / pooled.sum()),
    )
