"""Whether the constraints leave any schedule, and if not, which of them are to blame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import ConflictError, SolverError, counted, in_words
from design.constraints.kinds import Constraint, Total
from design.constraints.normal_form import ConstraintSet
from design.regions.choose import suits_ordered_region, whole_region
from design.values.instance import Instance

_UNBOUNDED = 1e6
_SLOW = 2000  # with more spaced candidates than this, an integer program takes longer than the search


def narrowed(feasible: ConstraintSet, deadline: Deadline) -> tuple[Array, ConstraintSet] | None:
    """The usable candidates in order, and their constraints with the total bounded if it can be.

    None if there is plainly no schedule.
    """
    candidates = feasible.order[feasible.usable()[feasible.order]]
    sides = [(feasible.run_low, feasible.run_high), *((rows.low, rows.high) for rows in feasible.rows)]
    if not len(candidates) or any(((a > b) | (a == np.inf) | (b == -np.inf)).any() for a, b in sides):
        return None
    feasible = feasible.restricted(candidates)
    feasible.low = max(feasible.low, float(feasible.exact))
    room = np.sort(feasible.room())[::-1]
    feasible.high = float(min(feasible.high, room[: int(min(feasible.max_runs, len(room)))].sum()))
    if feasible.rows and feasible.low < feasible.high:
        most = _most_under_rows(feasible, deadline)
        feasible.high = min(
            feasible.high, float(np.floor(most + 1e-6)) if feasible.exact else most * (1 + 1e-9)
        )
    return (candidates, feasible) if feasible.high >= feasible.low and feasible.high > 0 else None


def _most_under_rows(feasible: ConstraintSet, deadline: Deadline) -> float:
    cap = feasible.high if feasible.high < math.inf else max(_UNBOUNDED, 2 * feasible.low)
    region = whole_region(replace(feasible, high=cap), deadline)
    most = max(region.maximise(np.ones(feasible.size))[0], 0) if region else 0
    return most if most < cap * (1 - 1e-9) else feasible.high


def first_schedule(feasible: ConstraintSet, deadline: Deadline) -> tuple[bool, Array | None]:
    """For a narrowed set: False if it allows no schedule, and a schedule if one is found quickly."""
    is_linear = not feasible.rows and feasible.max_distinct >= feasible.size
    if suits_ordered_region(feasible) or (is_linear and not feasible.spacing and not feasible.has_switches):
        region = whole_region(feasible, deadline)
        counts = region.maximise(np.ones(feasible.size))[1] if region else None
        if (
            counts is None
            or feasible.allows(counts[None])[0]
            and (not feasible.exact or not (counts % 1).any())
        ):
            return counts is not None, counts
        if feasible.spacing and feasible.size > _SLOW:
            return True, None
    counts = integer_program(feasible, np.zeros(feasible.size), deadline)
    return counts is not None, counts


def integer_program(feasible: ConstraintSet, gains: Array, deadline: Deadline) -> Array | None:
    """For a narrowed set: allowed counts that are not all 0, with the largest gains · n."""
    from design.constraints.linear import LinearSystem

    system = LinearSystem(feasible, feasible.high)
    system.low[0] = feasible.low or 1e-6 * feasible.high
    return system.best(gains, deadline)


def _bounded(feasible: ConstraintSet, deadline: Deadline) -> ConstraintSet | None:
    """Narrowed, and with a total that is large but finite if nothing else limits it."""
    if (found := narrowed(feasible, deadline)) is None:
        return None
    feasible = found[1]
    if feasible.high == math.inf:
        feasible.high = max(
            _UNBOUNDED / 100, 2 * feasible.low, 2 * (feasible.run_low + feasible.run_least).sum()
        )
    return feasible


def conflict(problem: Instance, deadline: Deadline) -> ConflictError:
    """Names a set of constraints that cannot hold together, from which none can be dropped."""

    def holds(constraints: Sequence[Constraint]) -> bool:
        try:
            feasible = _bounded(problem.feasible_under(constraints), deadline)
            return feasible is not None and first_schedule(feasible, deadline)[0]
        except SolverError:
            return True  # undecided, so the set stays as large as it is

    culprits = list(problem.constraints)
    if not holds(culprits):
        culprits = _smallest(culprits, holds)
    labels = [str(constraint) for constraint in culprits]
    quoted = in_words(f"`{label}`" for label in labels)
    if len(labels) == 1:
        return ConflictError(f"No schedule with any sample in it keeps {quoted}. Relax it.", labels)
    message = f"No schedule keeps {quoted} together."
    totals = [c.samples for c in culprits if isinstance(c, Total)]
    most = _most_that_fit(problem, deadline) if totals and problem.exact else None
    if most is not None and most < min(totals):
        fit = f"At most {counted(most, 'sample')} would fit."
        return ConflictError(f"{message} {fit} Ask for that many, or relax one of the others.", labels, most)
    return ConflictError(f"{message} Relax one of them.", labels)


def _smallest(constraints: list[Constraint], holds: Callable[[list[Constraint]], bool]) -> list[Constraint]:
    """Drops ever smaller blocks of constraints, as long as the rest still conflict."""
    block = max(len(constraints) // 2, 1)
    while block:
        start = 0
        while start < len(constraints):
            rest = constraints[:start] + constraints[start + block :]
            if holds(rest):
                start += block
            else:
                constraints = rest
        block //= 2
    return constraints


def _most_that_fit(problem: Instance, deadline: Deadline) -> int | None:
    try:
        feasible = _bounded(
            problem.feasible_under(c for c in problem.constraints if not isinstance(c, Total)), deadline
        )
        counts = None if feasible is None else first_schedule(feasible, deadline)[1]
        if feasible is not None and (counts is None or counts.sum() < feasible.high):
            counts = integer_program(feasible, np.ones(feasible.size), deadline)
    except SolverError:
        return None
    return None if counts is None else int(counts.sum())
