"""The best value at each prior node, against which efficiencies are taken."""

from __future__ import annotations

import math
import time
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
from .search.brackets import bracketed
from .task import Record, Task, prepare

_STAGE = "optima at the prior's nodes"
_PARTS = 32
_POOL = 100
_USEFUL = 0.15  # seconds for one node's search


def node_optima(
    problem: Problem,
    *,
    gap: float = 1e-6,
    time_limit: float = 60,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Optima:
    """The local optimum at each node, under the same constraints. Bounds hold even if time runs out."""
    clock = Clock(arrays.number(time_limit, "`time_limit`", infinite=True), progress)
    return optima_within(problem, arrays.number(gap, "`gap`"), clock, executor)


def optima_within(problem: Problem, gap: float, clock: Clock, executor: Executor | None) -> Optima:
    nodes = len(problem.weights)
    if executor is None:
        return Optima(*_solve_nodes(problem._at_nodes(slice(None)), gap, clock))
    prepare(problem._at_nodes(slice(None)), clock)  # a part would blame a node by its own numbering
    step = math.ceil(nodes / _PARTS)
    solve = partial(_solve_remotely, gap=gap, deadline=time.time() + clock.left)
    futures = [executor.submit(solve, problem._at_nodes(slice(j, j + step))) for j in range(0, nodes, step)]
    try:
        for done, future in enumerate(as_completed(futures)):
            future.result()
            clock.report(_STAGE, done * step)
        return Optima(*np.concatenate([future.result() for future in futures], axis=1))
    finally:
        for future in futures:
            future.cancel()


def _solve_remotely(problem: Problem, gap: float, deadline: float) -> Array:
    """The deadline is by the wall clock, since a part may wait in a queue before it starts."""
    return _solve_nodes(problem, gap, Clock(deadline - time.time()))


def _solve_nodes(problem: Problem, gap: float, clock: Clock) -> Array:
    """One search after another. Where each would get too little time, most are only bracketed."""
    task, nodes = prepare(problem, clock), len(problem.weights)
    found, pool = np.zeros((2, nodes)), dict[bytes, Array]()
    waiting = np.random.default_rng(0).permutation(nodes).tolist()
    start, first_part = clock.elapsed, clock.part(0.3)
    while waiting:
        done, each = nodes - len(waiting), clock.left / len(waiting)
        if done and not first_part.left and each < min((clock.elapsed - start) / done, _USEFUL):
            found[:, waiting] = bracketed(task, waiting, np.array([*pool.values()][-_POOL:]), gap, clock)
            waiting = [j for j in waiting if not found[0, j]]
            if not waiting:
                break
            first_part = Clock(math.inf)  # no schedule of the pool serves these nodes
        j, seconds = waiting.pop(), min(1.5 * each if each > _USEFUL else clock.left / 20, clock.left)
        found[:, j], counts = _solve_node(task.at_node(j), pool, gap, Clock(seconds), clock.left)
        pool[counts.tobytes()] = counts
        clock.report(_STAGE, done + 1)
    return found


def _solve_node(
    task: Task, pool: dict[bytes, Array], gap: float, clock: Clock, spare: float
) -> tuple[tuple[float, float], Array]:
    record = Record(gap)
    if pool:
        record.offer(task, np.array([*pool.values()][-_POOL:]))
    bound = run_engine(task, record, clock, "auto", None, spare)[1]
    if record.interrupted:
        raise KeyboardInterrupt
    if record.best[1] is None:
        raise no_schedule(task.problem, bound)
    return (record.value, bound), record.best[1][task.candidates]
