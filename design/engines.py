"""Choosing an engine and running it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial

from design.common.deadline import Deadline
from design.common.errors import DesignError, InputError, SolverError
from design.presolve.estimability import none_estimates
from design.presolve.presolved import Presolved
from design.search.incumbent import TIE, Incumbent
from design.search.tree import run_search
from design.values.instance import Instance

Engine = Callable[[Presolved, Incumbent, Deadline], float]

ENGINES = ("auto", "search", "misocp")
_GRACE = 3.0


def run_engine(
    presolved: Presolved,
    incumbent: Incumbent,
    deadline: Deadline,
    engine: str,
    solver: str | None,
    spare: float = 0.0,
) -> tuple[str, float]:
    """Leaves the best schedule in `incumbent`. Returns the engine's name and its bound.

    If time runs out with no schedule at all, a search for any one gets the `spare` seconds, or a few.
    """
    conic_only = bool(presolved.feasible.convex or solver)
    if engine == "search" and conic_only:
        raise InputError('Convex constraints and `solver` are for the engine "misocp". Use that, or "auto".')
    if engine == "misocp" or conic_only:
        check_conic(presolved.problem)
        from design.conic.engine import run_conic

        with deadline.by_the_clock() as timed:
            engine, bound = (
                "misocp",
                _over_setups(partial(run_conic, solver=solver), presolved, incumbent, timed),
            )
    else:
        engine, bound = "search", _over_setups(run_search, presolved, incumbent, deadline)
    if not incumbent.value and bound > 0 and not incumbent.interrupted and not presolved.feasible.convex:
        first = Incumbent(gap=1e9)
        bound = min(bound, _over_setups(run_search, presolved, first, Deadline(max(spare, _GRACE))))
        incumbent.best, incumbent.interrupted = first.best, first.interrupted
    return engine, max(bound, incumbent.value * (1 + TIE))


def _over_setups(run: Engine, presolved: Presolved, incumbent: Incumbent, deadline: Deadline) -> float:
    """One search for each choice of setups to pay. Every schedule lies in one, so the highest bound holds."""
    if not presolved.feasible.setups:
        return run(presolved, incumbent, deadline)
    choices, bound = [*itertools.product((True, False), repeat=len(presolved.feasible.setups))], 0.0
    for done, paid in enumerate(choices):
        if incumbent.interrupted:
            return math.inf
        if (case := presolved.with_setups_paid(paid, deadline)) is not None:
            bound = max(bound, run(case, incumbent, deadline.part(2 / (len(choices) - done + 1))))
    return bound


def check_conic(problem: Instance) -> None:
    if not problem.criterion.has_cones:
        raise InputError(
            f'The engine "misocp" cannot serve criterion {type(problem.criterion).__name__}. '
            'Use the engine "search", with no Convex constraint.'
        )
    if any(error.time is not None for error in problem.shared_errors):
        raise InputError(
            'The engine "misocp" cannot serve a drift with a `time`. '
            'Use the engine "search", with no Convex constraint.'
        )


def no_schedule(problem: Instance, bound: float) -> DesignError:
    """Why an engine came back with nothing."""
    if bound <= 0:
        return none_estimates(problem)
    return SolverError(
        "Time ran out before any schedule was found that can estimate the targets. Raise the time limit. "
        "If there are few samples for the number of parameters, there may be none: allow more samples."
    )
