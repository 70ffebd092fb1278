"""Whether the constraints leave any schedule, and if not, which of them are to blame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .clock import Clock
from .constraints import Constraint, Total
from .errors import ConflictError, InputError, SolverError, counted, in_words
from .limits import Limits

if TYPE_CHECKING:
    from .problem import Problem

_UNBOUNDED = 1e6
_GRACE = 1.0  # seconds that a check of feasibility may take even when the time limit is used up


def most_samples(limits: Limits, clock: Clock) -> float:
    """A bound on the size of any schedule. It is inf if there is none, and may be 0."""
    room = np.sort(limits.room())[::-1]
    most = float(min(limits.high, room[: int(min(limits.max_runs, len(room)))].sum()))
    if limits.rows and limits.low < most:
        from .linear import LinearSystem

        cap = most if most < math.inf else max(_UNBOUNDED, 2 * limits.low)
        counts = LinearSystem(limits, cap).best(np.ones(limits.size), clock.left + _GRACE, integer=False)
        total = 0.0 if counts is None else float(counts.sum())
        if total < cap * (1 - 1e-9):
            most = math.floor(total + 1e-6) if limits.exact else total * (1 + 1e-9)
    return most


def bounded_total(limits: Limits, clock: Clock) -> float:
    if (most := most_samples(limits, clock)) == math.inf:
        raise InputError(
            "The total number of samples is unbounded, so no schedule is best. Give a total, or a budget "
            "under which every sample costs something."
        )
    return most


def some_schedule(limits: Limits, gains: Array, clock: Clock) -> Array | None:
    """By integer programming: allowed counts that are not all 0, with the largest gains · n."""
    from .linear import LinearSystem

    most = most_samples(limits, clock)
    if most == math.inf:
        most = max(_UNBOUNDED / 100, 2 * limits.low, 2 * limits.run_low.sum(), 2 * limits.run_least.max())
    system = LinearSystem(limits, most)
    system.low[0] = max(system.low[0], 1 if limits.exact else 1e-6 * most)
    return system.best(gains, clock.left + _GRACE) if most else None


def conflict(problem: Problem, clock: Clock) -> ConflictError:
    """Names a set of constraints that cannot hold together, from which none can be dropped."""
    s = problem._limits.size

    def holds(constraints: Sequence[Constraint]) -> bool:
        try:
            return some_schedule(problem._limits_of(constraints), np.zeros(s), clock) is not None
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
    limits = problem._limits_of(c for c in problem.constraints if not isinstance(c, Total))
    try:
        counts = some_schedule(limits, np.ones(limits.size), clock)
    except SolverError:
        return None
    return None if counts is None else int(counts.sum())
