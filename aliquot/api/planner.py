"""The main job: from a study to its best schedule."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from threading import Event
from typing import Any

import bayes
import design
from aliquot.api.results import Plan
from aliquot.errors import AliquotError, InputError
from aliquot.files import PathLike
from aliquot.planning import advice, separating
from aliquot.planning.baselines import baselines, rounded
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.constraints import check_size, surely_affordable
from aliquot.planning.corners import corners_baseline
from aliquot.planning.options import Listener, Progress, RunOptions
from aliquot.planning.precision import scores
from aliquot.planning.repeats import in_first_repeats
from aliquot.planning.robustness import VAGUE, finer_value, robustness
from aliquot.planning.spreading import spread_out
from aliquot.planning.varying import Varying
from aliquot.planning.windows import windows
from aliquot.results.parts import PriorRule
from aliquot.results.saved import with_context
from aliquot.study.building import with_settings
from aliquot.study.checks import check_plannable
from aliquot.study.error_translation import translating_errors
from aliquot.study.study import Study, spec_of
from aliquot.study.times import Array
from aliquot.text import percent

_RULE_TOLERANCE = 0.01  # how far a finer rule may change the value before that matters
_REFINEMENTS = 2
_LEAST_PROOF = 0.1  # of the time limit, which is left for the proof however long the settings took


def plan(
    study: Study | PathLike,
    *,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Listener | None = None,
    cancel: Event | None = None,
    **changes: Any,
) -> Plan:
    """The best schedule for a study, with a proof.

    At the time limit, after Ctrl-C or when cancelled, it returns the best so far, with a bound that holds.

    Args:
        study: The study, or the path of its file.
        executor: A thread pool, a process pool that does not fork, or a Dask executor, to share the work.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.
        progress: Is called with a `Progress`, a line of text, as the work goes on.
        cancel: An event that another thread may set. The work then stops at its next report of progress.
        **changes: Other values for keys of [sampling] and [design], such as `samples=8`.

    Returns:
        The schedule, the errors to expect, and what is proven.

    Raises:
        InputError: If the study or an option cannot be used.
        NoScheduleError: If the constraints conflict, or no allowed schedule can estimate the targets.
        NumericalError: If the model cannot be integrated, or time runs out before any schedule is found.
        CancelledError: If `cancel` is set before there is a result.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> best = aliquot.plan(decay, samples=3)
        >>> best.status, best.times()
        ('optimal', [4.0, 4.0, 4.0])
    """
    spec = with_settings(spec_of(study), changes)
    options = RunOptions(executor, cache, progress, cancel)
    with options.whole_job(), translating_errors(spec.source):
        check_plannable(spec)
        return Planner(ProblemBuilder(spec, options)).plan(assess=True)


def problem(
    study: Study | PathLike, *, executor: Executor | None = None, cache: bool = True
) -> design.Problem:
    """The study as plain arrays, for the `design` package.

    Args:
        study: The study, or the path of its file.
        executor: A thread pool, a process pool that does not fork, or a Dask executor, to share the work.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.

    Returns:
        The problem. Its rows are `study.candidates`, and a prior has its first rule.

    Raises:
        InputError: If the study or an option cannot be used.
        NumericalError: If the model cannot be integrated.
    """
    spec = spec_of(study)
    with translating_errors(spec.source):
        check_plannable(spec)
        builder = ProblemBuilder(spec, RunOptions(executor, cache))
        if builder.heeds_rivals:
            raise InputError(
                "A separation needs a fit of the rivals to each schedule, so no fixed arrays can hold it. "
                "Use `plan`, or leave out criterion T and `min_separation`.",
                place=("design",),
            )
        check_size(spec, surely_affordable(spec, builder.candidates))
        return builder.planned()


class Planner:
    """One search, with the refinement of its rule. It leaves the final rule and optima in the builder."""

    result: design.Result  # once `plan` has searched

    def __init__(self, builder: ProblemBuilder) -> None:
        self.builder, self.settings = builder, builder.spec.design
        self.warnings: list[str] = []
        self.finer: tuple[int, float] | None = None
        self.interrupted = False
        # Whether to refine the rule goes by the work, which is the same on a busy machine.
        self.seconds_left = self.work_left = self.settings.time_limit
        self.varying = Varying(builder) if builder.spec.tables.vary else None

    def _first_search(self) -> None:
        start = None
        if varying := self.varying:
            self.builder, start = varying.shortlist()
            self.interrupted = varying.interrupted
            spare = _LEAST_PROOF * self.seconds_left
            self.seconds_left = 0 if self.interrupted else max(self.seconds_left - varying.seconds, spare)
        builder = self.builder
        check_size(builder.spec, surely_affordable(builder.spec, builder.candidates))
        builder.observations(None)  # a fault at the guess is reported as that, not as one of the prior's
        try:
            self.result = self._search(builder.rule, builder.planned(), start)
        except design.NoDesignError as error:  # a warning may hold the cause, such as a missing seed
            error.args = (" ".join([str(error), *builder.warnings(builder.rule)]),)
            raise
        builder.optima = self.result.optima

    def _search(
        self,
        rule: bayes.Rule | None,
        problem: design.Problem,
        start: Array | None = None,
        work: float = math.inf,
    ) -> design.Result:
        options = self.builder.options
        with options.timed("search"):
            result = separating.solve(
                self.builder,
                rule,
                problem,
                engine=self.settings.engine,
                gap=self.settings.gap,
                time_limit=max(self.seconds_left, 0),
                work_limit=work,
                progress=options.searching("Searching", "search"),
                executor=options.executor,
                start=start,
            )
        check_size(self.builder.spec, result.counts.sum())
        self.seconds_left -= result.seconds
        self.work_left -= result.work
        self.interrupted |= result.interrupted
        judge = separating.TrueScores(self.builder, problem).on(rule)
        counts = in_first_repeats(self.builder.spec, self.builder.candidates, judge, result.counts)
        return dataclasses.replace(result, counts=counts)

    def plan(self, *, assess: bool) -> Plan:
        """Searches. With `assess`, adds the baselines, the windows and the efficiency across the prior."""
        self._first_search()
        extras = dict[str, Any]()
        with self._until_interrupted():
            self._check_rule()
            if self.settings.spread and not self.interrupted:
                extras["spread"] = self._spread()
        if varying := self.varying:
            self.builder, counts = varying.settled(self.result.counts)
            extras["settings_tried"] = tried = varying.record()
            status = (
                "searched" if self.result.status == "optimal" and not tried.complete else self.result.status
            )
            self.result = dataclasses.replace(self.result, counts=counts, status=status)
            self.warnings += varying.warnings()
        if assess and not self.interrupted:
            with self._until_interrupted():
                self._assess(extras)
        builder = self.builder
        if self.interrupted:
            self.warnings.append(
                "Interrupted: this is the best schedule so far, and some checks are left out."
            )
        result, rule = self.result, builder.rule or (builder.first_rule if "robustness" in extras else None)
        fields = scores(builder, result.counts, exact=self.settings.exact)
        warnings = [*builder.warnings(rule), *self.warnings]
        aims = {} if builder.separates else fields["targets"] or fields["parameters"]
        warnings += advice.about_precision(aims)
        if not builder.heeds_rivals:
            runs = builder.candidates.runs_used(result.counts)
            warnings += advice.about_misfit(builder.spec, fields["schedule"], runs)
        found = Plan(
            **fields,
            **extras,
            status=result.status,
            engine=result.engine,
            value=float(result.value),
            bound=float(result.bound) if result.bound < float("inf") else None,
            efficiency_bound=float(result.efficiency_bound),
            exact=self.settings.exact,
            prior=PriorRule(rule.description, len(rule), *self.finer or ()) if rule else None,
            seconds=dict(builder.options.seconds),
            warnings=tuple(warnings),
        )
        return with_context(found, builder)

    @contextmanager
    def _until_interrupted(self) -> Iterator[None]:
        try:
            with self.builder.options.timed("assessment"):
                yield
        except KeyboardInterrupt:
            self.interrupted = True

    def _check_rule(self) -> None:
        """Scores the schedule on a finer rule, and plans again on that one if it matters and time allows."""
        builder, prior, table = self.builder, self.builder.spec.prior, self.builder.spec.tables.prior
        if prior is None or (table and table.nodes):
            return
        for refinement in range(_REFINEMENTS + 1):
            rule, result = builder.rule, self.result
            if rule is None or self.interrupted:
                return
            try:
                with translating_errors():
                    if (checked := finer_value(builder, prior, rule, result.counts)) is None:
                        return
                    finer, value = checked
                    self.finer = len(finer), value
                    if abs(value / result.value - 1) <= _RULE_TOLERANCE:
                        return
                    expected = result.work * len(finer) / len(rule)
                    affordable = 2 * expected < self.work_left and self.seconds_left > 0
                    # The worst node lies further out in every finer rule, so maximin would never settle.
                    if refinement == _REFINEMENTS or not affordable or builder.spec.robust == "maximin":
                        break
                    refined = self._search(finer, builder.problem(finer), work=5 + 5 * expected)
            except AliquotError as error:
                self.warnings.append(f"The plan could not be checked on a finer rule for the prior. {error}")
                return
            if refined.status != "optimal":
                break
            builder.rule, builder.optima, self.result, self.finer = finer, refined.optima, refined, None
        self.warnings.append(
            f"On a finer rule for the prior the value differs by {percent(abs(value / result.value - 1), 2)}"
            ", so another schedule may be better for the prior itself. "
            "Raise `nodes` under [prior], or narrow the prior."
        )

    def _spread(self) -> float:
        """Spreads the samples, and returns the share of the value that was on offer, or 0 if none moved."""
        builder, best, share = self.builder, self.result, self.settings.spread
        builder.options.tell(Progress("Spreading the samples", stage="assessment"))
        problem, floor = builder.planned(), (1 - share) * best.bound
        judge = separating.TrueScores(builder, problem)
        violations = judge.violations if builder.heeds_rivals else None
        counts = spread_out(builder, problem, best.counts, floor, violations)
        if (counts == best.counts).all():
            self.warnings.append(advice.not_spread(share, has_room=best.value > floor))
            return 0.0
        counts = in_first_repeats(builder.spec, builder.candidates, judge, counts)
        if self.finer and builder.spec.prior and builder.rule:
            checked = finer_value(builder, builder.spec.prior, builder.rule, counts)
            self.finer = checked and (len(checked[0]), checked[1])
        status = "spread" if best.status == "optimal" else best.status
        self.result = dataclasses.replace(best, counts=counts, value=problem.value(counts), status=status)
        return share

    def _assess(self, extras: dict[str, Any]) -> None:
        """Fills `extras` step by step, so that Ctrl-C keeps what is finished."""
        builder, counts, value = self.builder, self.result.counts.astype(float), self.result.value
        builder.options.tell(Progress("Comparing schedules", stage="assessment"))
        builder.forget_other_rules()
        problem, schedule = builder.planned(), builder.candidates.schedule(counts, exact=self.settings.exact)
        extras["baselines"] = baselines(
            builder, problem, schedule, value, builder.candidates.runs_used(counts)
        )
        if self.varying and (corners := self.varying.corners(builder)):
            used = len(builder.candidates.runs_used(counts))
            extras["baselines"]["corners"] = corners_baseline(corners, schedule, used, value)
        if not self.settings.exact:
            extras["rounded"] = rounded(builder, problem, counts, value)
        elif schedule and builder.spec.timed and not builder.heeds_rivals:
            extras["windows"] = windows(builder, problem, counts, value)
            if extras["windows"] is None:
                self.warnings.append("There are no sampling windows, as checking them would take too long.")
        if builder.separates:
            return
        try:
            with translating_errors():
                if (rule := builder.rule or builder.first_rule) is not None:
                    extras["robustness"] = robustness(builder, rule, counts)
                    if extras["robustness"].margin > VAGUE:
                        self.warnings.append(
                            "The efficiencies across the prior may be much too high, as there was no time to "
                            "find the best schedule at each node. Raise the time limit for closer figures."
                        )
        except AliquotError as error:
            self.warnings.append(f"The efficiency across the prior could not be computed. {error}")
