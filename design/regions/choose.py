"""Which kind of region suits a set of constraints."""

from __future__ import annotations

import numpy as np

from design.common.deadline import Deadline
from design.constraints.normal_form import ConstraintSet
from design.regions.base import Region
from design.regions.boxes import Greedy
from design.regions.tied import ordered_region

_FEW_ROWS = 8


def whole_region(feasible: ConstraintSet, deadline: Deadline) -> Region | None:
    """All allowed schedules, in the fastest form that holds them. Distinct times are not limited."""
    if not feasible.rows:
        if suits_ordered_region(feasible):
            return ordered_region(feasible)
        if not feasible.spacing and not feasible.has_switches:
            return Greedy.whole(feasible)
    # These two need SciPy and HiGHS, which most plans should not wait for.
    from design.regions.column_generation import ColumnGeneration
    from design.regions.polytope import Polytope

    if suits_ordered_region(feasible) and sum(len(rows.low) for rows in feasible.rows) <= _FEW_ROWS:
        return ColumnGeneration.whole(feasible, deadline)
    return Polytope.whole(feasible, deadline)


def suits_ordered_region(feasible: ConstraintSet) -> bool:
    """Whether the dynamic programme applies, with tables of a moderate size."""
    if feasible.times is None or feasible.high > (2000 if feasible.spacing or feasible.has_switches else 200):
        return False
    if not feasible.exact:  # under whole sides, any allowed weights are a mixture of allowed whole counts
        sides = np.concatenate(
            [[feasible.low, feasible.high], feasible.run_low, feasible.run_high, feasible.caps]
        )
        if (
            not feasible.spacing
            or feasible.has_switches
            or not feasible.low
            or (sides != np.floor(sides)).any()
        ):
            return False
    slots = 1 if feasible.spacing else np.where(feasible.caps < feasible.high, feasible.caps, 1).max()
    return bool(feasible.room().max() * np.diff(feasible.starts).max() * slots * feasible.run_count <= 3e7)
