"""The exchange heuristic: move samples one at a time, while that improves the schedule."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.presolve.presolved import Presolved
from design.search.same_times import tied_moves

_SHORTLIST = 8
_PAIRS = 4000


def improved(presolved: Presolved, counts: Array, deadline: Deadline) -> Array:
    """From allowed counts to allowed counts that no move tried here improves."""
    feasible, value = presolved.feasible, presolved.objective.estimates(counts[None])[0]
    tied = any((rows.low == rows.high).any() for rows in feasible.rows)

    def take_best(trials: Array) -> bool:
        nonlocal counts, value
        trials = trials[feasible.allows(trials)]
        values = presolved.objective.estimates(trials) if len(trials) else np.zeros(1)
        if better := values.max() > value * (1 + 1e-9):
            counts, value = trials[values.argmax()], values.max()
        return bool(better)

    moved = True
    while moved and deadline.left:
        if feasible.moments is not None:
            moved = any(take_best(trials) for trials in tied_moves(feasible, counts) if deadline.left)
            continue
        moved = False
        while counts.sum() < feasible.high and deadline.left and take_best(_moves(presolved, counts, 0, 0)):
            moved = True
        for i in np.flatnonzero(counts).tolist():
            for amount in {1, counts[i] if feasible.max_distinct < feasible.size else 1}:
                if 0 < amount <= counts[i] and deadline.left:
                    moved |= take_best(_moves(presolved, counts, i, amount))
        if tied and not moved:
            moved = any(take_best(trials) for trials in _double_moves(presolved, counts, deadline))
    return counts


def _moves(presolved: Presolved, counts: Array, source: int, amount: float) -> Array:
    """Moves `amount` from `source` to its neighbours and to the steepest candidates. 0 adds a sample."""
    rest, objective = counts.copy(), presolved.objective
    rest[source] -= amount
    targets = np.flatnonzero(presolved.feasible.has_room_for(rest, amount or 1))
    if len(targets) > 3 * _SHORTLIST:
        gains = objective.point(rest, sharpness=30).tangent().gains[targets]
        near = (targets.searchsorted(source) + np.array([-27, -9, -3, -2, -1, 1, 2, 3, 9, 27])).clip(
            0, len(targets) - 1
        )
        targets = targets[np.append(np.argpartition(-gains, _SHORTLIST)[:_SHORTLIST], near)]
    trials = np.tile(rest, (len(targets), 1))
    trials[np.arange(len(targets)), targets] += amount or 1
    return trials


def _double_moves(presolved: Presolved, counts: Array, deadline: Deadline) -> Iterator[Array]:
    """Equalities may forbid every single move. Two samples can go to any pair with the same sums."""
    rng, s = np.random.default_rng(0), len(counts)
    marks = sum(
        (rng.random(len(r.low)) * (r.low == r.high)) @ r.on_counts for r in presolved.feasible.rows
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
        if not deadline.left:
            return
        trials = np.tile(counts, (len(moves), 1))
        for column, change in zip(np.array(moves, int).T, (-1, -1, 1, 1), strict=False):
            trials[np.arange(len(moves)), column] += change
        yield trials
