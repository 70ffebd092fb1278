"""The search over [vary]'s ranges. It knows of settings only, and asks a `Judge` what they are worth.

The landscape has many peaks. So several designs are picked from a wide pool of settings, each is climbed to
its peak, and the best is then offered fresh settings until none of them helps.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from aliquot.planning import setting_starts as trials
from aliquot.planning.options import Progress, RunOptions
from aliquot.study.vary import Choice, SettingSpace
from aliquot.text import count_of

_PEAKS = 4  # designs that are climbed
_NEAR = 0.2  # of each range: a start this near to one that was climbed would lead to the same peak
_FIRST_REACH, _ROUGH_REACH, _FINEST_REACH = 1 / 8, 1 / 64, 1e-5
_LINE = np.linspace(0, 1, 7)
TWINS = 0.02  # of each range: runs this near are all but repeats of each other
_SHORTLIST = 12
_GAIN = 1e-7  # a smaller gain is no gain

_Item = TypeVar("_Item")
Move = tuple[Choice, Choice]  # a run of a design, and the settings that it might have instead


@dataclass(frozen=True)
class Design:
    value: float
    schedules: Mapping[Choice, Any]  # of each new run that is used, in the judge's own terms
    rest: Any  # whatever else the judge needs, such as the samples in the study's fixed runs

    def moved(self, move: Move, value: float) -> Design:
        old, new = move
        return Design(value, {new if c == old else c: own for c, own in self.schedules.items()}, self.rest)


class Judge(Protocol):
    """What settings are worth. A higher value is better, and settings that cannot be used are passed over."""

    def best(self, pool: Sequence[Choice], start: Design | None, seconds: float) -> Design | None:
        """A good design from these settings and those of `start`, and no worse than that, if any."""

    def best_moves(self, design: Design, moves: Sequence[Move]) -> Design:
        """The design after those of the moves that help. A run keeps its schedule when it is moved."""

    def merged(self, design: Design, pairs: Sequence[Move]) -> Design:
        """The design with the first run of each pair joined to the second, where that loses nothing."""

    def promising(self, design: Design, pool: Sequence[Choice], count: int) -> list[Choice]:
        """So many settings of the pool that would add most to the design."""


class _OutOfTimeError(Exception):
    pass


class SettingSearch:
    """`effort` is the number of settings in the first pool, by which all later work is sized.

    `room` is the most that the judge can hold at once.
    """

    def __init__(
        self, space: SettingSpace, judge: Judge, options: RunOptions, effort: int, room: int
    ) -> None:
        self._room = room
        self.space, self.judge, self.options, self.effort = space, judge, options, effort
        self.peaks: list[Design] = []  # the best so far on the way to each
        self.tried: set[Choice] = set()
        self.timed_out = self.hurried = self.interrupted = False
        self._rng = np.random.default_rng(0)
        self.starts = trials.starts(space, effort, self._rng)[:room]

    @property
    def best(self) -> Design | None:
        return max(self.peaks, key=lambda design: design.value, default=None)

    def run(self, seconds: float) -> None:
        """Leaves its designs in `peaks`. Ctrl-C and the time limit end it, once there is one."""
        self._seconds, self._end = seconds, time.monotonic() + seconds
        try:
            self._search()
        except _OutOfTimeError:
            self.timed_out = True
        except KeyboardInterrupt:
            if not self.peaks:
                raise
            self.interrupted = True

    def _search(self) -> None:
        pool = self.starts
        for peak in range(_PEAKS):
            if (design := self._solved(pool, None)) is None:
                break
            self.peaks.append(design)
            self._climb(peak, _FIRST_REACH, _ROUGH_REACH)
            pool = self._away_from(pool, [*design.schedules, *self.peaks[peak].schedules])
            # With many runs, what is left of the pool lacks the settings that any good design needs.
            if len(design.schedules) > 2:
                break
            if peak + 1 < _PEAKS and time.monotonic() > self._end - self._seconds / 2:
                self.hurried = True  # the rest of the time is for the best peak so far
                break
        if (best := self.best) is None:
            return
        self.peaks.append(best)
        while self._offer_fresh_settings():
            self._climb(-1, _FIRST_REACH, _ROUGH_REACH)
        self._climb(-1, _ROUGH_REACH, _FINEST_REACH)
        best = self.peaks[-1]
        twins = [(a, b) for a, b in itertools.permutations(best.schedules, 2) if self.space.near(a, b, TWINS)]
        self.peaks = [self.judge.merged(best, twins)]

    def _away_from(self, pool: list[Choice], climbed: list[Choice]) -> list[Choice]:
        return [c for c in pool if not any(self.space.near(c, other, _NEAR) for other in climbed)]

    def _climb(self, peak: int, reach: float, finest: float) -> None:
        """Moves the settings under fixed schedules, and chooses the schedules anew, in turn."""
        while True:
            self._move(peak, reach, finest)
            design = self.peaks[peak]
            pool = [new for _, new in self._moves(design, reach / 2)]
            if not self._keep(peak, self._solved(self._shortlist(design, pool), design), 1e-5):
                return

    def _move(self, peak: int, reach: float, finest: float) -> None:
        known: list[Move] = []
        while reach >= finest:
            design = self.peaks[peak]
            if (moves := self._moves(design, reach)) == known:  # every move is down to one step already
                return
            known, moves = moves, self._some(moves + self._oblique_moves(design, reach), design)
            self._note([new for _, new in moves])
            if not self._keep(peak, self.judge.best_moves(design, moves), max(_GAIN, reach**2 / 10)):
                reach /= 3

    def _oblique_moves(self, design: Design, reach: float) -> list[Move]:
        """A limit or a budget cuts across the ranges, and no single setting can move along its edge."""
        spec = self.space.spec
        if not spec.tables.limits and spec.sampling.budget is None:
            return []
        return [
            (choice, other)
            for choice in design.schedules
            for other in trials.around(self.space, choice, reach, self._rng)
            if other not in design.schedules
        ]

    def _moves(self, design: Design, reach: float) -> list[Move]:
        return [
            (choice, other)
            for choice in design.schedules
            for axis in range(len(choice.values))
            for other in trials.beside(self.space, choice, axis, reach)
            if other not in design.schedules
        ]

    def _offer_fresh_settings(self) -> bool:
        """Each setting over its whole range, and new random ones. Says whether that led anywhere."""
        design = self.peaks[-1]
        lines = [
            (choice, other)
            for choice in design.schedules
            for axis in range(len(choice.values))
            for other in trials.along(self.space, choice, axis, _LINE)
            if other not in design.schedules
        ]
        lines = self._some(lines, design, 2 * self.effort)
        pool = [*(new for _, new in lines), *trials.scattered(self.space, self.effort // 3, self._rng)]
        self._note(pool)
        self._keep(-1, self.judge.best_moves(design, lines), 0)
        self._keep(
            -1,
            self._solved(
                self._shortlist(self.peaks[-1], [*pool, *self.space.spread(self.effort // 8)]), self.peaks[-1]
            ),
            0,
        )
        return self.peaks[-1].value > design.value * (1 + 1e-3)

    def _some(self, items: list[_Item], design: Design, most: float = math.inf) -> list[_Item]:
        """All of them, or a random choice of as many as there is room for beside the design."""
        count = int(max(min(most, self._room - len(design.schedules)), 0))
        if len(items) <= count:
            return items
        return [items[i] for i in sorted(self._rng.permutation(len(items))[:count])]

    def _shortlist(self, design: Design, pool: list[Choice]) -> list[Choice]:
        pool, count = self._some(list(dict.fromkeys(pool)), design), _SHORTLIST + len(design.schedules)
        if len(pool) <= count:
            return pool
        self._note(pool)
        return self.judge.promising(design, pool, count)

    def _solved(self, pool: list[Choice], start: Design | None) -> Design | None:
        if not pool:
            return None
        self._note(pool)
        return self.judge.best(pool, start, self._seconds / (120 if start else 40))

    def _keep(self, peak: int, design: Design | None, worthwhile: float) -> bool:
        """Keeps a better design, and says whether it gains more than this share."""
        before = self.peaks[peak].value
        if design is None or design.value <= before * (1 + 1e-12):
            return False
        self.peaks[peak] = design
        return design.value > before * (1 + worthwhile)

    def _note(self, pool: list[Choice]) -> None:
        """Comes before each piece of work, so this is where the search can end."""
        if self.peaks and time.monotonic() > self._end:
            raise _OutOfTimeError
        line = f"Choosing conditions: {count_of(len(self.tried), 'setting')} tried"
        self.options.tell(Progress(line, stage="search", done=len(self.tried)))
        self.tried.update(pool)
