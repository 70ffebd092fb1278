"""The exchange heuristic: move samples one at a time, while that improves the schedule."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .arrays import Array
from .clock import Clock
from .objective import Point
from .task import Task

_SHORTLIST = 8
_PAIRS = 4000


def improved(task: Task, counts: Array, clock: Clock) -> Array:
    """From allowed counts to allowed counts that no move tried here improves."""
    limits, value = task.limits, task.objective.estimates(counts[None])[0]
    tied = any((rows.low == rows.high).any() for rows in limits.rows)

    def take_best(trials: Array) -> bool:
        nonlocal counts, value
        trials = trials[limits.allows(trials)]
        values = task.objective.estimates(trials) if len(trials) else np.zeros(1)
        if better := values.max() > value * (1 + 1e-9):
            counts, value = trials[values.argmax()], values.max()
        return bool(better)

    moved = True
    while moved and clock.left:
        moved = False
        while counts.sum() < limits.high and clock.left and take_best(_moves(task, counts, 0, 0)):
            moved = True
        for i in np.flatnonzero(counts).tolist():
            for amount in {1, counts[i] if limits.max_distinct < limits.size else 1}:
                if 0 < amount <= counts[i] and clock.left:
                    moved |= take_best(_moves(task, counts, i, amount))
        if tied and not moved:
            moved = any(take_best(trials) for trials in _double_moves(task, counts, clock))
    return counts


def _moves(task: Task, counts: Array, source: int, amount: float) -> Array:
    """Moves `amount` from `source` to its neighbours and to the steepest candidates. 0 adds a sample."""
    rest, objective = counts.copy(), task.objective
    rest[source] -= amount
    targets = np.flatnonzero(task.limits.has_room_for(rest, amount or 1))
    if len(targets) > 3 * _SHORTLIST:
        gains = Point(objective, objective.information(rest[None])[0], sharpness=30).tangent().gains[targets]
        near = (targets.searchsorted(source) + np.array([-27, -9, -3, -2, -1, 1, 2, 3, 9, 27])).clip(
            0, len(targets) - 1
        )
        targets = targets[np.append(np.argpartition(-gains, _SHORTLIST)[:_SHORTLIST], near)]
    trials = np.tile(rest, (len(targets), 1))
    trials[np.arange(len(targets)), targets] += amount or 1
    return trials


def _double_moves(task: Task, counts: Array, clock: Clock) -> Iterator[Array]:
    """Equalities may forbid every single move. Two samples can go to any pair with the same sums."""
    rng, s = np.random.default_rng(0), len(counts)
    marks = sum(
        (rng.random(len(r.low)) * (r.low == r.high)) @ r.on_counts for r in task.limits.rows
    ) + np.zeros(s)
    order = np.argsort(marks)
    ranked = marks[order]
    for first in (used := np.flatnonzero(counts).tolist()):
        moves = []
        for second in (j for j in used if j > first or (j == first and counts[j] > 1)):
            wanted = marks[first] + marks[second] - marks
            low, high = ranked.searchsorted(wanted - 1e-11), ranked.searchsorted(wanted + 1e-11)
            pairs = (
                (a, b) for a in np.flatnonzero(high > low).tolist() for b in order[low[a] : high[a]] if a <= b
            )
            moves += [(first, second, *pair) for pair in itertools.islice(pairs, max(_PAIRS // s, 20))]
        if not clock.left:
            return
        trials = np.tile(counts, (len(moves), 1))
        for column, change in zip(np.array(moves, int).T, (-1, -1, 1, 1), strict=False):
            trials[np.arange(len(moves)), column] += change
        yield trials
