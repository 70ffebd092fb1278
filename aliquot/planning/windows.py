"""How far each sample may slip.

Windows in which one sample alone costs 5 % would mislead: with twenty samples any one can be dropped for
that, so each window would be the whole run. They are narrowed until all samples can slip at once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

import design
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.constraints import off_limits
from aliquot.planning.options import Progress
from aliquot.results.parts import Window, Windows
from aliquot.study.times import Array, among

LEVEL = 0.95
_TRIALS = 7
# The budget is one of work, charged for each score by its size, so a busy machine changes no window.
_WORK_BUDGET = 4.0
_PER_SCORE, _PER_NODE, _PER_ENTRY = 3e-4, 1e-5, 1e-8
_QUICK_SAVING = 20  # how many quick scores cost as much as one from a factor

Span = tuple[int, int]  # the first and the last candidate of a window


def windows(builder: ProblemBuilder, problem: design.Problem, counts: Array, value: float) -> Windows | None:
    """The widest windows that pass, of those tried. None if the problem is too large to try any.

    In each trial, every row may go as far as costs the same `loss` when it moves alone.
    """
    slips = _Slips(builder, problem, counts, value)
    # Where a constraint binds, slips that each gain may lose together. Then they are held back too.
    return _widest(builder, slips, may_gain=True) or _widest(builder, slips, may_gain=False)


def _widest(builder: ProblemBuilder, slips: _Slips, *, may_gain: bool) -> Windows | None:
    found = None
    passed, failed, loss = 0.0, math.inf, (1 - LEVEL) / len(slips.places)
    with suppress(_OverBudget):
        for trial in range(_TRIALS):
            line = f"Finding the sampling windows: trial {trial + 1} of {_TRIALS}"
            builder.options.tell(Progress(line, stage="assessment", done=trial, total=_TRIALS))
            spans = [
                slips.span(row, 1 - loss, math.inf if may_gain else 1 + loss)
                for row in range(len(slips.places))
            ]
            if (worst := slips.worst_together(spans)) >= LEVEL:
                rows = tuple(Window(*slips.times[list(span)].tolist()) for span in spans)
                passed, found = loss, Windows(LEVEL, rows, worst)
            else:
                failed = loss
            loss = math.sqrt(passed * failed) if passed and failed < math.inf else 2 * passed or loss / 4
            loss = min(loss, 1 - LEVEL)
    return found


class _OverBudget(Exception):
    """No more schedules may be scored."""


class _Slips:
    """Scores the schedule with its rows in other places.

    A row's replicates move as one: the value is concave in the counts, so parting them is never worse.
    Places count along each instrument's times in each run, since a sample slips only in time.
    """

    def __init__(self, builder: ProblemBuilder, problem: design.Problem, counts: Array, value: float) -> None:
        candidates = builder.candidates
        self._order = np.lexsort((candidates.instruments, candidates.run))
        self._lanes = np.column_stack([candidates.run, candidates.instruments])[self._order].tolist()
        self.times = candidates.time[self._order]
        rows = np.flatnonzero(counts * candidates.is_sample)
        self.places: list[int] = np.argsort(self._order)[rows].tolist()
        self._counts, self._inline = counts[rows], counts * ~candidates.is_sample
        self._closed = off_limits(builder.spec, candidates)[self._order]
        self._required = among(np.sort(builder.spec.sampling.require), self.times)
        self._known: dict[frozenset[tuple[int, int]], float] = {}
        nodes, size, m, responses = problem.observations.shape
        predictions = size if isinstance(problem.criterion, design.G) else 0
        entries = m * m * (m + responses * (len(self.places) + predictions))
        quick = None if predictions else problem.scorer_near(counts)
        self._score = quick or problem.value
        self._value = quick(counts) if quick else value
        at_nodes = nodes * (_PER_NODE + _PER_ENTRY * entries) / (_QUICK_SAVING if quick else 1)
        self._most_scores = _WORK_BUDGET / (_PER_SCORE + at_nodes)

    def kept(self, moves: dict[int, int]) -> float:
        """The share of the value that is left after moving these rows to these candidates."""
        key = frozenset((row, place) for row, place in moves.items() if place != self.places[row])
        if key not in self._known:
            if len(self._known) >= self._most_scores:
                raise _OverBudget
            places = [moves.get(row, place) for row, place in enumerate(self.places)]
            counts = self._inline + np.bincount(self._order[places], self._counts, len(self._order))
            self._known[key] = self._score(counts) / self._value
        return self._known[key]

    def span(self, row: int, least: float, most: float) -> Span:
        """The unbroken stretch in which this row alone keeps from `least` to `most`.

        A required sample stays put.
        """
        home = self.places[row]

        def allowed(place: int) -> bool:
            inside = 0 <= place < len(self._lanes) and self._lanes[place] == self._lanes[home]
            return inside and not self._closed[place] and least <= self.kept({row: place}) <= most

        ends = [home, home]
        for side, step in () if self._required[home] else enumerate((-1, 1)):
            while allowed(ends[side] + step):
                ends[side] += step
        return ends[0], ends[1]

    def worst_together(self, spans: Sequence[Span]) -> float:
        """A descent from all early, all late and each at its own worst, changing one row at a time."""
        options = [
            (first, last, first + int(np.argmin([self.kept({row: i}) for i in range(first, last + 1)])))
            for row, (first, last) in enumerate(spans)
        ]
        worst = 1.0
        for start in zip(*options, strict=True):
            moves, before = dict(enumerate(start)), math.inf
            while LEVEL <= (kept := self.kept(moves)) < before:
                before = kept
                for row, places in enumerate(options):
                    moves = min((moves | {row: place} for place in places), key=self.kept)
            worst = min(worst, kept)
            if worst < LEVEL:
                break
        return worst
