"""Regions that bound each count, and the sums of counts over nested spans of candidates.

Bounds and gains have one entry for each candidate. Nested spans form a polymatroid, on which the greedy
choice is optimal, so its gain bounds the region.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from design.common.arrays import Array
from design.common.use_gains import UseGains
from design.constraints.normal_form import ConstraintSet
from design.regions.base import Branch, Region

Spans = dict[tuple[int, int], tuple[float, float]]


@dataclass(eq=False)
class Box(Region):
    feasible: ConstraintSet
    low: Array
    high: Array
    spans: Spans
    switches: Array  # for each run: 1 used, 0 not used, -1 undecided

    @abstractmethod
    def _prices(self) -> tuple[float, Array]:
        """The last bound, and what it loses for each sample by which a count moves off its end."""

    def fix_by_reduced_cost(self, gain: float) -> tuple[Region | None, float]:
        bound, reduced = self._prices()
        if bound <= gain:
            return None, bound
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.floor((bound - gain) / np.abs(reduced))
        short = steps < self.high - self.low
        if not short.any():
            return self, -math.inf
        lost = float((bound - (steps[short] + 1) * np.abs(reduced[short])).max())
        high = np.where(short & (reduced < 0), self.low + steps, self.high)
        return replace(
            self, high=high, low=np.where(short & (reduced > 0), self.high - steps, self.low)
        ), lost

    def with_count(self, start: int, stop: int, low: float, high: float) -> Self | None:
        lows, highs, span = self.low, self.high, slice(start, stop)
        free = start + np.flatnonzero(highs[span] > lows[span])
        forced = lows[span].sum()
        if forced > high or highs[span].sum() < low:
            return None
        if len(free) == 1 and low > forced:
            lows = lows.copy()
            lows[free] += low - forced
        if high < math.inf:
            highs = highs.copy()
            highs[span] = np.minimum(highs[span], self.low[span] + high - forced)
        if len(free) <= 1 or high == forced:
            return replace(self, low=lows, high=highs)
        old = self.spans.get((start, stop), (0, math.inf))
        low, high = max(low, old[0]), min(high, old[1])
        return (
            replace(self, high=highs, spans=self.spans | {(start, stop): (low, high)})
            if low <= high
            else None
        )

    def with_run(self, run: int, used: bool) -> Region | None:
        region = replace(self, switches=np.where(np.arange(len(self.switches)) == run, used, self.switches))
        return region if used else region.within(self.feasible.runs != run)

    def within(self, allowed: Array) -> Region | None:
        return None if self.low[~allowed].any() else replace(self, high=self.high * allowed)

    def undecided_runs(self) -> Array:
        return self.switches < 0

    def reach(self) -> Array:
        return self.high > 0

    def adapted(self, points: Array) -> tuple[Array, Array]:
        slack = 1e-9 * self.feasible.high
        fits = np.all((points >= self.low - slack) & (points <= self.high + slack), axis=1)
        if self.spans:
            sums, ends, sides = (
                self.feasible.cumulative(points),
                np.array([*self.spans]),
                np.array([*self.spans.values()]),
            )
            inside = sums[:, ends[:, 1]] - sums[:, ends[:, 0]]
            fits &= ((inside >= sides[:, 0] - slack) & (inside <= sides[:, 1] + slack)).all(axis=1)
        return points, fits

    def branch_at(self, candidate: int) -> Branch | None:
        return None if self.low[candidate] else Branch(candidate, candidate + 1, 0)

    def any_branch(self, counts: Array) -> Branch | None:
        free = self.high > self.low
        if not free.any() or self.low.sum() >= self.feasible.high:
            return None
        i = int(np.where(free, counts - self.low, -np.inf).argmax())
        return Branch(i, i + 1, int(min(max(counts[i] - 1, self.low[i]), self.high[i] - 1)))


@dataclass(eq=False)
class Greedy(Box):
    """With nested spans and nothing else, taking the best candidate that has room is optimal."""

    @classmethod
    def whole(cls, feasible: ConstraintSet) -> Greedy | None:
        spans: Spans = {(0, feasible.size): (feasible.low, feasible.high)}
        for run in np.flatnonzero((feasible.run_low > 0) | (feasible.run_high < feasible.high)).tolist():
            span = int(feasible.starts[run]), int(feasible.starts[run + 1])
            old = spans.get(span, (0, math.inf))
            spans[span] = max(feasible.run_low[run], old[0]), min(feasible.run_high[run], old[1])
        high, undecided = np.minimum(feasible.caps, feasible.high), np.full(feasible.run_count, -1)
        return cls(feasible, np.zeros(feasible.size), high, spans, undecided)

    @cached_property
    def _nest(self) -> list[tuple[int, int, float, float]]:
        """Inner spans come before those around them, so the last holds all candidates."""
        return sorted(
            ((*span, *sides) for span, sides in self.spans.items()), key=lambda row: row[1] - row[0]
        )

    def maximise(self, gains: Array, use: UseGains | None = None) -> tuple[float, Array | None]:
        self._gains, counts = gains, self._filled(self.low.copy(), gains)
        self._counts = counts
        return (-math.inf, None) if counts is None else (float(gains @ counts), counts)

    def _filled(self, counts: Array, gains: Array) -> Array | None:
        """Meets each span's lower bound from the inside out, and then fills up to the total."""
        nest, slack = self._nest, 1e-12 * self.feasible.high
        held = [float(counts[a:b].sum()) for a, b, _, _ in nest]
        offers = np.where(counts < self.high, gains, -np.inf)
        for (a, b, _, high), now in zip(nest, held, strict=True):
            if now > high + slack:
                return None
            if now >= high:
                offers[a:b] = -np.inf
        for j, (start, stop, low, top) in enumerate(nest):
            goal = top if j == len(nest) - 1 else low
            while held[j] < goal - slack and start < stop:
                i = start + int(offers[start:stop].argmax())
                if offers[i] == -np.inf:
                    break
                around = [n for n, (a, b, _, _) in enumerate(nest) if a <= i < b]
                amount = min(
                    goal - held[j], self.high[i] - counts[i], *(nest[n][3] - held[n] for n in around)
                )
                counts[i] += amount
                if counts[i] >= self.high[i] - slack:
                    offers[i] = -np.inf
                for n in around:
                    held[n] += amount
                    if held[n] >= nest[n][3] - slack:
                        offers[nest[n][0] : nest[n][1]] = -np.inf
            if held[j] < low - slack:
                return None
        return counts

    def _prices(self) -> tuple[float, Array]:
        """A span's price lies between the best gain that it could add and the worst that it could give up."""
        gains, counts = self._gains, self._counts
        assert counts is not None
        adding, giving = (
            np.where(counts < self.high, gains, -np.inf),
            np.where(counts > self.low, gains, np.inf),
        )
        ranges = []
        for a, b, low, high in self._nest:
            ranges.append((a, b, adding[a:b].max(initial=-np.inf), giving[a:b].min(initial=np.inf)))
            held = counts[a:b].sum()
            if held >= high:
                adding[a:b] = -np.inf
            if held <= low:
                giving[a:b] = np.inf
        prices = np.full(len(gains), 1e300 if counts.sum() >= self._nest[-1][3] else 0.0)
        for a, b, least, most in reversed(ranges):
            prices[a:b] = np.minimum(np.maximum(prices[a:b], least), most)
        return float(gains @ counts), gains - prices

    def adapted(self, points: Array) -> tuple[Array, Array]:
        """A schedule that lies outside gives way to the one that shares the most with it."""
        points, fits = super().adapted(points.copy())
        background = points.mean(axis=0) / self.feasible.high
        for row in np.flatnonzero(~fits).tolist():
            counts = self._filled(self.low.copy(), points[row] + background)
            if counts is not None:
                points[row], fits[row] = counts, True
        return points, fits
