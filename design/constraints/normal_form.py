"""The normal form into which every constraint writes itself. Both engines and the final check read it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from design.common.arrays import Array


class LinearRows(NamedTuple):
    """low ≤ on_counts · n + on_runs · (1 for each run that is used) ≤ high, with no entry above 1 in size."""

    on_counts: Any  # a SciPy sparse array
    on_runs: Array
    low: Array
    high: Array


class Setup(NamedTuple):
    """`cost` counts in a block of one row, once, if any of the `members` is sampled."""

    block: int
    members: Array
    cost: float


@dataclass(eq=False)
class ConstraintSet:
    runs: Array  # the run of each candidate
    times: Array | None
    exact: bool
    caps: Array
    required: Array  # sampled if its run is used
    run_low: Array
    run_high: Array
    run_least: Array  # the fewest samples in a run that is used
    low: float = 0.0
    high: float = math.inf
    spacing: float = 0.0
    max_runs: float = math.inf
    max_distinct: float = math.inf
    rows: list[LinearRows] = field(default_factory=list)
    setups: list[Setup] = field(default_factory=list)
    moments: Array | None = (
        None  # if given, candidates of one moment have one count in all the runs that are used
    )
    convex: list[Callable[[Any], Any]] = field(default_factory=list)
    # Runs that can trade schedules. Only those in which no later one has more samples need be searched.
    twins: list[Array] = field(default_factory=list)

    @classmethod
    def none(cls, runs: Array, run_count: int, times: Array | None, exact: bool) -> ConstraintSet:
        s, R = len(runs), run_count
        per_run = np.zeros(R), np.full(R, np.inf), np.zeros(R)
        return cls(runs, times, exact, np.full(s, np.inf), np.zeros(s, bool), *per_run)

    @property
    def size(self) -> int:
        return len(self.runs)

    @property
    def run_count(self) -> int:
        return len(self.run_low)

    @property
    def tolerance(self) -> float:
        return 1e-9 if self.exact else 1e-7

    @cached_property
    def has_switches(self) -> bool:
        """Whether using a run at all has consequences."""
        fixed_costs = any(rows.on_runs.any() for rows in self.rows)
        return bool(
            self.max_runs < self.run_count
            or self.required.any()
            or self.run_least.any()
            or fixed_costs
            or self.moments is not None
        )

    @cached_property
    def order(self) -> Array:
        """The candidates run after run, each run in the order of time."""
        within = self.times if self.moments is None else self.moments
        return np.lexsort((np.zeros(self.size) if within is None else within, self.runs))

    @cached_property
    def starts(self) -> Array:
        """Where each run begins in `order`, and at the end the number of candidates."""
        return np.searchsorted(self.runs[self.order], np.arange(self.run_count + 1))

    @cached_property
    def after(self) -> Array:
        """For each place in `order`, the first place that is far enough away to hold the next sample."""
        assert self.times is not None
        times = self.times[self.order]
        reach = times + self.spacing * (1 - 1e-9) - 1e-14 * np.abs(times)
        spans = zip(self.starts[:-1].tolist(), self.starts[1:].tolist(), strict=True)
        first = np.concatenate([a + np.searchsorted(times[a:b], reach[a:b]) for a, b in spans])
        return np.maximum(first, np.arange(1, self.size + 1))

    @cached_property
    def dense_rows(self) -> tuple[Array, Array, Array]:
        """The coefficients on the counts of all linear rows, with their low and high sides."""
        parts = [(rows.on_counts.toarray(), rows.low, rows.high) for rows in self.rows]
        matrix, low, high = zip((np.empty((0, self.size)), np.empty(0), np.empty(0)), *parts, strict=True)
        return np.concatenate(matrix), np.concatenate(low), np.concatenate(high)

    def usable(self) -> Array:
        """False for candidates that plainly cannot be sampled."""
        least = 1 if self.exact else 1e-300
        is_open = self.caps >= least
        barred = np.bincount(self.runs, self.required & ~is_open, self.run_count) > 0
        return is_open & ((self.run_high >= np.maximum(self.run_least, least)) & ~barred)[self.runs]

    def restricted(self, candidates: Array) -> ConstraintSet:
        """The constraints on these candidates, in this order, when all others have no sample."""
        dropped = self.required & ~np.isin(np.arange(self.size), candidates)
        barred = np.bincount(self.runs, dropped, self.run_count) > 0

        def embedded(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
            from scipy import sparse

            return lambda counts: function(sparse.eye_array(self.size, format="csc")[:, candidates] @ counts)

        return replace(
            self,
            runs=self.runs[candidates],
            times=None if self.times is None else self.times[candidates],
            caps=self.caps[candidates],
            required=self.required[candidates],
            run_high=np.where(barred, 0, self.run_high),
            rows=[rows._replace(on_counts=rows.on_counts[:, candidates]) for rows in self.rows],
            setups=[setup._replace(members=setup.members[candidates]) for setup in self.setups],
            moments=None if self.moments is None else self.moments[candidates],
            convex=[embedded(function) for function in self.convex],
        )

    def with_setups_paid(self, paid: Sequence[bool]) -> tuple[Array, ConstraintSet]:
        """The candidates that are left, and the constraints, once it is decided which setups are paid."""
        is_open, rows = np.ones(self.size, bool), list(self.rows)
        for (block, members, cost), is_paid in zip(self.setups, paid, strict=True):
            rows[block] = rows[block]._replace(high=rows[block].high - cost * is_paid)
            is_open &= is_paid | ~members
        return np.flatnonzero(is_open), replace(self, rows=rows, setups=[])

    def cumulative(self, counts: Array) -> Array:
        """Along `order`, how many samples lie before each place."""
        sums = np.zeros((*counts.shape[:-1], self.size + 1))
        np.cumsum(counts[..., self.order], axis=-1, out=sums[..., 1:])
        return sums

    def run_sizes(self, counts: Array) -> Array:
        return np.diff(self.cumulative(counts)[..., self.starts], axis=-1)

    def allows(self, counts: Array, *, distinct: bool = True, switched_on: Array | bool = False) -> Array:
        """Which rows of `counts` keep every limit. Whether they are whole numbers is not checked here.

        The runs in `switched_on` count as used even without a sample.
        """
        sums = self.cumulative(counts)
        total, sizes = sums[:, -1], np.diff(sums[:, self.starts], axis=1)
        slack = self.tolerance * (np.ones_like(total) if self.exact else total)
        each, used = slack[:, None], (sizes > 0) | switched_on
        ok = (total >= self.low - slack) & (total <= self.high + slack)
        ok &= (counts <= self.caps + each).all(axis=1)
        least = np.maximum(self.run_low, used * self.run_least)
        ok &= ((sizes >= least - each) & (sizes <= self.run_high + each)).all(axis=1)
        if self.spacing:
            ok &= (sums[:, self.after] - sums[:, :-1] <= 1 + each).all(axis=1)
        if self.has_switches:
            needed = np.flatnonzero(self.required)
            ok &= (counts[:, needed] >= used[:, self.runs[needed]] - each).all(axis=1)
            ok &= used.sum(axis=1) <= self.max_runs
        if distinct and self.max_distinct < self.size:
            ok &= np.count_nonzero(counts, axis=1) <= self.max_distinct
        if self.moments is not None:
            highest = np.zeros((self.moments.max() + 1, len(counts)))
            np.maximum.at(highest, self.moments, counts.T)
            ok &= (sizes >= used * highest.sum(axis=0)[:, None] - each).all(axis=1)
        for block, rows in enumerate(self.rows):
            levels = (rows.on_counts @ counts.T).T + used @ rows.on_runs.T
            for setup in (setup for setup in self.setups if setup.block == block):
                levels += setup.cost * counts[:, setup.members].any(axis=1, keepdims=True)
            margin = self.tolerance * ((abs(rows.on_counts) @ counts.T).T + used @ np.abs(rows.on_runs).T)
            margin = margin if self.exact else np.maximum(margin, 1e-2 * each)
            ok &= ((levels >= rows.low - margin) & (levels <= rows.high + margin)).all(axis=1)
        for function in self.convex:
            from design.constraints.convex import holds

            ok[ok] = [holds(function, row) for row in counts[ok]]
        return ok

    def room(self) -> Array:
        """The most samples that each run can hold, by its caps, its spacing and its size."""
        room = np.minimum(self.run_high, np.bincount(self.runs, self.caps, self.run_count))
        if self.spacing:
            after = self.after.tolist()
            for run, (place, end) in enumerate(zip(self.starts[:-1], self.starts[1:], strict=True)):
                fitted = 0
                while place < end:
                    place, fitted = after[place], fitted + 1
                room[run] = min(room[run], fitted)
        return np.minimum(room, self.high)

    def has_room_for(self, counts: Array, amount: float) -> Array:
        """Where `amount` more samples would break no upper limit. A quick sieve ahead of `allows`."""
        sums = self.cumulative(counts)
        sizes = np.diff(sums[self.starts])
        is_open = (sizes + amount <= self.run_high) & (
            (sizes > 0) | (np.count_nonzero(sizes) < self.max_runs)
        )
        ok = is_open[self.runs] & (counts + amount <= self.caps)
        if self.spacing:
            before = np.searchsorted(self.after, np.arange(self.size), side="right")
            ok[self.order] &= sums[self.after] == sums[before]
        if np.count_nonzero(counts) >= self.max_distinct:
            ok &= counts > 0
        for rows in self.rows:
            if len(rows.low) * self.size <= 10**6:
                now = rows.on_counts @ counts + rows.on_runs @ (sizes > 0)
                opening = (rows.on_runs * (sizes == 0))[:, self.runs]
                levels = now[:, None] + amount * rows.on_counts.toarray() + opening
                ok &= ((levels <= rows.high[:, None] + 1e-9) & (levels >= rows.low[:, None] - 1e-9)).all(
                    axis=0
                )
        return ok
