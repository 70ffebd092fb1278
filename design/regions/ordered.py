"""Regions for ordered candidates: the k-th sample of each run lies in an interval.

The best schedule for linear gains is then a dynamic programme of running maxima, in tables of the shape
(k, run, slot). Each schedule of the region is a path through them, so the best path bounds them all.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.common.use_gains import Links, UseGains
from design.constraints.normal_form import ConstraintSet
from design.regions.base import Branch, Region
from design.regions.knapsack import RunKnapsack
from design.regions.slots import Slots
from design.regions.steps import FreeSteps, LinkedSteps

_MOST_PAIRS = 10**8  # steps from slot to slot in one pass


class _Layout(NamedTuple):
    """The slots of the runs that may be used, as the programme reads them."""

    runs: Array
    candidate: Array
    steps: FreeSteps
    walls: Array  # (k, run, slot): 0 where sample k may lie, else -inf
    size_walls: Array  # (run, n)
    sizes: list[int] | None  # if they are all fixed


class _Pass(NamedTuple):
    gains: Array  # (run, slot)
    table: Array  # (k, run, slot): the best gain of samples 0..k with sample k in that slot
    steps: FreeSteps | LinkedSteps
    closing: Array  # (run, slot): the gain of ending there
    worth: Array
    knapsack: RunKnapsack | None
    charges: Array
    floor: float  # a schedule below this lacks a required sample


@dataclass(eq=False)
class OrderedRegion(Region):
    """Run ρ has fewest[ρ] to most[ρ] samples. Sample k, if any, is in slots first[k, ρ]..last[k, ρ]."""

    feasible: ConstraintSet
    slots: Slots
    first: Array
    last: Array
    fewest: Array
    most: Array
    least: Array  # the fewest samples in each run, if it is used
    allowed: Array | None = None

    @classmethod
    def whole(cls, feasible: ConstraintSet) -> OrderedRegion | None:
        slots = Slots(feasible)
        last = np.tile(slots.lengths - 1, (max(slots.room.max(), 1), 1))
        return cls(
            feasible,
            slots,
            np.zeros_like(last),
            last,
            feasible.run_low.astype(int),
            slots.room,
            feasible.run_least.astype(int),
        ).settled()

    def settled(self) -> OrderedRegion | None:
        """Draws the consequences for the sizes of the runs."""
        feasible, empty = self.feasible, self.first > self.last
        most = np.minimum(self.most, np.where(empty.any(axis=0), empty.argmax(axis=0), len(empty)))
        fewest = np.maximum(self.fewest, (self.fewest > 0) * self.least)
        for twins in feasible.twins:
            most[twins] = np.minimum.accumulate(most[twins])
            fewest[twins[::-1]] = np.maximum.accumulate(fewest[twins[::-1]])
        if np.count_nonzero(fewest) >= feasible.max_runs:
            most = most * (fewest > 0)
        most = np.minimum(most, int(feasible.high) - fewest.sum() + fewest)
        fewest = np.maximum(fewest, int(feasible.low) - most.sum() + most)
        if (fewest > most).any() or np.count_nonzero(fewest) > feasible.max_runs:
            return None
        self.fewest, self.most = fewest, most
        return self

    @cached_property
    def _layout(self) -> _Layout:
        runs, depth = np.flatnonzero(self.most), self.most.max()
        candidate, n = self.slots.candidate[runs], np.arange(depth + 1)
        place = np.arange(candidate.shape[1])
        inside = (place >= self.first[:depth, runs, None]) & (place <= self.last[:depth, runs, None])
        if self.allowed is not None:
            inside &= np.append(self.allowed, False)[candidate]
        fewest, most = self.fewest[runs, None], self.most[runs, None]
        fits = (n >= fewest) & (n <= most) & ((n == 0) | (n >= self.least[runs, None]))
        steps = FreeSteps(self.slots.preceding[runs], self.slots.following[runs])
        sizes = most[:, 0].tolist() if (fewest == most).all() else None
        candidate = np.minimum(candidate, self.feasible.size - 1)  # the padding is behind a wall
        return _Layout(
            runs, candidate, steps, np.where(inside, 0, -np.inf), np.where(fits, 0, -np.inf), sizes
        )

    def takes_use_gains(self, with_links: bool) -> bool:
        work = self.first.size * self.slots.candidate.shape[1] ** 2
        return self.feasible.exact and (not with_links or work <= _MOST_PAIRS)

    def maximise(self, gains: Array, use: UseGains | None = None) -> tuple[float, Array | None]:
        """Here gains of either kind may be negative."""
        layout = self._layout
        each, bonus = gains[layout.candidate], 0.0
        charges: Array = np.zeros(len(layout.runs)) if use is None else -use.runs[layout.runs]
        links = use.links if use else None
        if self.slots.any_required:
            # A bonus above any schedule's whole gain makes the best one take every required slot.
            linked = UseGains(np.zeros(1), links).most(self.feasible.high)
            bonus = 4 * (self.feasible.high * np.abs(gains).max() + np.abs(charges).sum() + linked) or 1.0
            each = each + bonus * self.slots.required[layout.runs]
            charges = charges + bonus * self.slots.required.sum(axis=1)[layout.runs]
        table, steps, closing = each + layout.walls, self._steps(links), np.zeros(each.shape)
        if links:
            table[0] += links.first[layout.candidate]
            closing = links.last[layout.candidate]
        for previous, row in itertools.pairwise(table):
            row += steps.forward(previous)
        ends = table + closing if links else table
        worth = layout.size_walls.copy()
        worth[:, 1:] += ends.max(axis=2).T - charges[:, None]
        if bonus:
            worth[worth < -bonus / 2] = -np.inf
        knapsack = None if layout.sizes or len(worth) == 1 else RunKnapsack(worth, self.feasible)
        self._pass = _Pass(
            each, table, steps, closing, worth, knapsack, charges, -bonus / 2 if bonus else -math.inf
        )
        total = knapsack.total if knapsack else float(worth.max(axis=1).sum())
        if total == -math.inf:
            return total, None
        sizes = knapsack.sizes() if knapsack else layout.sizes or [int(worth[0].argmax())]
        return total + self._rounding, self._traced(ends, sizes)

    @property
    def _rounding(self) -> float:
        """What adding and removing the charges may have cost in accuracy."""
        return float(1e-15 * self.feasible.high * np.abs(self._pass.charges).sum())

    def _steps(self, links: Links | None) -> FreeSteps | LinkedSteps:
        if links is None:
            return self._layout.steps
        runs, width = self._layout.runs, self.slots.candidate.shape[1]
        pairs = links.pairs[runs]
        if not self.slots.is_one_each:
            places = (self._layout.candidate - self.feasible.starts[runs, None]).clip(0, pairs.shape[1] - 1)
            pairs = pairs[np.arange(len(runs))[:, None, None], places[:, :, None], places[:, None]]
        return LinkedSteps(
            np.where(np.arange(width)[:, None] < self.slots.preceding[runs, None], pairs, -np.inf)
        )

    def _traced(self, ends: Array, sizes: list[int]) -> Array:
        counts, table, steps = np.zeros(self.feasible.size), self._pass.table, self._pass.steps
        for row, size in enumerate(sizes):
            if size:
                candidate, slot = self._layout.candidate[row], int(ends[size - 1, row].argmax())
                counts[candidate[slot]] += 1
                for k in range(size - 2, -1, -1):
                    slot = steps.source(table[k], row, slot)
                    counts[candidate[slot]] += 1
        return counts

    def fix_by_reduced_cost(self, gain: float) -> tuple[OrderedRegion | None, float]:
        """Forward plus backward tables give the best gain with any one sample in any one slot."""
        layout, (each, table, steps, closing, worth, knapsack, charges, floor) = self._layout, self._pass
        runs, (depth, _, width) = layout.runs, table.shape
        own = worth.max(axis=1, keepdims=True)
        others = (knapsack.others() if knapsack else own.sum() - own) + layout.size_walls
        ending = (others[:, 1:] - charges[:, None]).T[..., None] + closing
        onward, rest = each + layout.walls, np.empty_like(table)
        rest[-1] = ending[-1]
        for k in range(depth - 2, -1, -1):
            np.maximum(steps.backward(onward[k + 1] + rest[k + 1]), ending[k], out=rest[k])
        through, by_size = table + rest, worth + others
        gain = max(gain - self._rounding, floor)
        alive, sized = through > gain, by_size > gain
        lost = max(np.where(alive, -np.inf, through).max(), np.where(sized, -np.inf, by_size).max())
        if not sized.any(axis=1).all():
            return None, lost
        first, last, fewest, most = self.first.copy(), self.last.copy(), self.fewest.copy(), self.most.copy()
        first[:depth, runs] = np.where(alive.any(axis=2), alive.argmax(axis=2), width)
        last[:depth, runs] = width - 1 - alive[..., ::-1].argmax(axis=2)
        fewest[runs], most[runs] = sized.argmax(axis=1), depth - sized[:, ::-1].argmax(axis=1)
        region = replace(self, first=first, last=last, fewest=fewest, most=most).settled()
        if region and not self.first.any():  # at the root, holes inside the intervals are worth keeping too
            region.allowed = (
                np.bincount(layout.candidate[alive.any(axis=0)], minlength=self.feasible.size) > 0
            )
        return region, lost

    def with_count(self, start: int, stop: int, low: float, high: float) -> OrderedRegion | None:
        """`start` must be the beginning of a run."""
        run = self.feasible.runs[start]
        first, last, fewest, most = self.first.copy(), self.last.copy(), self.fewest.copy(), self.most.copy()
        fewest[run] = max(fewest[run], low)
        if fewest[run] > most[run]:
            return None
        if stop == self.feasible.starts[run + 1]:
            most[run] = min(most[run], high)
        elif low:
            limit, preceding = self.slots.first[stop] - 1, self.slots.preceding[run]
            for k in range(int(low) - 1, -1, -1):
                limit = last[k, run] = min(last[k, run], limit)
                limit = preceding[limit] - 1 if limit >= 0 else limit
        else:
            limit, following = self.slots.first[stop], self.slots.following[run]
            for k in range(int(high), most[run]):
                limit = first[k, run] = max(first[k, run], limit)
                limit = following[limit] if limit < len(following) else limit
        return replace(self, first=first, last=last, fewest=fewest, most=most).settled()

    def with_run(self, run: int, used: bool) -> OrderedRegion | None:
        start, stop = self.feasible.starts[run : run + 2]
        return self.with_count(start, stop, *((1, math.inf) if used else (0, 0)))

    def within(self, allowed: Array) -> OrderedRegion | None:
        return replace(self, allowed=allowed if self.allowed is None else allowed & self.allowed)

    def undecided_runs(self) -> Array:
        return (self.fewest == 0) & (self.most > 0)

    def used_run(self) -> tuple[int, int, int] | None:
        run = int(self.fewest.argmax())
        return (run, self.fewest[run], self.most[run]) if self.fewest[run] else None

    def reach(self) -> Array:
        layout = self._layout
        exists = np.arange(len(layout.walls))[:, None, None] < self.most[layout.runs, None]
        inside = ((layout.walls == 0) & exists).any(axis=0)
        return np.bincount(layout.candidate[inside], minlength=self.feasible.size) > 0

    def _ends(self, k: Array, run: Array) -> tuple[Array, Array]:
        return self.slots.candidate[run, self.first[k, run]], self.slots.candidate[run, self.last[k, run]]

    def adapted(self, points: Array) -> tuple[Array, Array]:
        """Each sample moves to the nearer end of its interval, which clips each run's running total."""
        feasible = self.feasible
        k, run = np.nonzero(np.arange(len(self.first))[:, None] < self.most)
        earliest, latest = self._ends(k, run)
        ends = np.zeros((2, feasible.size))
        ends[0] = np.bincount(latest[k < self.fewest[run]], minlength=feasible.size)
        ends[1] = np.bincount(earliest, minlength=feasible.size)
        sums = feasible.cumulative(np.concatenate([ends, points]))
        sums = sums[:, 1:] - sums[:, feasible.starts[feasible.runs]]
        sums = np.minimum(np.maximum(sums[2:], sums[0]), sums[1])
        moved = sums.copy()
        moved[:, 1:] -= sums[:, :-1] * (feasible.runs[1:] == feasible.runs[:-1])
        moved[moved < 1e-12] = 0
        fits = feasible.allows(moved, distinct=False)
        return moved, fits if self.allowed is None else fits & (moved @ ~self.allowed == 0)

    def branch_at(self, candidate: int) -> Branch | None:
        run = self.feasible.runs[candidate]
        start, stop = self.feasible.starts[run : run + 2]
        earliest, latest = self._ends(np.arange(self.most[run]), run)
        k = int(((earliest <= candidate) & (candidate <= latest)).argmax())
        if k >= self.fewest[run]:
            return Branch(start, stop, k)
        return None if earliest[k] == latest[k] else Branch(start, min(candidate + 1, latest[k]), k)

    def any_branch(self, counts: Array) -> Branch | None:
        starts = self.feasible.starts
        for run in np.flatnonzero(self.fewest < self.most)[:1].tolist():
            return Branch(starts[run], starts[run + 1], self.fewest[run])
        k, runs = np.nonzero(np.arange(len(self.first))[:, None] < self.most)
        earliest, latest = self._ends(k, runs)
        i = (latest - earliest).argmax()
        return (
            Branch(starts[runs[i]], (earliest[i] + latest[i]) // 2 + 1, k[i])
            if latest[i] > earliest[i]
            else None
        )
