"""How a job is run: where, with what cache, who hears of its progress, and who may cancel it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event
from typing import TYPE_CHECKING, Self

from aliquot.errors import CancelledError, InputError
from aliquot.planning.cache import keeping_code
from aliquot.text import percent

if TYPE_CHECKING:
    import design


class Progress(str):
    """A report of progress: a line of text, which also carries its figures as attributes.

    Attributes:
        line: The report in words.
        stage: "sensitivities", "search", "assessment", "fit" or "validation".
        done: How many of the stage's steps are finished, if they are counted.
        total: How many there will be, if that is known.
        gap: In a search, the share by which another schedule may still be better, once that is known.
        samples: In a sweep, the number of samples that is being planned.
    """

    stage: str
    done: int | None
    total: int | None
    gap: float | None
    samples: int | None

    def __new__(
        cls,
        line: str,
        *,
        stage: str = "",
        done: int | None = None,
        total: int | None = None,
        gap: float | None = None,
        samples: int | None = None,
    ) -> Self:
        report = super().__new__(cls, line)
        report.stage, report.done, report.total, report.gap, report.samples = stage, done, total, gap, samples
        return report

    @property
    def line(self) -> str:
        return str(self)


Listener = Callable[[Progress], None]


@dataclass
class RunOptions:
    executor: Executor | None = None
    cache: bool = True
    progress: Listener | None = None
    cancel: Event | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    def tell(self, report: Progress) -> None:
        """Passes on a report. Each is also a place at which the work can be cancelled."""
        if self.progress:
            self.progress(report)
        self.stop_if_cancelled()

    def stop_if_cancelled(self) -> None:
        """Takes the path of Ctrl-C, on which every layer keeps its best so far, as far as `whole_job`."""
        if self.cancel is not None and self.cancel.is_set():
            raise KeyboardInterrupt

    @contextmanager
    def whole_job(self) -> Iterator[None]:
        """Keeps a job's compiled code, and gives whoever cancels it a result or a CancelledError."""
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise InputError("`cancel` must be a threading.Event, which you set to stop the work.")
        try:
            self.stop_if_cancelled()
            with keeping_code(self.cache):
                yield
        except KeyboardInterrupt:
            if self.cancel is None or not self.cancel.is_set():
                raise
            raise CancelledError("The work was cancelled before it had a result.") from None

    def searching(self, what: str, stage: str = "assessment") -> Callable[[design.Progress], None]:
        """A listener for the engines, which passes on their gap."""

        def listen(state: design.Progress) -> None:
            line, gap = f"{what}: {state.stage}, {state.nodes:,} done", None
            if state.value > 0 and state.bound < float("inf"):
                gap = max(state.bound / state.value - 1, 0.0)
                line += f", gap {percent(gap, 2)}"
            self.tell(Progress(line, stage=stage, done=state.nodes, gap=gap))

        self.tell(Progress(what, stage=stage))
        return listen

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Adds the time spent to `seconds`, less that of the stages inside."""
        start, before = time.perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            inner = sum(self.seconds.values()) - before
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - start - inner
