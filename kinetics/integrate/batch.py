"""Many IVPs through one compiled kernel, side by side."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from kinetics.integrate import kernel
from kinetics.integrate.batch_slot import Method
from kinetics.integrate.failure import Failure
from kinetics.integrate.responses import SolvedStates
from kinetics.integrate.system import System
from kinetics.integrate.trajectory import Job

_SPARSE = 4  # a batch with less than one slot in so many filled is slower than its trajectories one by one


@np.errstate(all="ignore")
def integrate_all(
    system: System, jobs: Sequence[Job[SolvedStates]], keep_going: bool
) -> list[SolvedStates | Failure | None]:
    """Each job's result or failure. Unless `keep_going`, a failure leaves the unfinished ones as None."""
    results: list[SolvedStates | Failure | None] = [None] * len(jobs)
    waiting: dict[tuple[bool, bool], list[tuple[int, Method, Any]]] = defaultdict(list)  # by stiff and dense

    def resume(index: int, answer: Any) -> None:
        try:
            method, *request = jobs[index].send(answer)
            waiting[method.stiff, method.dense].append((index, method, request))
        except StopIteration as stop:
            results[index] = stop.value
        except Failure as failure:
            results[index] = failure

    for index in range(len(jobs)):
        resume(index, None)
    while any(waiting.values()) and (keep_going or not any(isinstance(r, Failure) for r in results)):
        queue = waiting[min(kind for kind, own in waiting.items() if own)]
        _, method, (given, _) = queue[0]
        slots = kernel.slot_count(system, len(given.input_derivatives), method.stiff)
        if method.long and _SPARSE * len(queue) < slots:
            slots = 1
        batch, queue[:] = queue[:slots], queue[slots:]
        answers = kernel.advance(system, method, slots, [request for *_, request in batch])
        for (index, *_), answer in zip(batch, answers, strict=True):
            resume(index, answer)
    return results
