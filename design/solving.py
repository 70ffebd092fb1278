"""From a problem to its result."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from . import arrays
from .arrays import Array
from .clock import Clock
from .engines import ENGINES, no_schedule, run_engine
from .errors import InputError, SolverError
from .exchanges import improved
from .feasibility import integer_program
from .optima import optima_within
from .problem import Problem
from .result import Progress, Result
from .rounding import systematic
from .search.root import Root
from .task import Record, Task, prepare

_FINEST_GAP = 1e-8  # rounding in the bounds is not far below this


def solve(
    problem: Problem,
    *,
    engine: str = "auto",
    gap: float = 1e-6,
    time_limit: float = 60,
    progress: Callable[[Progress], None] | None = None,
    executor: Executor | None = None,
    solver: str | None = None,
    start: ArrayLike | None = None,
) -> Result:
    """The best counts, proven to within the relative `gap`.

    At the time limit or after Ctrl-C, the best so far, with a valid bound. `solver` names a cvxpy solver for
    "misocp" to use in place of SCIP. `executor` takes the nodes' own optima, where the criterion needs them.
    `start` are allowed counts to improve on.
    """
    if engine not in ENGINES:
        raise InputError(f"`engine` must be one of {', '.join(ENGINES)}, not {engine!r}.")
    gap = max(arrays.number(gap, "`gap`"), _FINEST_GAP)
    clock = Clock(arrays.number(time_limit, "`time_limit`", infinite=True), progress)
    task = _prepared(problem, gap, clock, executor)
    record = Record(gap / 2 if problem._is_relative else gap)
    if start is not None:
        record.offer(task, _checked_start(task, start)[None])
    return _result(task, record, clock, gap, *run_engine(task, record, clock, engine, solver))


def exchange(problem: Problem, *, starts: int = 100, seed: int = 0, time_limit: float = 60) -> Result:
    """The exchange heuristic from random starts. Its bound is only that of the best approximate design."""
    if not problem.exact:
        raise InputError("The exchange heuristic moves whole samples. For an approximate design, use solve.")
    clock, gap = Clock(arrays.number(time_limit, "`time_limit`", infinite=True)), 1e-6
    task, record = _prepared(problem, gap, clock, None), Record(gap)
    root = Root(task, Record(gap), clock)
    if root.record.interrupted:
        raise KeyboardInterrupt
    rng, limits = np.random.default_rng(seed), task.limits
    for _ in range(int(arrays.number(starts, "`starts`", whole=True))):
        start = systematic(rng.dirichlet(np.ones(limits.size)) * limits.high, rng.random(20))
        start = start[limits.allows(start)]
        counts = start[0] if len(start) else integer_program(limits, rng.random(limits.size), clock)
        if counts is not None:
            record.offer(task, improved(task, counts, clock)[None])
        if not clock.left:
            break
    return _result(task, record, clock, gap, "exchange", root.bound)


def _checked_start(task: Task, start: ArrayLike) -> Array:
    counts = task.problem._counts(start)
    if task.limits.exact and (counts % 1).any():
        raise InputError("`start` must hold whole numbers in an exact design.")
    if broken := task.problem.violations(counts):
        raise InputError(f"`start` breaks {broken[0]}. Give counts that keep every constraint.")
    return counts[task.candidates]


def _prepared(problem: Problem, gap: float, clock: Clock, executor: Executor | None) -> Task:
    if not isinstance(problem, Problem):
        raise InputError(f"Give a design.Problem, not {problem!r:.40}.")
    if problem._is_relative and problem.optima is None:
        problem = problem.replace(optima=optima_within(problem, gap / 4, clock.part(0.6), executor))
    return prepare(problem, clock)


def _result(task: Task, record: Record, clock: Clock, gap: float, engine: str, bound: float) -> Result:
    problem, (value, counts) = task.problem, record.best
    if counts is None:
        raise KeyboardInterrupt if record.interrupted else no_schedule(problem, bound)
    if broken := problem.violations(counts):
        raise SolverError(f"The schedule that was found breaks {broken[0]}. This is a fault in the engine.")
    if problem._is_relative and (optima := problem.optima):
        # The efficiencies were taken against upper bounds. The true optima may be as low as the values found.
        bound = min(bound * float((optima.bounds / optima.values).max()), 1.0)
    bound = max(bound, value)
    return Result(
        counts=counts.astype(int) if problem.exact else counts,
        value=value,
        bound=float(bound),
        status="optimal" if bound <= value * (1 + gap) else "stopped",
        engine=engine,
        seconds=clock.elapsed,
        nodes=record.nodes,
        optima=problem.optima if problem._is_relative else None,
        interrupted=record.interrupted,
    )
