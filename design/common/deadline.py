"""Limits on time and work, Ctrl-C, and reports of progress no more often than a terminal can use."""

from __future__ import annotations

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from design.common.result import Progress

_INTERVAL = 0.2
_PER_STEP, _PER_CANDIDATE, _PER_NODE_ENTRY, _PER_ENTRY = 4e-4, 5e-7, 3e-7, 5e-10


@dataclass
class _Meter:
    """The work done, which a deadline shares with its parts."""

    work: float = 0.0


class Deadline:
    """Ends a search after some seconds, or after some work if that comes first.

    Work is counted in steps, each priced by the problem's size at about the seconds it takes on an idle
    machine. With a limit on work, every share and decision goes by the work, so the outcome does not depend
    on the machine's load unless the seconds run out too.
    """

    def __init__(
        self, seconds: float, listener: Callable[[Progress], None] | None = None, work: float = math.inf
    ) -> None:
        self._start = self._reported = time.perf_counter()
        self._end, self._listener = self._start + seconds, listener
        self._meter, self._most_work, self._step = _Meter(), work, _PER_STEP

    def price_steps(self, shape: tuple[int, ...]) -> None:
        """From here on, steps are those of a problem whose observations have this shape."""
        nodes, size, m, _ = shape
        at_each_node = m * m * (_PER_NODE_ENTRY + _PER_ENTRY * size)
        self._step = _PER_STEP + _PER_CANDIDATE * size + nodes * at_each_node

    @property
    def counts_work(self) -> bool:
        return self._most_work < math.inf

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def work(self) -> float:
        return self._meter.work

    @property
    def used(self) -> float:
        """In the unit of `left`."""
        return self.work if self.counts_work else self.elapsed

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.perf_counter(), 0.0)

    @property
    def left(self) -> float:
        """The work left if that is limited, or else the seconds. Loops ask once a step, so it counts one."""
        self.spend(1)
        seconds = self.seconds_left
        return max(self._most_work - self.work, 0.0) if seconds and self.counts_work else seconds

    def spend(self, steps: float) -> None:
        self._meter.work += steps * self._step

    def within(self, amount: float, *, quiet: bool = False) -> Deadline:
        """A deadline that runs out after this much of `left`. Unless quiet, it has the same listener."""
        part = copy.copy(self)
        part._reported, part._listener = time.perf_counter(), None if quiet else self._listener
        if self.counts_work:
            part._most_work = self.work + amount
        else:
            part._end = part._reported + amount
        return part

    def part(self, share: float) -> Deadline:
        """A deadline that runs out after this share of what is left."""
        return self.within(self.left * share)

    @contextmanager
    def by_the_clock(self) -> Iterator[Deadline]:
        """For another's solver, whose steps cannot be counted: its seconds stand for its work."""
        timed, start = Deadline(min(self.left, self.seconds_left), self._listener), self.elapsed
        timed._start = self._start
        try:
            yield timed
        finally:
            self._meter.work += self.elapsed - start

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
