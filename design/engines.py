"""Choosing an engine and running it."""

from __future__ import annotations

from .clock import Clock
from .errors import DesignError, InputError, SolverError
from .estimability import none_estimates
from .problem import Problem
from .search.tree import run_search
from .task import TIE, Record, Task

ENGINES = ("auto", "search", "misocp")
_GRACE = 3.0


def run_engine(
    task: Task, record: Record, clock: Clock, engine: str, solver: str | None, spare: float = 0.0
) -> tuple[str, float]:
    """Leaves the best schedule in `record`. Returns the engine's name and its bound.

    If time runs out with no schedule at all, a search for any one gets the `spare` seconds, or a few.
    """
    conic_only = bool(task.limits.convex or solver)
    if engine == "search" and conic_only:
        raise InputError('Convex constraints and `solver` are for the engine "misocp". Use that, or "auto".')
    if engine == "misocp" or conic_only:
        from .conic.engine import run_conic

        engine, bound = "misocp", run_conic(task, record, clock, solver)
    else:
        engine, bound = "search", run_search(task, record, clock)
    if not record.value and bound > 0 and not record.interrupted and not task.limits.convex:
        first = Record(gap=1e9)
        bound = min(bound, run_search(task, first, Clock(max(spare, _GRACE))))
        record.best, record.interrupted = first.best, first.interrupted
    return engine, max(bound, record.value * (1 + TIE))


def no_schedule(problem: Problem, bound: float) -> DesignError:
    """Why an engine came back with nothing."""
    if bound <= 0:
        return none_estimates(problem)
    return SolverError(
        "Time ran out before any schedule was found that can estimate the targets. Raise the time limit. "
        "If there are few samples for the number of parameters, there may be none: allow more samples."
    )
