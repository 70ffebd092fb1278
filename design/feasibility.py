"""Whether the constraints leave any schedule, and if not, which of them are to blame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .clock import Clock
from .constraints import Constraint, Total
from .errors import ConflictError, SolverError, counted, in_words
from .limits import Limits
from .search.regions import suits_chains, whole_region

if TYPE_CHECKING:
    from .problem import Problem

_UNBOUNDED = 1e6
_SLOW = 2000  # with more spaced candidates than this, an integer program takes longer than the search


def narrowed(limits: Limits, clock: Clock) -> tuple[Array, Limits] | None:
    """The usable candidates in order, and their limits with the total bounded if it can be.

    None if there is plainly no schedule.
    """
    candidates = limits.order[limits.usable()[limits.order]]
    sides = [(limits.run_low, limits.run_high), *((rows.low, rows.high) for rows in limits.rows)]
    if not len(candidates) or any(((a > b) | (a == np.inf) | (b == -np.inf)).any() for a, b in sides):
        return None
    limits = limits.restricted(candidates)
    limits.low = max(limits.low, float(limits.exact))
    room = np.sort(limits.room())[::-1]
    limits.high = float(min(limits.high, room[: int(min(limits.max_runs, len(room)))].sum()))
    if limits.rows and limits.low < limits.high:
        most = _most_under_rows(limits, clock)
        limits.high = min(limits.high, float(np.floor(most + 1e-6)) if limits.exact else most * (1 + 1e-9))
    return (candidates, limits) if limits.high >= limits.low and limits.high > 0 else None


def _most_under_rows(limits: Limits, clock: Clock) -> float:
    cap = limits.high if limits.high < math.inf else max(_UNBOUNDED, 2 * limits.low)
    region = whole_region(replace(limits, high=cap), clock)
    most = max(region.maximise(np.ones(limits.size))[0], 0) if region else 0
    return most if most < cap * (1 - 1e-9) else limits.high


def first_schedule(limits: Limits, clock: Clock) -> tuple[bool, Array | None]:
    """For narrowed limits: False if they allow no schedule, and a schedule if one is found quickly."""
    is_linear = not limits.rows and limits.max_distinct >= limits.size
    if suits_chains(limits) or (is_linear and not limits.spacing and not limits.has_switches):
        region = whole_region(limits, clock)
        counts = region.maximise(np.ones(limits.size))[1] if region else None
        if counts is None or limits.allows(counts[None])[0] and (not limits.exact or not (counts % 1).any()):
            return counts is not None, counts
        if limits.spacing and limits.size > _SLOW:
            return True, None
    counts = integer_program(limits, np.zeros(limits.size), clock)
    return counts is not None, counts


def integer_program(limits: Limits, gains: Array, clock: Clock) -> Array | None:
    """For narrowed limits: allowed counts that are not all 0, with the largest gains · n."""
    from .linear import LinearSystem

    system = LinearSystem(limits, limits.high)
    system.low[0] = limits.low or 1e-6 * limits.high
    return system.best(gains, clock)


def _bounded(limits: Limits, clock: Clock) -> Limits | None:
    """Narrowed, and with a total that is large but finite if nothing else limits it."""
    if (found := narrowed(limits, clock)) is None:
        return None
    limits = found[1]
    if limits.high == math.inf:
        limits.high = max(_UNBOUNDED / 100, 2 * limits.low, 2 * (limits.run_low + limits.run_least).sum())
    return limits


def conflict(problem: Problem, clock: Clock) -> ConflictError:
    """Names a set of constraints that cannot hold together, from which none can be dropped."""

    def holds(constraints: Sequence[Constraint]) -> bool:
        try:
            limits = _bounded(problem._limits_of(constraints), clock)
            return limits is not None and first_schedule(limits, clock)[0]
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
    most = _most_that_fit(problem, clock) if totals and problem.exact else None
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


def _most_that_fit(problem: Problem, clock: Clock) -> int | None:
    try:
        limits = _bounded(
            problem._limits_of(c for c in problem.constraints if not isinstance(c, Total)), clock
        )
        counts = None if limits is None else first_schedule(limits, clock)[1]
        if limits is not None and (counts is None or counts.sum() < limits.high):
            counts = integer_program(limits, np.ones(limits.size), clock)
    except SolverError:
        return None
    return None if counts is None else int(counts.sum())
