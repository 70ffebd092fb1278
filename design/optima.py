"""The best value at each prior node, against which efficiencies are taken."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from functools import partial

import numpy as np

from . import arrays
from .arrays import Array
from .clock import Clock
from .engines import no_schedule, run_engine
from .problem import Problem
from .result import Optima, Progress
from .task import Record, prepare

_STAGE = "optima at the prior's nodes"
_PARTS = 32


def node_optima(
    problem: Problem,
    *,
    gap: float = 1e-6,
    time_limit: float = 60,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Optima:
    """Solves the local problem at each node, under the same constraints. The bounds hold even if time runs out."""
    clock = Clock(arrays.number(time_limit, "`time_limit`", infinite=True), progress)
    return optima_within(problem, arrays.number(gap, "`gap`"), clock, executor)


def optima_within(problem: Problem, gap: float, clock: Clock, executor: Executor | None) -> Optima:
    nodes = len(problem.weights)
    if executor is None:
        return Optima(*_solve_nodes(problem._at_nodes(slice(None)), gap, clock))
    step = math.ceil(nodes / _PARTS)
    solve = partial(_solve_remotely, gap=gap, seconds=clock.left)
    futures = [executor.submit(solve, problem._at_nodes(slice(j, j + step))) for j in range(0, nodes, step)]
    try:
        for done, future in enumerate(as_completed(futures)):
            future.result()
            clock.report(_STAGE, done * step)
        return Optima(*np.concatenate([future.result() for future in futures], axis=1))
    finally:
        for future in futures:
            future.cancel()


def _solve_remotely(problem: Problem, gap: float, seconds: float) -> Array:
    return _solve_nodes(problem, gap, Clock(seconds))


def _solve_nodes(problem: Problem, gap: float, clock: Clock) -> Array:
    task, nodes = prepare(problem, clock), len(problem.weights)
    found, previous = np.zeros((2, nodes)), None
    for j in range(nodes):
        local, record = task.at_node(j), Record(gap)
        if previous is not None:
            record.offer(local, previous[task.candidates][None])
        bound = run_engine(local, record, Clock(clock.left / (nodes - j) * 3), "auto", None)[1]
        if record.interrupted:
            raise KeyboardInterrupt
        if record.best[1] is None:
            raise no_schedule(local.problem, bound)
        found[:, j], previous = (record.value, bound), record.best[1]
        clock.report(_STAGE, j + 1)
    return found
