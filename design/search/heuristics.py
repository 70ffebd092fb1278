"""Schedules from a relaxation: its roundings, and what the exchange heuristic makes of them."""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.rounding import systematic
from design.presolve.presolved import Presolved
from design.search.exchange import improved
from design.search.incumbent import Incumbent
from design.search.relaxation import Relaxation
from design.search.same_times import tied_roundings

_OFFSETS = np.array([0.5, 0.25, 0.75, 0.1, 0.9, 0.4, 0.6, 0.02, 0.98])


def round_relaxation(presolved: Presolved, incumbent: Incumbent, relaxation: Relaxation) -> bool:
    """Whether a rounding is the best schedule so far."""
    if incumbent.offer(presolved, _roundings(presolved, relaxation)) is not None:
        return True
    if presolved.feasible.exact or (incumbent.value and not incumbent.is_misled):
        return False
    return (
        incumbent.offer(presolved, _completed(presolved, relaxation, min(incumbent.gap, 1e-2) / 10)[None])
        is not None
    )


def _completed(presolved: Presolved, relaxation: Relaxation, share: float) -> Array:
    """The mixture, with this share moved to schedules that estimate what it leaves to the ridge."""
    objective, parts = presolved.objective, [relaxation.counts]
    for _ in range(objective.m):
        if not (blind := objective.is_blind(total := np.sum(parts, axis=0))).any():
            break
        gains = objective.rescue_gains(total, int(blind.argmax())).sum(axis=0)
        if (vertex := relaxation.region.maximise(gains)[1]) is None:
            break
        parts.append(vertex)
    return (1 - share) * parts[0] + share * np.mean(parts, axis=0)


def local_search(
    presolved: Presolved, incumbent: Incumbent, relaxation: Relaxation, deadline: Deadline
) -> None:
    trials = _roundings(presolved, relaxation)
    if presolved.start is not None:
        trials = np.concatenate([trials, presolved.start[None]])
    if len(trials := trials[presolved.feasible.allows(trials)]):
        incumbent.offer(
            presolved,
            improved(presolved, trials[presolved.objective.estimates(trials).argmax()], deadline)[None],
        )


def _roundings(presolved: Presolved, relaxation: Relaxation) -> Array:
    if not presolved.feasible.exact:
        return relaxation.counts[None]
    if presolved.feasible.moments is not None:
        return tied_roundings(presolved.feasible, relaxation.counts)
    return np.concatenate([systematic(relaxation.counts, _OFFSETS), np.rint(relaxation.schedules[-2:])])
