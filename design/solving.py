"""From a problem to its result."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import InputError, SolverError
from design.common.result import Optima, Progress, Result
from design.common.rounding import systematic
from design.engines import ENGINES, no_schedule, run_engine
from design.optima import optima_within
from design.presolve.feasibility import integer_program
from design.presolve.presolved import Presolved, presolve
from design.problem import Problem
from design.search.exchange import improved
from design.search.incumbent import Incumbent
from design.search.root import Root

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
    work_limit: float = math.inf,
) -> Result:
    """The best counts, with a proof.

    At the time limit or after Ctrl-C it returns the best so far, with a bound that still holds.

    Args:
        problem: What to solve.
        engine: "search", "misocp", or "auto", which is the search unless a constraint needs cones.
        gap: The share by which another schedule may be better, for the result to count as optimal.
        time_limit: Seconds.
        progress: Is called with a `Progress` a few times a second. It may raise KeyboardInterrupt to stop.
        executor: Takes the searches for the nodes' own optima, where `robust` needs them.
        solver: A cvxpy solver for "misocp" to use in place of SCIP.
        start: Allowed counts to improve on.
        work_limit: Stops it after this much work, which unlike `time_limit` gives the same result on a busy
            machine. A unit takes very roughly a second. For "misocp" it is a second.

    Returns:
        The counts, their value and the bound.

    Raises:
        InputError: An option cannot be used, or nothing bounds the number of samples.
        NoDesignError: The constraints conflict, or no allowed counts can estimate the targets.
        SolverError: The numerics failed, or time ran out before any schedule was found.

    Example:
        >>> import design
        >>> line = [[1, -1], [1, 0], [1, 1]]
        >>> result = design.solve(design.Problem(line, constraints=[design.Total(4)]))
        >>> result.status, result.counts.tolist()
        ('optimal', [2, 0, 2])
    """
    if engine not in ENGINES:
        raise InputError(f"`engine` must be one of {', '.join(ENGINES)}, not {engine!r}.")
    gap = max(arrays.number(gap, "`gap`"), _FINEST_GAP)
    deadline = _deadline(time_limit, work_limit, progress)
    presolved = _prepared(problem, gap, deadline, executor)
    incumbent = Incumbent(gap / 2 if problem.is_relative else gap)
    if start is not None:
        incumbent.offer(presolved, _checked_start(presolved, start)[None])
    return _result(
        presolved, incumbent, deadline, gap, *run_engine(presolved, incumbent, deadline, engine, solver)
    )


def exchange(problem: Problem, *, starts: int = 100, seed: int = 0, time_limit: float = 60) -> Result:
    """The exchange heuristic from random starts, for comparison with `solve`.

    Args:
        problem: An exact design problem.
        starts: How many random schedules to improve.
        seed: Fixes the random schedules.
        time_limit: Seconds.

    Returns:
        The best counts found. The bound is only that of the best approximate design.

    Raises:
        InputError: An option cannot be used, or nothing bounds the number of samples.
        NoDesignError: The constraints conflict, or no allowed counts can estimate the targets.
        SolverError: The numerics failed, or time ran out before any schedule was found.
    """
    if not problem.exact:
        raise InputError("The exchange heuristic moves whole samples. For an approximate design, use solve.")
    deadline, gap = Deadline(arrays.number(time_limit, "`time_limit`", infinite=True)), 1e-6
    presolved, incumbent = _prepared(problem, gap, deadline, None), Incumbent(gap)
    root = Root(presolved, Incumbent(gap), deadline)
    if root.incumbent.interrupted:
        raise KeyboardInterrupt
    rng, feasible = np.random.default_rng(seed), presolved.feasible
    for _ in range(int(arrays.number(starts, "`starts`", whole=True))):
        start = systematic(rng.dirichlet(np.ones(feasible.size)) * feasible.high, rng.random(20))
        start = start[feasible.allows(start)]
        counts = start[0] if len(start) else integer_program(feasible, rng.random(feasible.size), deadline)
        if counts is not None:
            incumbent.offer(presolved, improved(presolved, counts, deadline)[None])
        if not deadline.left:
            break
    return _result(presolved, incumbent, deadline, gap, "exchange", root.bound)


def node_optima(
    problem: Problem,
    *,
    gap: float = 1e-6,
    time_limit: float = 60,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
    work_limit: float = math.inf,
) -> Optima:
    """The local optimum at each node of the prior, under the same constraints.

    Args:
        problem: A problem with any number of nodes.
        gap: The relative gap of each search.
        time_limit: Seconds for all nodes together. The bounds hold even if time runs out.
        executor: Takes the nodes in parts, side by side.
        progress: Is called with a `Progress` a few times a second.
        work_limit: The work for all nodes together, as in `solve`.

    Returns:
        A value and a bound for each node.

    Raises:
        InputError: An option cannot be used, or nothing bounds the number of samples.
        NoDesignError: The constraints conflict, or no allowed counts can estimate the targets.
        SolverError: The numerics failed, or time ran out before any schedule was found.
    """
    deadline = _deadline(time_limit, work_limit, progress)
    return optima_within(problem, arrays.number(gap, "`gap`"), deadline, executor)


def _deadline(time_limit: float, work_limit: float, progress: Callable[[Progress], None] | None) -> Deadline:
    seconds = arrays.number(time_limit, "`time_limit`", infinite=True)
    return Deadline(seconds, progress, arrays.number(work_limit, "`work_limit`", infinite=True))


def _checked_start(presolved: Presolved, start: ArrayLike) -> Array:
    counts = presolved.problem.checked_counts(start)
    if presolved.feasible.exact and (counts % 1).any():
        raise InputError("`start` must hold whole numbers in an exact design.")
    if broken := presolved.problem.violations(counts):
        raise InputError(f"`start` breaks {broken[0]}. Give counts that keep every constraint.")
    return counts[presolved.candidates]


def _prepared(problem: Problem, gap: float, deadline: Deadline, executor: Executor | None) -> Presolved:
    if not isinstance(problem, Problem):
        raise InputError(f"Give a design.Problem, not {problem!r:.40}.")
    if problem.is_relative and problem.optima is None:
        problem = problem.replace(optima=optima_within(problem, gap / 4, deadline.part(0.6), executor))
    deadline.price_steps(problem.observations.shape)
    return presolve(problem, deadline)


def _result(
    presolved: Presolved, incumbent: Incumbent, deadline: Deadline, gap: float, engine: str, bound: float
) -> Result:
    problem, (value, counts) = presolved.problem, incumbent.best
    if counts is None:
        raise KeyboardInterrupt if incumbent.interrupted else no_schedule(problem, bound)
    if broken := problem.violations(counts):
        raise SolverError(f"The schedule that was found breaks {broken[0]}. This is a fault in the engine.")
    if problem.is_relative and (optima := problem.optima):
        # The efficiencies were taken against upper bounds. The true optima may be as low as the values found.
        bound = min(bound * float((optima.bounds / optima.values).max()), 1.0)
    bound = max(bound, value)
    return Result(
        counts=counts.astype(int) if problem.exact else counts,
        value=value,
        bound=float(bound),
        status="optimal" if bound <= value * (1 + gap) else "stopped",
        engine=engine,
        seconds=deadline.elapsed,
        nodes=incumbent.nodes,
        optima=problem.optima if problem.is_relative else None,
        interrupted=incumbent.interrupted,
        work=deadline.work,
    )
