"""With no rival in mind: gives up a share of the best value for samples that could reveal a wrong model.

From the best schedule, it keeps making the move that gains the most coverage for the value that it costs.
Every schedule on the way is checked against the constraints and scored in full. Nothing proves that the
last one covers best.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import design
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.coverage import Coverage
from aliquot.study.times import Array

# The budget is one of work, charged for each score by its size, so a busy machine changes no schedule.
_WORK_BUDGET = 6.0
_PER_SCORE, _PER_NODE, _PER_ENTRY, _PER_CANDIDATE = 3e-4, 1e-5, 1e-8, 1e-7
_PER_CHECK = 0.03
_LEVELS = 8  # of gain in coverage, at each of which one move is scored
_TRIED = 24  # at each level, the moves that are checked against the constraints
_PARTS = 24  # a large total moves in about this many parts
_LEAST_GAIN = 1e-6


class _Source(NamedTuple):
    """Samples that move together: to another candidate, another time in all runs, or another run."""

    kind: str  # "candidate", "time" or "run"
    rows: tuple[int, ...]
    amounts: tuple[float, ...]


class _Move(NamedTuple):
    merit: float  # coverage gained for value lost
    counts: Array
    value: float


def spread_out(
    builder: ProblemBuilder,
    problem: design.Problem,
    counts: Array,
    floor: float,
    violations: Callable[[Array], list[str]] | None = None,
) -> Array:
    """Counts of the same total that cover more, with a value of at least `floor`, or else the same counts.

    `violations` is a slower check, for a constraint that the problem does not hold, such as a separation.
    """
    search = _Search(builder, problem, counts.astype(float), floor, violations)
    while search.step():
        builder.options.stop_if_cancelled()
    return search.counts.astype(counts.dtype)


class _Search:
    def __init__(
        self,
        builder: ProblemBuilder,
        problem: design.Problem,
        counts: Array,
        floor: float,
        violations: Callable[[Array], list[str]] | None,
    ) -> None:
        self._problem, self._floor, self._violations = problem, floor, violations
        self.counts, self._value = counts, problem.value(counts)
        self._usable = problem.feasible.usable()
        self._coverage = Coverage(builder, self._usable)
        # Only to choose which moves to score, so it need not follow the counts.
        self._promise = problem.linear_bound(counts)[1]
        self._part = math.ceil(counts.sum() / _PARTS) if problem.exact else counts.sum() / _PARTS
        # Each move is charged this much, or the many tiny ones on a fine grid would use up the work.
        self._toll = (self._value - floor) / (4 * _PARTS)
        self._merits: dict[_Source, float] = {}  # as last found
        self._work = 0.0

        candidates = builder.candidates
        self._run = candidates.run
        moments = np.column_stack([candidates.time, candidates.instruments])
        self._moment = np.unique(moments, axis=0, return_inverse=True)[1].ravel()
        keys = self._moment * len(candidates.run_names) + self._run
        self._order, self._keys = np.argsort(keys), np.sort(keys)
        self._run_count = len(candidates.run_names)

    def step(self) -> bool:
        """Makes one move, if one is left. Sources are looked at again only while they may be the best."""
        if self._value <= self._floor:
            return False
        slopes = self._coverage.slopes(self.counts)
        best: _Move | None = None
        for source in sorted(self._sources(), key=lambda source: -self._merits.get(source, math.inf)):
            if self._work > _WORK_BUDGET or (best and best.merit >= self._merits.get(source, math.inf)):
                break
            self._merits[source] = 0.0
            for move in sorted(self._moves(source, slopes), key=lambda move: -move.merit):
                is_beaten = best is not None and best.merit >= move.merit
                if is_beaten or self._passes(move.counts):
                    self._merits[source], best = move.merit, best if is_beaten else move
                    break
        if best:
            self.counts, self._value = best.counts, best.value
        return best is not None

    def _passes(self, counts: Array) -> bool:
        if self._violations is None:
            return True
        self._work += _PER_CHECK * len(self._problem.weights)
        return not self._violations(counts)

    def _sources(self) -> Iterator[_Source]:
        used, feasible = np.flatnonzero(self.counts), self._problem.feasible
        kind, groups = ("candidate", used) if feasible.moments is None else ("time", self._moment[used])
        for group in np.unique(groups).tolist():
            rows = used[groups == group]
            whole = self.counts[rows]
            yield _Source(kind, tuple(rows.tolist()), tuple(np.minimum(whole, self._part).tolist()))
            if whole.max() > self._part and feasible.max_distinct < feasible.size:
                yield _Source(kind, tuple(rows.tolist()), tuple(whole.tolist()))
        if self._run_count > 1 and (feasible.has_switches or feasible.rows):
            for run in np.unique(self._run[used]).tolist():
                rows = used[self._run[used] == run]
                yield _Source("run", tuple(rows.tolist()), tuple(self.counts[rows].tolist()))

    def _destinations(self, source: _Source) -> np.ndarray:
        """A line for each move, with the candidate to which each of the source's rows goes."""
        rows = np.array(source.rows)
        if source.kind == "candidate":
            return np.flatnonzero(self._usable)[:, None]
        if source.kind == "time":
            keys = np.arange(self._moment.max() + 1)[:, None] * self._run_count + self._run[rows]
        else:
            keys = self._moment[rows] * self._run_count + np.arange(self._run_count)[:, None]
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        found = self._order[places]
        return np.asarray(found[((self._keys[places] == keys) & self._usable[found]).all(axis=1)])

    def _moves(self, source: _Source, slopes: Array) -> Iterator[_Move]:
        """Some allowed moves of these samples, from small gains in coverage to the largest."""
        ends, amounts = self._destinations(source), np.array(source.amounts)
        rows = np.hstack([ends, np.broadcast_to(source.rows, ends.shape)])
        gains = self._coverage.gains(self.counts, slopes, rows, np.append(amounts, -amounts))
        self._work += _PER_CANDIDATE * (rows.size * len(amounts) + len(self.counts))
        left = self.counts.copy()
        left[list(source.rows)] -= amounts
        # Opening a run is often barred, so moves within the runs in use have levels of their own.
        opens = ~np.isin(self._run[ends[:, 0]], self._run[self.counts > 0])
        for among in (gains > _LEAST_GAIN) & ~opens, (gains > _LEAST_GAIN) & opens:
            lines = np.flatnonzero(among)
            levels = np.arange(len(lines))
            if len(lines) > 2 * _LEVELS:
                levels = np.ceil(_LEVELS * np.sqrt(gains[lines] / gains[lines].max()))
            for level in np.unique(levels).tolist():
                yield from self._first_allowed(left, ends, amounts, gains, lines[levels == level])

    def _first_allowed(
        self, left: Array, ends: np.ndarray, amounts: Array, gains: Array, lines: np.ndarray
    ) -> Iterator[_Move]:
        """The most promising of these moves that keeps the constraints, unless it costs too much."""
        lines = lines[np.argsort(-self._promise[ends[lines]] @ amounts, kind="stable")]
        lines = lines[:: math.ceil(len(lines) / _TRIED)]
        trials = np.tile(left, (len(lines), 1))
        trials[np.arange(len(lines))[:, None], ends[lines]] += amounts
        self._work += _PER_SCORE + _PER_ENTRY * trials.size
        for index in np.flatnonzero(self._problem.feasible.allows(trials))[:1].tolist():
            counts = trials[index]
            if (value := self._score(counts)) >= self._floor:
                yield _Move(gains[lines[index]] / (max(self._value - value, 0) + self._toll), counts, value)

    def _score(self, counts: Array) -> float:
        nodes, size, m, responses = self._problem.observations.shape
        points = np.count_nonzero(counts)
        columns = points + (size if isinstance(self._problem.criterion, design.G) else 0)
        per_node = _PER_NODE + _PER_ENTRY * m * m * (m + responses * columns)
        self._work += _PER_SCORE + nodes * per_node
        if self._problem.shared_errors:
            self._work += points * (_PER_SCORE / 4 + nodes * _PER_NODE / 4)
        return self._problem.value(counts)
