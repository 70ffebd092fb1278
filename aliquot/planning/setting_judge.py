"""What settings are worth by the study's criterion: they become ordinary runs of an ordinary problem."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

import design
import kinetics
from aliquot.planning import separating
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.options import RunOptions
from aliquot.planning.pairs import Memory
from aliquot.planning.setting_search import Design, Move
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.study.vary import Choice, SettingSpace

RELATIVE = ("efficiency", "maximin")
_SOLVED_AT_ONCE = 20
_GAP = 2e-3  # the search only compares designs: the proof comes after it
_NO_LOSS = 1e-4


class Pool:
    """Some settings as the runs of a study. A run's schedule is the counts at the rows of its repeats."""

    def __init__(
        self,
        space: SettingSpace,
        options: RunOptions,
        trials: Sequence[Choice],
        chosen: Sequence[Choice] = (),
        word: str = "trial",
    ) -> None:
        named = space.names(list(chosen), "run")
        others = space.names([c for c in dict.fromkeys(trials) if c not in chosen], word)
        tables = {name: space.table(c.base, space.settings(c)) for name, c in named.items()}
        self.spec: StudySpec = space.with_runs(tables, others)
        self.builder = ProblemBuilder(self.spec, options)
        self.names = {choice: name for name, choice in (named | others).items()}
        stated = {name: index for index, name in enumerate(self.spec.stated_runs)}
        of_row = np.array([stated[repeat.of] for repeat in self.spec.repeats.values()])[
            self.builder.candidates.run
        ]
        self.rows = {choice: np.flatnonzero(of_row == stated[name]) for choice, name in self.names.items()}
        self._fixed_rows = np.flatnonzero(
            np.isin(of_row, [stated[name] for name in space.fixed if name in stated])
        )

    @cached_property
    def problem(self) -> design.Problem:
        return self.builder.planned()

    @property
    def scores(self) -> separating.TrueScores:
        """A rival's fit starts from its earlier ones alone: the wide search for it comes with the proof."""
        return separating.TrueScores(self.builder, self.problem, thorough=False)

    def repeats(self, choice: Choice) -> int:
        return len(np.unique(self.builder.candidates.run[self.rows[choice]]))

    def counts(self, found: Design) -> Array:
        counts = np.zeros(len(self.builder.candidates))
        counts[self._fixed_rows] = found.rest
        for choice, own in found.schedules.items():
            counts[self.rows[choice]] = own
        return counts

    def design(self, counts: Array, value: float) -> Design:
        used = {choice: counts[rows] for choice, rows in sorted(self.rows.items()) if counts[rows].any()}
        return Design(value, used, counts[self._fixed_rows])


class CriterionJudge:
    """Settings at which the model fails are kept in `failures`, and tried no more."""

    def __init__(self, space: SettingSpace, options: RunOptions) -> None:
        self.space = space
        # Thousands of trials would crowd all else out of the cache, and each would report its progress.
        self._options = dataclasses.replace(options, cache=False, progress=None)
        self.failures: dict[Choice, kinetics.KineticsError] = {}
        self.optima: design.Optima | None = None  # over the first pool, so that all values compare
        self.refusal: design.DesignError | None = None  # why the first pool has no design
        self.memories: dict[object, Memory] = defaultdict(Memory)
        self._wide: Pool | None = None  # the pool from which the first designs are picked

    def ignore_cancelling(self) -> None:
        self._options = dataclasses.replace(self._options, cancel=None)

    def pool(self, choices: Sequence[Choice]) -> Pool:
        """The usable ones of these choices, ready to be solved."""
        choices = [choice for choice in dict.fromkeys(choices) if choice not in self.failures]
        try:
            return self._integrated(choices)
        except kinetics.KineticsError:
            self._find_failures(choices)
            if not (usable := [choice for choice in choices if choice not in self.failures]):
                raise
        return self._integrated(usable)

    def _integrated(self, choices: Sequence[Choice]) -> Pool:
        pool = Pool(self.space, self._options, choices)
        pool.builder.optima, pool.builder.memories = self.optima, self.memories
        pool.builder.observations(pool.builder.rule)
        return pool

    def _find_failures(self, choices: Sequence[Choice]) -> None:
        """Halves a set of choices of which some fail."""
        for half in filter(None, (choices[: len(choices) // 2], choices[len(choices) // 2 :])):
            self._options.stop_if_cancelled()
            try:
                self._integrated(half)
            except kinetics.KineticsError as error:
                if len(half) > 1:
                    self._find_failures(half)
                else:
                    self.failures[half[0]] = error

    def best(self, pool: Sequence[Choice], start: Design | None, work: float) -> Design | None:
        if start is None and len(pool) > _SOLVED_AT_ONCE:
            shortlist = self._likeliest(pool, work)
            if found := self._solved(self.pool(shortlist), None, work):
                return found
        return self._solved(self.pool([*(start.schedules if start else ()), *pool]), start, work)

    def _likeliest(self, pool: Sequence[Choice], work: float) -> list[Choice]:
        """The solver is slow to find the few good runs among hundreds, so a rough ranking comes first."""
        if self._wide is None or not self._wide.rows.keys() >= set(pool) - self.failures.keys():
            self._wide = self._with_optima(self.pool(pool), work)
        runs, sampling = self._wide, self.space.spec.sampling
        rows = {choice: runs.rows[choice] for choice in pool if choice in runs.rows}
        usable, is_open = np.zeros(len(runs.builder.candidates)), runs.problem.feasible.usable()
        for own in rows.values():
            usable[own] = is_open[own]
        if not usable.any():
            return list(rows)
        total = sampling.samples or len(self.space.spec.model.parameters)
        worth = dict.fromkeys(rows, 0.0)
        if sampling.max_runs == 1:
            for choice, own in rows.items():
                alone = np.zeros_like(usable)
                alone[own] = usable[own] * total / max(usable[own].sum(), 1)
                worth[choice] = runs.problem.value(alone)
        if not any(worth.values()):
            weights = _approximate_design(runs.problem, usable * total / usable.sum())
            worth = {choice: weights[own].sum() for choice, own in rows.items()}
        most = max(_SOLVED_AT_ONCE, 2 * min(sampling.max_runs or 0, total))
        ranked = sorted(worth, key=lambda choice: -worth[choice])
        if self.space.spec.design.min_separation:  # the most precise settings may all fall short of it
            ranked = [*ranked[: most // 2], *ranked[most // 2 :: max(2 * len(ranked) // most, 1)]]
        return ranked[:most]

    def _with_optima(self, runs: Pool, work: float) -> Pool:
        if self.optima is None and self.space.spec.robust in RELATIVE:
            problem = runs.builder.problem(runs.builder.rule)
            found = design.node_optima(
                problem,
                gap=1e-2,
                time_limit=self.space.spec.design.time_limit,
                work_limit=3 * work,
                executor=self._options.executor,
            )
            # A later setting may do better at some node, and no efficiency may pass 1.
            self.optima = runs.builder.optima = design.Optima(10 * found.values, 10 * found.values)
        return runs

    def _solved(self, runs: Pool, start: Design | None, work: float) -> Design | None:
        runs, limit = self._with_optima(runs, work), self.space.spec.design.time_limit
        for allowed in (work, math.inf):  # the second, only if the first is too little to find any schedule
            try:
                result = separating.solve(
                    runs.builder,
                    runs.builder.rule,
                    runs.problem,
                    thorough=False,
                    engine=self.space.spec.design.engine,
                    gap=_GAP,
                    time_limit=limit,
                    work_limit=allowed,
                    progress=lambda _: self._options.stop_if_cancelled(),
                    executor=self._options.executor,
                    start=runs.counts(start) if start else None,
                )
            except design.NoDesignError as error:
                self.refusal = error
                return None
            except design.SolverError as error:
                self.refusal = error
                continue
            if result.interrupted:
                raise KeyboardInterrupt
            return runs.design(result.counts.astype(float), result.value)
        return None

    def best_moves(self, found: Design, moves: Sequence[Move]) -> Design:
        if not moves:
            return found
        runs = self.pool([*found.schedules, *(new for _, new in moves)])
        values = {  # with rivals, an upper bound that costs no fit
            move: runs.problem.value(runs.counts(found.moved(move, 0)))
            for move in moves
            if move[1] in runs.rows
        }
        helpful = sorted((move for move in values if values[move] > found.value), key=lambda m: -values[m])
        together = _combined(found, helpful)
        for move in helpful:
            if move[0] in found.schedules and move[1] not in found.schedules:
                found = _better(runs, found, found.moved(move, 0))
        if together is not None:
            found = _better(self.pool(list(together.schedules)), found, together)
        return found

    def merged(self, found: Design, pairs: Sequence[Move]) -> Design:
        if not pairs:
            return found
        runs, floor = self.pool(list(found.schedules)), found.value * (1 - _NO_LOSS)
        for old, new in pairs:
            if {old, new} <= found.schedules.keys() and old.base == new.base:
                kept = {choice: own for choice, own in found.schedules.items() if choice != old}
                for joined in _joined(found.schedules[new], found.schedules[old], runs.repeats(new)):
                    other = Design(0.0, kept | {new: joined}, found.rest)
                    if (value := _value(runs, other)) >= floor and not runs.scores.violations(
                        runs.counts(other)
                    ):
                        found = dataclasses.replace(other, value=value)
                        break
        return found

    def promising(self, found: Design, pool: Sequence[Choice], count: int) -> list[Choice]:
        runs = self.pool([*found.schedules, *pool])
        gains = runs.problem.linear_bound(runs.counts(found))[1] * runs.problem.feasible.usable()
        times = max([np.count_nonzero(own) for own in found.schedules.values()], default=1)
        worth = {
            choice: np.sort(gains[rows])[-times:].sum()
            for choice, rows in runs.rows.items()
            if choice not in found.schedules
        }
        return sorted(worth, key=lambda choice: -worth[choice])[:count]


def _approximate_design(problem: design.Problem, weights: Array) -> Array:
    """Some steps of the multiplicative algorithm, which keeps the total and heeds no other constraint."""
    total = weights.sum()
    for _ in range(40):
        raised = weights * np.maximum(problem.linear_bound(weights)[1], 0) ** 0.9
        if not 0 < raised.sum() < np.inf:
            break
        weights = raised * total / raised.sum()
    return weights


def _joined(first: Array, second: Array, repeats: int) -> list[Array]:
    """Two runs' counts as those of one: in the same repeats, or the second's in later ones."""
    return [first + np.roll(second, later * len(first) // repeats) for later in range(repeats)]


def _value(runs: Pool, found: Design) -> float:
    return runs.scores.value(runs.counts(found))


def _better(runs: Pool, found: Design, other: Design) -> Design:
    """The other design, if it is better and keeps every constraint."""
    if not other.schedules.keys() <= runs.rows.keys() or (value := _value(runs, other)) <= found.value:
        return found
    return found if runs.scores.violations(runs.counts(other)) else dataclasses.replace(other, value=value)


def _combined(found: Design, helpful: Sequence[Move]) -> Design | None:
    """Each setting at its best move, all at once. None if that is no more than one move for each run."""
    values: Mapping[Choice, list[float]] = {choice: list(choice.values) for choice in found.schedules}
    for old, new in reversed(helpful):
        for axis, (before, after) in enumerate(zip(old.values, new.values, strict=True)):
            if after != before:
                values[old][axis] = after
    moved = {old: old._replace(values=tuple(own)) for old, own in values.items()}
    if len(set(moved.values())) < len(moved) or all(a == b or (a, b) in helpful for a, b in moved.items()):
        return None
    return Design(0.0, {moved[old]: own for old, own in found.schedules.items()}, found.rest)
