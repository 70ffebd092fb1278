"""How a job is run: where, with what cache, and who hears of its progress."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from aliquot.text import percent

if TYPE_CHECKING:
    import design

Listener = Callable[[str], None]


@dataclass
class RunOptions:
    executor: Executor | None = None
    cache: bool = True
    progress: Listener | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    def tell(self, line: str) -> None:
        if self.progress:
            self.progress(line)

    def searching(self, what: str) -> Callable[[design.Progress], None]:
        """A listener for the engines, which passes on their gap."""

        def listen(state: design.Progress) -> None:
            known = state.value > 0 and state.bound < float("inf")
            gap = f", gap {percent(max(state.bound / state.value - 1, 0), 2)}" if known else ""
            self.tell(f"{what}: {state.stage}, {state.nodes:,} done{gap}")

        self.tell(what)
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
