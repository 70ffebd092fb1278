"""A study as `design` problems: one for the guess, and one for any rule that stands for the prior."""

from __future__ import annotations

import copy
import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import bayes
import design
import kinetics
from aliquot.errors import InputError
from aliquot.planning import advice
from aliquot.planning.breaches import beyond_limits
from aliquot.planning.constraints import constraints_of, excluded, search_times
from aliquot.planning.misfits import Truth
from aliquot.planning.observed import Layout, Observed, observed
from aliquot.planning.options import RunOptions
from aliquot.planning.pairs import Memory, Pair
from aliquot.planning.rivalry import Rivalry
from aliquot.planning.solutions import solution_at
from aliquot.results.records import Scored, scored
from aliquot.results.saved import context_of
from aliquot.schedule import Sample
from aliquot.study.building import with_settings
from aliquot.study.candidates import Candidates, listed_candidates, with_required, without_repeats
from aliquot.study.criteria import CRITERIA
from aliquot.study.instruments import check_servable
from aliquot.study.rivals import MAIN, faults_of
from aliquot.study.spec import StudySpec
from aliquot.study.targets import targets_at, targets_of
from aliquot.study.times import Array, within


class ProblemBuilder:
    """`extra` samples become candidates too, so that a schedule off the grid can be scored.

    `rule` is the rule that the study is planned on, or None for a local design.
    """

    def __init__(self, spec: StudySpec, options: RunOptions, extra: Iterable[Sample] = ()) -> None:
        self.spec, self.options = spec, options
        check_servable(spec)
        listed = listed_candidates(spec)
        own = with_required(spec, listed)
        self._extra = tuple(extra)
        self.candidates = own.including(self._extra)
        # Constraints given as arrays have no entry for a time that is not among the study's own.
        self.unchecked = (
            len(own) < len(self.candidates) and bool(spec.constraints) and not callable(spec.constraints)
        )
        self._taken = spec.taken_samples
        self._layout = Layout(spec, self.candidates, without_repeats(spec, listed))
        self._points = self._layout.points
        self._observed: dict[bayes.Rule | None, Observed] = {}
        self._doubts: dict[bayes.Rule | None, list[str]] = {}
        self.constraints = self._all_constraints()
        self._known = _prior_information(spec)
        self.rule = None if spec.robust == "local" else self.first_rule
        self.optima: Any = None
        self.memories: dict[object, Memory] = defaultdict(Memory)  # of the rivals' fits, for other builders
        self._truths: dict[bayes.Rule | None, Truth] = {}
        self._pairs: dict[tuple[str, str, bayes.Rule | None], Pair] = {}

    @cached_property
    def first_rule(self) -> bayes.Rule | None:
        prior, table = self.spec.prior, self.spec.tables.prior
        return prior.rule(table.nodes if table else None) if prior else None

    def resized(self, samples: int) -> ProblemBuilder:
        """The same for another number of samples, sharing the sensitivities."""
        other = copy.copy(self)
        other.spec = with_settings(self.spec, {"samples": samples})
        other.constraints = other._all_constraints()
        return other

    def _all_constraints(self) -> list[Any]:
        given = self.spec.constraints
        extra = given(self.candidates) if callable(given) else () if self.unchecked else given
        return [
            *constraints_of(self.spec, self.candidates),
            *(extra if isinstance(extra, Iterable) else [extra]),
        ]

    def observations(self, rule: bayes.Rule | None) -> Observed:
        if rule not in self._observed:
            try:
                self._observe(np.ones(len(self._points), bool), rule)
            except kinetics.KineticsError:
                # A fault at a time that cannot be sampled, such as a logarithm of 0, is no reason to refuse.
                # All times are tried first, so that the cache still serves when the constraints change.
                needed = ~_closed(self.spec, self._points)
                needed |= self._points.counts([*self._extra, *self._taken]) > 0
                needed[self._layout.rows(self._layout.inline)] = True
                if needed.all() or not needed.any():
                    raise
                self._observe(needed, rule)
                if CRITERIA[self.spec.design.criterion].of_predictions:
                    self._doubts[rule].append(
                        "The predictions at excluded times do not count, as some of them cannot be computed "
                        "or have no noise."
                    )
        return self._observed[rule]

    def _observe(self, needed: np.ndarray, rule: bayes.Rule | None) -> None:
        spec, points = self.spec, self._points
        solution = solution_at(spec.model, spec.runs, points.at(needed), rule, self.options)
        self._doubts[rule] = list(advice.about_curves(spec, solution))
        self._observed[rule] = observed(spec, self._layout, solution, needed)
        if spec.rivals:
            self._truths[rule] = Truth(spec, self._layout, solution, needed)
        if rule is None:
            self._at_guess = solution, needed

    def warnings(self, rule: bayes.Rule | None) -> list[str]:
        """About the study itself, and about its curves at the guess or else at the rule's nodes."""
        doubts = self._doubts.get(None) or self._doubts.get(rule, [])
        return [*advice.about_study(self.spec, rule), *doubts]

    def forget_other_rules(self) -> None:
        """A result keeps its builder for the plots, and should not hold on to more than they need."""
        self._observed = {rule: a for rule, a in self._observed.items() if rule in (None, self.rule)}

    @property
    def separates(self) -> bool:
        """Whether the value is a separation from the rivals."""
        return CRITERIA[self.spec.design.criterion].separates

    @property
    def heeds_rivals(self) -> bool:
        return self.separates or self.spec.design.min_separation is not None

    def rivalry(self, rule: bayes.Rule | None) -> Rivalry:
        """The rule is for the study's own model. A rival that is true in its turn stays at its guess."""
        models = self.spec.models
        pairs = [
            self._pair(truth, rival, rule if truth == MAIN else None)
            for truth in (models if self.spec.design.truth == "each" else [MAIN])
            for rival in models
            if rival != truth
        ]
        return Rivalry(self.spec, pairs, np.ones(1) if rule is None else rule.weights)

    def _pair(self, name: str, rival: str, rule: bayes.Rule | None) -> Pair:
        if (name, rival, rule) not in self._pairs:
            memory = self.memories[name, rival, None if rule is None else rule.points.tobytes()]
            pair = Pair((name, rival), self._truth(name, rule), self.spec.models[rival], memory)
            is_open = self.problem(rule).feasible.usable()
            pair.survey(is_open if is_open.any() else ~is_open)
            self._pairs[name, rival, rule] = pair
        return self._pairs[name, rival, rule]

    def _truth(self, name: str, rule: bayes.Rule | None) -> Truth:
        self.observations(rule)
        own = self._truths[rule]
        if name == MAIN:
            return own
        spec, options = self.spec.rivals[name], dataclasses.replace(self.options, cancel=None)
        with faults_of(name, self.spec.tables.rivals[name]):
            solution = solution_at(spec.model, spec.runs, self._points.at(own.known), None, options)
        return dataclasses.replace(own, spec=spec, solution=solution)

    def planned(self) -> design.Problem:
        """The problem whose value is the study's. Under criterion T that holds only for the fits so far."""
        if self.separates:
            return self.rivalry(self.rule).problem(constraints=self.constraints, exact=self.spec.design.exact)
        problem = self.problem(self.rule)
        return problem if self.optima is None else problem.replace(optima=self.optima)

    def problem(self, rule: bayes.Rule | None) -> design.Problem:
        return self._problem(rule, self.observations(rule))

    def problem_for(self, counts: Array, rule: bayes.Rule) -> design.Problem:
        """A problem that can score these counts alone: the model is solved only where they read it."""
        spec, layout, used = self.spec, self._layout, counts > 0
        if rule in self._observed or CRITERIA[spec.design.criterion].of_predictions:
            return self.problem(rule)
        inline = layout.inline.at(np.isin(layout.inline.run, self.candidates.run[used]))
        needed = np.zeros(len(self._points), bool)
        for read in layout.samples.at(used), inline, layout.taken:
            needed[layout.rows(read)] = True
        if not needed.any():
            return self.problem(rule)
        solution = solution_at(spec.model, spec.runs, self._points.at(needed), rule, self.options)
        return self._problem(rule, observed(spec, layout, solution, needed))

    def with_errors_scaled(self, scales: Mapping[str, float]) -> design.Problem:
        """The problem at the guess, if some kinds of error were larger or smaller by these factors."""
        self.observations(None)
        return self._problem(None, observed(self.spec, self._layout, *self._at_guess, scales))

    def _problem(self, rule: bayes.Rule | None, own: Observed) -> design.Problem:
        spec = self.spec
        return design.Problem(
            own.observations,
            criterion=self._criterion(rule, own),
            constraints=self.constraints,
            times=search_times(spec, self.candidates),
            runs=self.candidates.run,
            weights=None if rule is None else rule.weights,
            robust="bayes" if rule is None or spec.robust == "local" else spec.robust,
            information=self._known,
            shared_errors=own.shared_errors,
            taken=own.taken,
            exact=spec.design.exact,
            names=list(spec.model.parameters),
            run_names=list(spec.run_names),
        )

    def _criterion(self, rule: bayes.Rule | None, own: Observed) -> design.Criterion:
        model, settings = self.spec.model, self.spec.design
        kind = CRITERIA[settings.criterion]
        criterion = getattr(design, kind.design_class)
        if kind.of_predictions:
            return criterion() if own.predictions is None else criterion(points=own.predictions)
        theta = np.array([list(model.parameters.values())]) if rule is None else rule.points
        if settings.targets:
            names, (values, K) = list(targets_of(self.spec)), targets_at(self.spec, theta)
        else:
            names, values, K = list(model.parameters), theta, None
        if kind.scaled and settings.scale != "absolute":
            for node, index in np.argwhere(values == 0).tolist():
                where = "the guess" if rule is None else f"node {node + 1} of the prior"
                raise InputError(
                    f"{names[index]} is 0 at {where}, so its relative error has no meaning. "
                    'Set scale = "absolute" under [design].',
                    place=("design", "criterion"),
                )
            K = (np.eye(len(names)) if K is None else K) / values[:, None, :]
        return criterion() if K is None else criterion(K, names=names)


def builder_of(result: Scored) -> ProblemBuilder:
    """The builder that a result was computed with."""
    if (builder := context_of(scored(result))) is None:
        raise InputError("This needs the model, which a result read from JSON lacks. Plan the study again.")
    return builder


def inputs_of(result: Scored) -> tuple[Path, ...]:
    """The files that the result's study was read from. A result read from JSON knows of none."""
    builder = context_of(result)
    return () if builder is None else builder.spec.files


def _closed(spec: StudySpec, points: Candidates) -> np.ndarray:
    """Where the study's own keys allow no sample."""
    finished = np.array([run.max_samples == 0 for run in spec.run_tables.values()])
    closed = excluded(spec, points.time) | finished[points.run]
    for quota in spec.sampling.quota:
        closed |= within(points.time, *quota.between) & (quota.max == 0)
    return closed | beyond_limits(spec, points).any(axis=1)


def _prior_information(spec: StudySpec) -> Array | None:
    if spec.information is None:
        return None
    m = len(spec.model.parameters)
    try:
        matrix = np.array(spec.information, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (m, m):
        raise InputError(
            f"`information` must be a {m} x {m} matrix, in the order {', '.join(spec.model.parameters)}."
        )
    return matrix
