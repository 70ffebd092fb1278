"""The best value at each prior node, against which efficiencies are taken."""

from __future__ import annotations

import math
import time
from concurrent.futures import Executor, as_completed
from functools import partial

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.result import Optima
from design.engines import no_schedule, run_engine
from design.presolve.presolved import Presolved, presolve
from design.search.incumbent import Incumbent
from design.search.local_bounds import bracketed
from design.values.instance import Instance

_STAGE = "optima at the prior's nodes"
_PARTS = 32
_POOL = 100
_USEFUL = 0.15  # seconds, or work, for one node's search


def optima_within(problem: Instance, gap: float, deadline: Deadline, executor: Executor | None) -> Optima:
    nodes = len(problem.weights)
    if executor is None:
        return Optima(*_solve_nodes(problem.at_nodes(slice(None)), gap, deadline))
    presolve(problem.at_nodes(slice(None)), deadline)  # a part would blame a node by its own numbering
    step = math.ceil(nodes / _PARTS)
    work = deadline.left * step / nodes if deadline.counts_work else math.inf
    solve = partial(_solve_remotely, gap=gap, end=time.time() + deadline.seconds_left, work=work)
    futures = [executor.submit(solve, problem.at_nodes(slice(j, j + step))) for j in range(0, nodes, step)]
    try:
        for done, future in enumerate(as_completed(futures)):
            future.result()
            deadline.report(_STAGE, done * step)
        return Optima(*np.concatenate([future.result() for future in futures], axis=1))
    finally:
        for future in futures:
            future.cancel()


def _solve_remotely(problem: Instance, gap: float, end: float, work: float) -> Array:
    """`end` is by the wall clock, since a part may wait in a queue before it starts."""
    return _solve_nodes(problem, gap, Deadline(end - time.time(), work=work))


def _solve_nodes(problem: Instance, gap: float, deadline: Deadline) -> Array:
    """One search after another. Where each would get too little time, most are only bracketed."""
    deadline.price_steps((1, *problem.observations.shape[1:]))
    presolved, nodes = presolve(problem, deadline), len(problem.weights)
    found, pool = np.zeros((2, nodes)), dict[bytes, Array]()
    waiting = np.random.default_rng(0).permutation(nodes).tolist()
    start, first_part = deadline.used, deadline.part(0.3)
    while waiting:
        done, each = nodes - len(waiting), deadline.left / len(waiting)
        is_hurried = presolved.objective.is_additive and done and not first_part.left
        if is_hurried and each < min((deadline.used - start) / done, _USEFUL):
            found[:, waiting] = bracketed(
                presolved, waiting, np.array([*pool.values()][-_POOL:]), gap, deadline
            )
            waiting = [j for j in waiting if not found[0, j]]
            if not waiting:
                break
            first_part = Deadline(math.inf)  # no schedule of the pool serves these nodes
        j, allowed = waiting.pop(), min(1.5 * each if each > _USEFUL else deadline.left / 20, deadline.left)
        own = deadline.within(allowed, quiet=True)
        found[:, j], counts = _solve_node(presolved.at_node(j), pool, gap, own, deadline.seconds_left)
        pool[counts.tobytes()] = counts
        deadline.report(_STAGE, done + 1)
    return found


def _solve_node(
    presolved: Presolved, pool: dict[bytes, Array], gap: float, deadline: Deadline, spare: float
) -> tuple[tuple[float, float], Array]:
    incumbent = Incumbent(gap)
    if pool:
        incumbent.offer(presolved, np.array([*pool.values()][-_POOL:]))
    bound = run_engine(presolved, incumbent, deadline, "auto", None, spare)[1]
    if incumbent.interrupted:
        raise KeyboardInterrupt
    if incumbent.best[1] is None:
        raise no_schedule(presolved.problem, bound)
    return (incumbent.value, bound), incumbent.best[1][presolved.candidates]
