"""Many courses through one compiled kernel, side by side."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from . import kernel
from .accuracy import integrate
from .course import Course
from .readings import Readings, Result
from .system import System
from .trajectory import Failure


@np.errstate(all="ignore")
def integrate_all(
    system: System, courses: Iterable[tuple[Course, Readings]], keep_going: bool, rough: bool
) -> list[Result | Failure | None]:
    """Each course's result or failure. Unless `keep_going`, a failure leaves the unfinished ones as None."""
    jobs = [integrate(system, course, readings, rough) for course, readings in courses]
    results: list[Result | Failure | None] = [None] * len(jobs)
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
        lanes = kernel.lane_count(system, len(queue[0][1][0].slopes), stiff)
        batch, queue[:] = queue[:lanes], queue[lanes:]
        answers = kernel.advance(system, stiff, [request for _, request in batch])
        for (index, _), answer in zip(batch, answers, strict=True):
            resume(index, answer)
    return results
