"""Searching and scoring when the rivals count: `design` solves for the pool of their fits, which then grows.

Any parameters of a rival bound its separation from above, so every bound here holds for the true problem.
"""

from __future__ import annotations

import dataclasses
import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

import bayes
import design
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.options import RunOptions
from aliquot.planning.rivalry import TOLERANCE, Rivalry
from aliquot.study.times import Array

_LOOSEST = 0.05  # the gap of the early rounds, whose pool is too small to be worth a proof
_LAST = 0.01  # of the time limit: too little for another round
_TRIAL_ROUNDS = 8  # of a search that is not thorough, and so needs no proof
_NONE = 1e-9  # a separation below this is none
_HOPELESS = 25  # rounds in which a rival passed through every reading


class TrueScores:
    """A schedule's value and violations. The rivals are fitted to it, if the study's `problem` needs that."""

    def __init__(self, builder: ProblemBuilder, problem: design.Problem, *, thorough: bool = True) -> None:
        self._builder, self._problem, self._thorough = builder, problem, thorough
        self._rule = builder.rule

    def on(self, rule: bayes.Rule | None) -> TrueScores:
        """The same, where the problem is on another rule than the builder's."""
        self._rule = rule
        return self

    def value(self, counts: Array) -> float:
        if not self._builder.separates:
            return float(self._problem.value(counts))
        rivalry = self._builder.rivalry(self._rule)
        return rivalry.value(rivalry.fits(counts, thorough=self._thorough))

    def violations(self, counts: Array) -> list[str]:
        broken = self._problem.violations(counts)
        if self._builder.spec.design.min_separation:
            rivalry = self._builder.rivalry(self._rule)
            if rivalry.too_close(rivalry.fits(counts, thorough=self._thorough)):
                broken.append(rivalry.label)
        return broken


def solve(
    builder: ProblemBuilder,
    rule: bayes.Rule | None,
    problem: design.Problem,
    *,
    thorough: bool = True,
    **arguments: Any,
) -> design.Result:
    """As `design.solve`, for the builder's `problem` on this rule. `gap` and `time_limit` must be given."""
    if not builder.heeds_rivals:
        return design.solve(problem, **arguments)
    rivalry = builder.rivalry(rule)
    rivalry.check_separable()
    rounds = _Rounds(rivalry, builder.options, problem, thorough, **arguments)
    if builder.separates:
        return rounds.most_separating()
    return rounds.separated_by(builder.spec.design.min_separation or 0)


class _Rounds:
    def __init__(
        self,
        rivalry: Rivalry,
        options: RunOptions,
        problem: design.Problem,
        thorough: bool,
        *,
        gap: float,
        time_limit: float,
        work_limit: float = math.inf,
        start: Array | None = None,
        **arguments: Any,
    ) -> None:
        self._rivalry, self._problem, self._thorough, self._arguments = rivalry, problem, thorough, arguments
        self._gap, self._limit, self._start = max(gap, 1e-7), time_limit, start
        self._began, self._bound, self._nodes = time.monotonic(), math.inf, 0
        self._work_limit, self._work = work_limit, 0.0
        self._best: design.Result | None = None
        self._options, self._interrupted, self._rounds = options, False, 0

    @property
    def _left(self) -> float:
        return max(self._limit - (time.monotonic() - self._began), 0.0)

    @property
    def _work_left(self) -> float:
        """What the rounds share. With no limit on work, only the time limit may end them."""
        return max(min(self._work_limit - self._work, max(self._limit - self._work, self._limit / 4)), 0.0)

    @property
    def _is_over(self) -> bool:
        if not self._thorough and self._rounds >= _TRIAL_ROUNDS and self._best and self._best.value > _NONE:
            return True
        return self._interrupted or self._left <= _LAST * self._limit or self._work >= self._work_limit

    def _solved(self, problem: design.Problem, gap: float, share: float) -> design.Result:
        """A round takes only a share of the work, as the next may have a better pool."""
        self._options.stop_if_cancelled()
        self._rounds += 1
        start = self._best.counts if self._best else self._start
        arguments: dict[str, Any] = self._arguments | {"gap": gap, "start": start}
        try:
            seconds = (1 + share) / 2 * self._left  # even the slowest machine leaves some for the next
            result = design.solve(
                problem, time_limit=seconds, work_limit=share * self._work_left, **arguments
            )
        except design.SolverError:
            if share == 1 or not self._left:
                raise
            result = design.solve(problem, time_limit=self._left, **arguments)
        self._bound, self._nodes = min(self._bound, result.bound), self._nodes + result.nodes
        self._interrupted |= result.interrupted
        self._work += result.work
        return result

    @property
    def _open_gap(self) -> float:
        return self._bound / self._best.value - 1 if self._best and self._best.value > 0 else math.inf

    def _result(self) -> design.Result:
        assert self._best is not None
        return dataclasses.replace(
            self._best,
            bound=max(self._bound, self._best.value),
            status="optimal" if self._open_gap <= self._gap else "stopped",
            seconds=time.monotonic() - self._began,
            nodes=self._nodes,
            work=self._work,
            interrupted=self._interrupted,
        )

    def most_separating(self) -> design.Result:
        try:
            self._separate()
        except (KeyboardInterrupt, design.SolverError) as error:
            if self._best is None or self._best.value < _NONE:
                raise
            self._interrupted |= isinstance(error, KeyboardInterrupt)
        except (design.TooFewSamplesError, design.NotEstimableError):
            raise _inseparable() from None
        if self._best is None or self._best.value < _NONE:
            if self._interrupted:
                raise KeyboardInterrupt
            raise _out_of_time("separates the models") if self._is_over else _inseparable()
        return self._result()

    def reaching(self, least: float) -> Array | None:
        """Any schedule with this separation, if one is found in time."""
        with suppress(design.SolverError):
            self._separate(least)
        if self._interrupted:
            raise KeyboardInterrupt
        if self._bound < least * (1 - TOLERANCE) and self._rivalry.is_local:
            raise design.NoDesignError(f"No separation is above {self._bound:g}.")
        return self._best.counts if self._best and self._best.value >= least else None

    def _separate(self, enough: float = math.inf) -> None:
        rivalry, gap, fruitless = self._rivalry, _LOOSEST, 0
        fixed = {"constraints": self._problem.constraints, "exact": self._problem.exact}
        if self._start is not None:
            rivalry.fits(self._start, thorough=False)
        while True:
            pool = rivalry.problem(**fixed)
            if self._best:  # a later fit may have found a better imitation of it
                value = min(self._best.value, pool.value(self._best.counts))
                self._best = dataclasses.replace(self._best, value=value)
            gap = max(min(gap, self._open_gap / 4), self._gap / 2)
            result = self._solved(pool, gap, 0.3 if gap > self._gap else 0.7)
            to_beat = self._best.value if self._best else -1.0
            fits = rivalry.fits(result.counts, thorough=False)
            if self._thorough and rivalry.value(fits) > max(to_beat, _NONE):
                fits = rivalry.fits(result.counts, thorough=True)
            if (value := rivalry.value(fits)) > to_beat:
                self._best = dataclasses.replace(result, value=value)
            is_short = any((fit.readings <= fit.found.rank).all() for fit in fits.values())
            fruitless += is_short and max(value, to_beat) < _NONE
            is_over = self._is_over or self._bound < _NONE or fruitless > _HOPELESS
            if self._open_gap <= self._gap or is_over or value >= enough or self._bound < enough < math.inf:
                return
            if value >= result.value * (1 - self._gap / 4):  # the pool was right, so only the proof is short
                if gap <= self._gap and result.status == "optimal":
                    return
                gap = gap / 30

    def separated_by(self, least: float) -> design.Result:
        try:
            self._guard(least)
        except (KeyboardInterrupt, design.SolverError) as error:
            if self._best is None:
                raise
            self._interrupted |= isinstance(error, KeyboardInterrupt)
        except design.NoDesignError:
            if self._bound == math.inf:  # the rivals have had no say yet
                raise
            raise design.NoDesignError(
                f"No schedule that keeps the other constraints reaches {self._rivalry.label}. Allow more "
                'samples or lower it. criterion = "T" gives the most that can be reached.'
            ) from None
        if self._best is None:
            raise KeyboardInterrupt if self._interrupted else _out_of_time(f"keeps {self._rivalry.label}")
        return self._result()

    def _guard(self, least: float) -> None:
        """Each fit that comes too close is a linear constraint that the next schedule must keep."""
        rivalry, plain, problem, rows = self._rivalry, self._problem, self._problem, []
        gap, seen = max(_LOOSEST, self._gap), set[bytes]()
        if self._start is not None and rivalry.too_close(rivalry.fits(self._start, thorough=self._thorough)):
            self._start = None
        while True:
            result = self._solved(problem, gap, 0.3 if self._best is None or gap > self._gap else 0.7)
            close = rivalry.too_close(rivalry.fits(result.counts, thorough=False))
            if self._thorough and not close:
                close = rivalry.too_close(rivalry.fits(result.counts, thorough=True))
            if not close:
                self._best = result
            else:
                self._fall_back(
                    problem if result.optima is None else problem.replace(optima=result.optima), result
                )
            if self._open_gap <= self._gap or self._is_over:
                return
            if not close:
                if gap <= self._gap and result.status == "optimal":
                    return
                gap = max(gap / 30, self._gap)
                continue
            if result.counts.tobytes() in seen:
                raise design.SolverError(f"The search cannot settle {rivalry.label}. Change it a little.")
            seen.add(result.counts.tobytes())
            for pair, fit in close.items():
                constant, gains = rivalry.cut(pair, fit, result.counts.astype(float))
                row = np.maximum(gains, 0) / (least - constant)
                rows.append(np.minimum(row, 1) if plain.exact else row)  # one whole sample is then enough
            cuts = design.Linear(np.array(rows), low=1, label=rivalry.label)
            problem = plain.replace(constraints=[*plain.constraints, cuts], optima=result.optima)
            if self._best and problem.violations(self._best.counts):
                self._best = None
            if self._start is None and len(seen) == 1:
                self._start = self._separated(least)
            self._fall_back(problem, result)

    def _separated(self, least: float) -> Array | None:
        """The cuts come from outside, so without this there might be no schedule until the very end."""
        arguments: dict[str, Any] = self._arguments | {"gap": _LOOSEST, "time_limit": self._left / 2}
        return _Rounds(self._rivalry, self._options, self._problem, self._thorough, **arguments).reaching(
            least
        )

    def _fall_back(self, problem: design.Problem, like: design.Result) -> None:
        """Makes the start the best so far, if there is no other."""
        if self._start is not None and problem.violations(self._start):
            self._start = None
        if self._best is None and self._start is not None and (value := problem.value(self._start)) > 0:
            counts = self._start.astype(like.counts.dtype)
            self._best = dataclasses.replace(like, counts=counts, value=value)


def _inseparable() -> design.NoDesignError:
    return design.TooFewSamplesError(
        "A rival passed through every reading of each schedule that was tried. Allow more samples, more "
        "distinct times or more runs: it takes more different readings than the rival has parameters."
    )


def _out_of_time(what: str) -> design.SolverError:
    return design.SolverError(f"Time ran out before a schedule was found that {what}. Raise the time limit.")
