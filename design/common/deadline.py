"""A time limit, Ctrl-C, and reports of progress that come no more often than a terminal can use."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from design.common.result import Progress

_INTERVAL = 0.2


class Deadline:
    def __init__(self, seconds: float, listener: Callable[[Progress], None] | None = None) -> None:
        self._start = self._reported = time.perf_counter()
        self._end, self._listener = self._start + seconds, listener

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(self._end - time.perf_counter(), 0.0)

    def part(self, share: float) -> Deadline:
        """A deadline that runs out after this share of the time left, and reports to the same listener."""
        part = Deadline(self.left * share, self._listener)
        part._start = self._start
        return part

    @property
    def is_due(self) -> bool:
        return self._listener is not None and time.perf_counter() - self._reported >= _INTERVAL

    def report(self, stage: str, nodes: int, value: float = 0.0, bound: float = math.inf) -> None:
        if self._listener and self.is_due:
            self._reported = time.perf_counter()
            self._listener(Progress(stage, self.elapsed, nodes, value, bound))


@contextmanager
def deferred_ctrl_c() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether Ctrl-C was pressed, and raises KeyboardInterrupt at the end if so.

    An exception cannot pass through a solver's own code, so its callback asks this and tells it to stop.
    """
    presses: list[int] = []
    previous = signal.getsignal(signal.SIGINT)
    is_ours = callable(previous) and threading.current_thread() is threading.main_thread()
    if is_ours:
        signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield lambda: bool(presses)
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, previous)
    if presses:
        raise KeyboardInterrupt
