"""Slow work, off the event loop. State is read and changed only on the loop, so it needs no locks."""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aliquot.planning.options import Progress
from aliquot.web.state.faults import Fault

T = TypeVar("T")

_REPORT_EVERY = 0.2  # seconds
_tasks: set[asyncio.Future[None]] = set()  # the loop itself holds them only weakly


def soon(work: Awaitable[None]) -> asyncio.Future[None]:
    _tasks.add(task := asyncio.ensure_future(work))
    task.add_done_callback(_tasks.discard)
    return task


def in_thread(function: Callable[..., T], *arguments: Any) -> asyncio.Future[T | Fault]:
    """The result, or why there is none. The thread does not hold up the end of the program."""
    future: Future[T | Fault] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_result(Fault.of(error))

    threading.Thread(target=work, daemon=True).start()
    return asyncio.wrap_future(future)


class Latest:
    """Repeats a step until it has seen the latest request. Requests made meanwhile count as one."""

    def __init__(self, step: Callable[[], Awaitable[None]], changed: Callable[[], None]) -> None:
        self._step, self._changed = step, changed
        self.is_busy = self.is_overtaken = False

    def request(self) -> None:
        self.is_overtaken = True
        if not self.is_busy:
            self.is_busy = True
            soon(self._catch_up())

    async def _catch_up(self) -> None:
        try:
            while self.is_overtaken:
                self.is_overtaken = False
                await self._step()
                self.is_busy = self.is_overtaken
                self._changed()
        finally:
            self.is_busy = False


@dataclass(eq=False)
class Job:
    """A call of the API that reports its progress and can be stopped."""

    progress: Progress = Progress("Starting")
    cancel: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)


class Jobs:
    """One job at a time. A new one stops the one before, whose result is then dropped."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self.current: Job | None = None

    def start(self, call: Callable[..., T], finish: Callable[[T | Fault], None]) -> None:
        """`call` takes the keywords `progress` and `cancel`."""
        self.drop()
        self.current = job = Job()
        soon(self._run(job, call, finish))
        self._changed()

    def stop(self) -> None:
        """The job ends with its best so far."""
        if self.current:
            self.current.cancel.set()
            self._changed()

    def drop(self) -> None:
        if self.current:
            self.current.cancel.set()
        self.current = None

    async def _run(self, job: Job, call: Callable[..., T], finish: Callable[[T | Fault], None]) -> None:
        future = in_thread(
            lambda: call(progress=lambda report: setattr(job, "progress", report), cancel=job.cancel)
        )
        while not (await asyncio.wait([future], timeout=_REPORT_EVERY))[0]:
            self._changed()
        if self.current is job:
            self.current = None
            finish(future.result())
            self._changed()
