"""Many IVPs through one compiled kernel, side by side."""

import os
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from kinetics.integrate import kernel
from kinetics.integrate.batch_slot import Method
from kinetics.integrate.failure import Failure
from kinetics.integrate.responses import SolvedStates
from kinetics.integrate.system import System
from kinetics.integrate.trajectory import Job
from kinetics.parallel import map_in_order

_SPARSE = 4  # a batch with less than one slot in so many filled is slower than its trajectories one by one
_THREADS = min(os.cpu_count() or 1, 4)  # one thread that resumes jobs keeps no more than this busy
_AHEAD = 16  # calls whose answers may wait in memory


class _Waiting(NamedTuple):
    job: int
    method: Method
    request: Any


class _Call(NamedTuple):
    method: Method
    slots: int
    batch: list[_Waiting]


@np.errstate(all="ignore")
def integrate_all(
    system: System, jobs: Sequence[Job[SolvedStates]], keep_going: bool
) -> list[SolvedStates | Failure | None]:
    """Each job's result or failure. Unless `keep_going`, a failure leaves the unfinished ones as None."""
    results: list[SolvedStates | Failure | None] = [None] * len(jobs)
    waiting: dict[tuple[bool, bool], list[_Waiting]] = defaultdict(list)  # by stiff and dense
    failed = False

    def resume(index: int, answer: Any) -> None:
        nonlocal failed
        try:
            method, *request = jobs[index].send(answer)
            waiting[method.stiff, method.dense].append(_Waiting(index, method, request))
        except StopIteration as stop:
            results[index] = stop.value
        except Failure as failure:
            results[index], failed = failure, True

    def goes_on() -> bool:
        return keep_going or not failed

    context = copy_context()  # it holds the store of compiled code

    def advance(call: _Call) -> list[Any]:
        method, slots, batch = call
        return context.copy().run(kernel.advance, system, method, slots, [own.request for own in batch])

    for index in range(len(jobs)):
        resume(index, None)
    # The kernel releases Python's lock, so threads run it on the other cores while this one resumes the jobs.
    with ThreadPoolExecutor(_THREADS) as threads:
        while any(waiting.values()) and goes_on():
            calls = _take_calls(system, waiting[min(kind for kind, queue in waiting.items() if queue)])
            with closing(map_in_order(advance, calls, threads if len(calls) > 1 else None)) as answered:
                for call, answers in zip(calls, answered, strict=True):
                    for own, answer in zip(call.batch, answers, strict=True):
                        resume(own.job, answer)
                    if not goes_on():
                        break
    return results


def _take_calls(system: System, queue: list[_Waiting]) -> list[_Call]:
    """Full batches from the head of the queue, or else all that is in it. The cores have no say in this."""
    _, method, (given, _) = queue[0]
    slots = kernel.slot_count(system, len(given.input_derivatives), method.stiff)
    if method.long and _SPARSE * len(queue) < slots:
        slots = 1
    count = slots * min(max(len(queue) // slots, 1), _AHEAD)
    calls = [_Call(method, slots, queue[first : first + slots]) for first in range(0, count, slots)]
    del queue[:count]
    return calls
