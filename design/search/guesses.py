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
    if record.offer(task, _roundings(task, relaxation)) is not None:
        return True
    if task.limits.exact or (record.value and not record.is_misled):
        return False
    return record.offer(task, _completed(task, relaxation, min(record.gap, 1e-2) / 10)[None]) is not None


def _completed(task: Task, relaxation: Relaxation, share: float) -> Array:
    """The mixture, with this share moved to schedules that estimate what it leaves to the ridge."""
    objective, parts = task.objective, [relaxation.counts]
    for _ in range(objective.m):
        if not (blind := objective.is_blind(total := np.sum(parts, axis=0))).any():
            break
        gains = objective.rescue_gains(total, int(blind.argmax())).sum(axis=0)
        if (vertex := relaxation.region.maximise(gains)[1]) is None:
            break
        parts.append(vertex)
    return (1 - share) * parts[0] + share * np.mean(parts, axis=0)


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
