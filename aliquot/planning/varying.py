"""From a study with [vary] to the ordinary study whose runs have the best settings."""

from __future__ import annotations

import dataclasses
import itertools
import time
from collections.abc import Iterator

import numpy as np

import design
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.setting_judge import RELATIVE, CriterionJudge, Pool
from aliquot.planning.setting_search import TWINS, SettingSearch
from aliquot.planning.setting_starts import corners_and_centre
from aliquot.results.parts import SettingsTried
from aliquot.study.criteria import CRITERIA
from aliquot.study.times import Array
from aliquot.study.vary import PREDICTED, Choice, SettingSpace
from aliquot.text import count_of, number

_SEARCH_SHARE = 0.7  # of the time limit; the rest is for the proof
_FEW = 64  # settings, which are all solved for at once, without a search
_PROVABLE_CURVES, _PROVABLE_CANDIDATES = 8_000, 50_000  # a curve is one setting at one node of the prior
_LEAST_EFFORT, _MOST_EFFORT = 24, 240
_POOL_CURVES, _POOL_CANDIDATES = 2_000, 4_000
_ALTERNATIVES = 9  # settings that are kept beside a plan under a prior, for the best schedule at each node


class Varying:
    """First `shortlist`, on whose problem the schedule is proven, and then `settled`."""

    def __init__(self, builder: ProblemBuilder) -> None:
        spec, self.options = builder.spec, builder.options
        if spec.constraints and not callable(spec.constraints):
            raise InputError(
                "[vary] chooses the runs, so `constraints` must be a function from the candidates to them.",
                place=("vary",),
            )
        self.space = SettingSpace(spec)
        self._judge = CriterionJudge(self.space, self.options)
        nodes, repeats = len(builder.rule or [None]), spec.sampling.max_repeats or 1
        rows = int(np.bincount(builder.candidates.run).max()) * repeats
        most_runs = limits.WELLS if spec.tables.is_plate else limits.RUNS
        spare = min(
            (most_runs - len(spec.runs)) // repeats, (limits.CANDIDATES - len(builder.candidates)) // rows
        )
        room = (
            spare - PREDICTED * CRITERIA[spec.design.criterion].of_predictions
        )  # for settings in one problem
        if len(corners_and_centre(self.space)) > room // 2:
            raise InputError(
                "The corners of these ranges alone make too many runs and times. Vary fewer settings, or use "
                "fewer runs, repeats or times.",
                place=("vary",),
            )
        effort = min(_POOL_CURVES // nodes, _POOL_CANDIDATES // rows, _MOST_EFFORT)
        effort = _LEAST_EFFORT if spec.robust in RELATIVE else max(effort, _LEAST_EFFORT)
        self._search = SettingSearch(self.space, self._judge, self.options, min(effort, room // 2), room)
        provable = min(room, limits.RUNS, _PROVABLE_CURVES // nodes, _PROVABLE_CANDIDATES // rows)
        self._is_few, self._is_provable = self.space.size <= min(_FEW, provable), self.space.size <= provable
        self._covers_all = False
        self._used: list[Choice] = []
        self.seconds = 0.0

    @property
    def interrupted(self) -> bool:
        return self._search.interrupted

    def shortlist(self) -> tuple[ProblemBuilder, Array | None]:
        """A builder for the settings that are worth a proof, and the best counts known on it."""
        search, started = self._search, time.monotonic()
        if not self._is_few:
            with self.options.timed("search"):
                search.run(_SEARCH_SHARE * self.space.spec.design.time_limit)
        best = search.best
        if self._is_few or (self._is_provable and not (search.interrupted or search.timed_out)):
            choices = self.space.every_choice()
            search.tried.update(choices)
            self._covers_all = True
        elif best is None:
            raise self._refusal()
        else:
            choices = list(best.schedules) or search.starts[:1]
        if search.interrupted:  # what is left to do is short, and must not be cancelled again
            self.options = dataclasses.replace(self.options, cancel=None)
            self._judge.ignore_cancelling()
        elif best and not self._covers_all and self.space.spec.prior:
            # Efficiencies are taken against the best schedule at each node, which needs other settings.
            is_relative = self.space.spec.robust in RELATIVE
            choices += search.starts if is_relative else self.space.spread(_ALTERNATIVES)
        self._pool = self._judge.pool(choices)
        self._pool.builder.options = self.options
        self._covers_all &= not self._judge.failures
        if not search.interrupted:
            self._pool.builder.optima = None
        self.seconds = time.monotonic() - started
        return self._pool.builder, None if best is None else self._pool.counts(best)

    def _refusal(self) -> Exception:
        error = self._judge.refusal or design.SolverError("No schedule was found.")
        tried = count_of(len(self._search.tried), "setting")
        return type(error)(f"{error} That holds for all of the {tried} tried across the ranges of [vary].")

    def settled(self, counts: Array) -> tuple[ProblemBuilder, Array]:
        """The same counts in a study where the runs that they use are `run 1`, `run 2` and so on."""
        before, options = self._pool.builder, dataclasses.replace(self.options, cancel=None)
        found = self._pool.design(counts, 0.0)
        self._used = list(found.schedules)
        others = list(self._pool.rows) if self.space.spec.prior or not found.schedules else []
        self._pool = Pool(self.space, options, others, list(found.schedules))
        builder = self._pool.builder
        builder.rule, builder.optima, builder.memories = before.rule, before.optima, before.memories
        builder.planned()
        builder.observations(None)
        builder.options = self.options
        return builder, self._pool.counts(found).astype(counts.dtype)

    def corners(self, builder: ProblemBuilder) -> Pool | None:
        """The ranges' corners and centre as runs, valued as those of the builder are, unless all fail."""
        try:
            usable = list(self._judge.pool(corners_and_centre(self.space)).rows)
        except kinetics.KineticsError:
            return None
        pool = Pool(self.space, dataclasses.replace(self.options, progress=None), usable, word="corner")
        pool.builder.rule, pool.builder.optima = builder.rule, builder.optima
        pool.builder.memories = builder.memories
        return pool

    def record(self) -> SettingsTried:
        tried = len(self._search.tried)
        return SettingsTried(tried, self._covers_all, self._search.timed_out or self._search.hurried)

    def warnings(self) -> Iterator[str]:
        if self.space.spec.prior and not self._covers_all:
            yield (
                "The efficiencies across the prior may be too high, since at each node they are taken "
                "against only some of the settings in [vary]."
            )
        for a, b in itertools.combinations(self._used, 2):
            if self.space.near(a, b, TWINS) and not self._covers_all:
                yield (
                    f"The settings of {self._pool.names[a]} and {self._pool.names[b]} are nearly the same. "
                    "To let the plan repeat a run instead, raise `max_repeats` under [sampling]."
                )
                break
        if failures := self._judge.failures:
            choice, error = next(iter(failures.items()))
            where = ", ".join(f"{name} = {number(x, 9)}" for name, x in self.space.settings(choice).items())
            yield (
                f"{count_of(len(failures), 'setting')} of [vary] had to be left out, as the model cannot be "
                f"computed there. One is {where}: {getattr(error, 'message', error)}"
            )
