"""Many IVPs through one compiled kernel, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kinetics.integrate import kernel
from kinetics.integrate.failure import Failure
from kinetics.integrate.responses import SolvedStates
from kinetics.integrate.system import System
from kinetics.integrate.trajectory import Job


@np.errstate(all="ignore")
def integrate_all(
    system: System, jobs: Sequence[Job[SolvedStates]], keep_going: bool
) -> list[SolvedStates | Failure | None]:
    """Each job's result or failure. Unless `keep_going`, a failure leaves the unfinished ones as None."""
    results: list[SolvedStates | Failure | None] = [None] * len(jobs)
    waiting: dict[bool, list[tuple[int, Any]]] = {False: [], True: []}  # by whether they are stiff

    def resume(index: int, answer: Any) -> None:
        try:
            stiff, *request = jobs[index].send(answer)
            waiting[stiff].append((index, request))
        except StopIteration as stop:
            results[index] = stop.value
        except Failure as failure:
            results[index] = failure

    for index in range(len(jobs)):
        resume(index, None)
    while any(waiting.values()) and (keep_going or not any(isinstance(r, Failure) for r in results)):
        stiff = not waiting[False]
        queue = waiting[stiff]
        slots = kernel.slot_count(system, len(queue[0][1][0].input_derivatives), stiff)
        batch, queue[:] = queue[:slots], queue[slots:]
        answers = kernel.advance(system, stiff, [request for _, request in batch])
        for (index, _), answer in zip(batch, answers, strict=True):
            resume(index, answer)
    return results
