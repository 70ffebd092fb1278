"""Branch and bound on many nodes at once, for candidates that have neither an order nor close neighbours.

Such problems need very many nodes, each of them simple: a box low ≤ n ≤ high with a fixed total. So all
arrays here have a row for each node, (nodes, s), and NumPy's loops take the place of Python's. Weights move
between pairs of candidates (vertex exchange). The bound is the same tangent as in `relaxation`, maximised
greedily, and holds however far those moves have come. Linear rows only narrow the boxes, which leaves it
valid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.rounding import systematic
from design.criteria.trace import Trace
from design.presolve.presolved import Presolved
from design.presolve.symmetry import swaps
from design.search.exchange import improved
from design.search.incumbent import Incumbent
from design.search.orbits import Orbits
from design.search.vertex_exchange import VertexExchange

_MOST_CANDIDATES, _MOST_ROWS = 400, 60
_ALIKE = 0.9  # the squared cosine from which two candidates are neighbours
_BATCH = 512
_STEPS_PER_BATCH, _STEPS_PER_BOX = 10, 0.3  # its work, in steps of the search that takes one node at a time
_MOVES, _PASSES = 12, 4


class Boxes(NamedTuple):
    low: Array
    high: Array
    chosen: Array  # `high` as the branching alone has left it, which keeps the symmetry
    counts: Array  # the best weights so far
    bounds: Array
    passes: Array

    def only(self, rows: Array | slice) -> Boxes:
        return Boxes(*(part[rows] for part in self))


class BatchSearch:
    """`bound` holds wherever Ctrl-C strikes."""

    def __init__(
        self, presolved: Presolved, incumbent: Incumbent, orbits: Orbits | None, bound: float
    ) -> None:
        self._presolved, self._incumbent, self._orbits = presolved, incumbent, orbits
        feasible = presolved.feasible
        self._total, self._rows = feasible.high, feasible.dense_rows
        self._exchange = VertexExchange(presolved.objective)
        high = np.minimum(feasible.caps, feasible.high)[None]
        self._stack = [Boxes(0 * high, high, high, 0 * high, np.array([bound]), np.array([-10 * _PASSES]))]
        self._in_hand = 0.0

    @classmethod
    def if_suited(
        cls, presolved: Presolved, incumbent: Incumbent, counts: Array, bound: float
    ) -> BatchSearch | None:
        """`counts` are the best weights of the whole problem."""
        objective, feasible = presolved.objective, presolved.feasible
        is_box = feasible.exact and feasible.low == feasible.high and feasible.max_distinct >= feasible.size
        has_runs = (
            feasible.has_switches or feasible.run_low.any() or (feasible.run_high < feasible.high).any()
        )
        is_plain = objective.is_additive and objective.nodes == 1 == objective.observations.shape[3]
        if (
            not (is_box and is_plain and (objective.is_determinant or isinstance(objective.criterion, Trace)))
            or has_runs
            or feasible.times is not None
            or feasible.size > _MOST_CANDIDATES
            or sum(len(rows.low) for rows in feasible.rows) > _MOST_ROWS
            or _has_neighbours(
                objective.point(counts, 1).inverse[0] @ objective.observations[0, :, :, 0].T, counts
            )
        ):
            return None
        if len(found := swaps(objective, feasible)) >= objective.m / 2:
            pattern = presolved.problem.observations[0, presolved.candidates, :, 0] != 0
            return cls(presolved, incumbent, Orbits(found, feasible, pattern), bound)
        return None if feasible.rows else cls(presolved, incumbent, None, bound)

    @property
    def bound(self) -> float:
        return max([self._in_hand, *(boxes.bounds.max() for boxes in self._stack)])

    def run(self, deadline: Deadline) -> None:
        incumbent = self._incumbent
        while self._stack and deadline.left:
            taken = self._take()
            deadline.spend(_STEPS_PER_BATCH + _STEPS_PER_BOX * len(taken.low))
            children = [boxes for boxes in self._visit(taken, deadline) if len(boxes.low)]
            self._stack += children
            self._in_hand = 0.0
            if deadline.is_due:
                deadline.report(
                    "branching", incumbent.nodes, incumbent.value, max(self.bound, incumbent.value)
                )

    def _take(self) -> Boxes:
        """The newest nodes, so that few wait."""
        self._in_hand, parts, room = self.bound, [], _BATCH
        while self._stack and room > 0:
            parts.append(self._stack.pop())
            room -= len(parts[-1].low)
        return Boxes(*map(np.concatenate, zip(*parts, strict=True)))

    def _visit(self, boxes: Boxes, deadline: Deadline) -> list[Boxes]:
        incumbent = self._incumbent
        boxes = self._narrowed(boxes)
        room = self._total - boxes.low.sum(axis=1)
        is_leaf = (room == 0) | (boxes.high.sum(axis=1) == self._total)
        self._offer(np.where(room[:, None] == 0, boxes.low, boxes.high)[is_leaf], deadline, leaves=True)
        if not len((boxes := boxes.only(~is_leaf)).low):
            return []
        incumbent.nodes += int(np.count_nonzero(boxes.passes == 0))
        counts = self._exchange.moved(self._inside(boxes), boxes.low, boxes.high, _MOVES)
        boxes, values = self._bounded(boxes._replace(counts=counts, passes=boxes.passes + 1))
        if not len(boxes.low):
            return []
        self._offer(systematic(boxes.counts[np.argsort(-values)[:16]], np.array([0.5])), deadline)
        is_plain = (values > incumbent.cutoff) | (boxes.passes >= _PASSES)
        is_plain &= boxes.passes > 0
        return [boxes.only(~is_plain), *self._branched(boxes.only(is_plain))]

    def _offer(self, trials: Array, deadline: Deadline, *, leaves: bool = False) -> None:
        """`offer` values only the best few rows. Leaves are gone after this, so each promising one counts."""
        presolved, incumbent = self._presolved, self._incumbent
        trials = trials[presolved.feasible.allows(trials)] if len(trials) else trials
        if not len(trials):
            return
        estimates = presolved.objective.estimates(trials)
        for row in np.argsort(-estimates)[: None if leaves else 1].tolist():
            if estimates[row] <= incumbent.value:
                break
            if incumbent.offer(presolved, trials[row, None]) is not None:
                incumbent.offer(presolved, improved(presolved, trials[row], deadline.part(0.1))[None])

    def _narrowed(self, boxes: Boxes) -> Boxes:
        """Without the counts that the total or a row rules out, and without the boxes that are empty."""
        room = self._total - boxes.low.sum(axis=1, keepdims=True)
        free = np.minimum(boxes.high - boxes.low, room)
        is_possible = (free >= 0).all(axis=1)
        for row, *sides in zip(*self._rows, strict=True):
            for sign, side in zip((-1, 1), sides, strict=True):
                if np.isfinite(side):
                    is_possible &= _limit(
                        free, room, sign * row, sign * (side - boxes.low @ row) + 1e-8 * self._total
                    )
        is_possible &= free.sum(axis=1) >= room[:, 0]
        return boxes._replace(high=boxes.low + free).only(is_possible)

    def _inside(self, boxes: Boxes) -> Array:
        """The weights, moved into the box and scaled to the total."""
        free = boxes.high - boxes.low
        above = np.clip(boxes.counts - boxes.low, 0, free)
        room = self._total - boxes.low.sum(axis=1, keepdims=True)
        above = np.minimum(above * (room / np.maximum(above.sum(axis=1, keepdims=True), 1e-12)), free)
        lacking, spare = room - above.sum(axis=1, keepdims=True), free - above
        usual = spare * (above > 0)
        spare = np.where(usual.sum(axis=1, keepdims=True) > lacking + 1e-9, usual, spare)
        return boxes.low + above + lacking * spare / spare.sum(axis=1, keepdims=True)

    def _bounded(self, boxes: Boxes) -> tuple[Boxes, Array]:
        """The boxes that may hold a better schedule, less the counts that cannot, and their values."""
        incumbent, (values, constants, gains) = self._incumbent, self._exchange.tangents(boxes.counts)
        free, rows = boxes.high - boxes.low, np.arange(len(gains))
        order = np.argsort(-gains, axis=1)
        filled = np.cumsum(np.take_along_axis(free, order, axis=1), axis=1)
        last = (filled >= self._total - boxes.low.sum(axis=1, keepdims=True)).argmax(axis=1)
        # Any price on the total gives a bound, and the gain of the last sample that fits gives the best.
        price = gains[rows, order[rows, last]]
        reduced = gains - price[:, None]
        own = (
            constants
            + price * self._total
            + (reduced * np.where(reduced > 0, boxes.high, boxes.low)).sum(axis=1)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.floor((own - incumbent.cutoff)[:, None] / np.abs(reduced))
        is_short = steps < free
        bounds = np.minimum(boxes.bounds, own)
        if is_short.any() or (bounds <= incumbent.cutoff).any():
            incumbent.discard(incumbent.cutoff)
        high = np.where(is_short & (reduced < 0), boxes.low + steps, boxes.high)
        low = boxes.low if self._orbits else np.where(is_short & (reduced > 0), boxes.high - steps, boxes.low)
        is_open = bounds > incumbent.cutoff
        return boxes._replace(low=low, high=high, bounds=bounds).only(is_open), values[is_open]

    def _branched(self, boxes: Boxes) -> list[Boxes]:
        """One side has more samples at a candidate, and the other no more there or in its orbit."""
        is_free, rows = boxes.high > boxes.low, np.arange(len(boxes.low))
        low, high, chosen = boxes.low.copy(), boxes.high.copy(), boxes.chosen
        if self._orbits:
            at, orbit = self._orbits.next_branch(boxes.low, boxes.chosen, is_free)
            low[rows, at] += 1
            high, chosen = np.where(orbit, boxes.low, high), np.where(orbit, boxes.low, chosen)
        else:
            part = boxes.counts % 1
            # Forbidding a weight that is nearly whole lowers the bound most.
            at = np.where(is_free, part**5 * (1 - part), -1).argmax(axis=1)
            most = np.clip(np.floor(boxes.counts[rows, at]), low[rows, at], high[rows, at] - 1)
            low[rows, at], high[rows, at] = most + 1, most
        boxes = boxes._replace(passes=0 * boxes.passes)
        return [boxes._replace(high=high, chosen=chosen), boxes._replace(low=low)]


def _limit(free: Array, room: Array, row: Array, slack: Array) -> Array:
    """Lowers `free` so that `room` more samples can keep row · more ≤ slack. False where they cannot."""
    least = row.min()
    # Samples that do not fit where the row is least add at least its next coefficient.
    step = np.min(row[row > least], initial=row.max()) - least
    slack = slack - least * room[:, 0]
    costly = np.flatnonzero(row > least)
    free[:, costly] = np.minimum(free[:, costly], np.floor(slack[:, None] / (row[costly] - least)).clip(0))
    return slack >= step * np.maximum(room[:, 0] - free @ (row == least), 0)


def _has_neighbours(points: Array, counts: Array) -> bool:
    """Whether most of the candidates with weight have a near double, which defeats branching."""
    unit = points / np.maximum(np.linalg.norm(points, axis=0), 1e-300)
    cosines = (unit.T @ unit - np.eye(len(counts))) ** 2
    return bool(counts @ (cosines.max(axis=1) > _ALIKE) > counts.sum() / 2)
