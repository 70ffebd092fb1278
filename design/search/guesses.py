"""Schedules from a relaxation: its roundings, and what the exchange heuristic makes of them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..clock import Clock
from ..exchanges import improved
from ..rounding import systematic
from ..task import Record, Task
from .relaxation import Relaxation

_OFFSETS = np.array([0.5, 0.25, 0.75, 0.1, 0.9, 0.4, 0.6, 0.02, 0.98])


def guess(task: Task, record: Record, relaxation: Relaxation) -> bool:
    """Whether a rounding is the best schedule so far."""
    return record.offer(task, _roundings(task, relaxation)) is not None


def polish(task: Task, record: Record, relaxation: Relaxation, clock: Clock) -> None:
    trials = _roundings(task, relaxation)
    if task.start is not None:
        trials = np.concatenate([trials, task.start[None]])
    if len(trials := trials[task.limits.allows(trials)]):
        record.offer(task, improved(task, trials[task.objective.estimates(trials).argmax()], clock)[None])


def _roundings(task: Task, relaxation: Relaxation) -> Array:
    if not task.limits.exact:
        return relaxation.counts[None]
    return np.concatenate([systematic(relaxation.counts, _OFFSETS), np.rint(relaxation.schedules[-2:])])
