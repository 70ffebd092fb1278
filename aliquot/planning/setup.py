"""A study as `design` problems: one for the guess, and one for any rule that stands for the prior."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

import bayes
import design
import kinetics
from aliquot.errors import InputError
from aliquot.planning import advice
from aliquot.planning.constraints import constraints_of, excluded
from aliquot.planning.solutions import solution_at
from aliquot.planning.work import Work
from aliquot.results.parts import Sample
from aliquot.study.candidates import Candidates, listed_candidates, with_required
from aliquot.study.study import Study
from aliquot.study.times import Array, within


class Setup:
    """`extra` samples become candidates too, so that a schedule off the grid can be scored.

    `rule` is the rule that the study is planned on, or None for a local design.
    """

    def __init__(self, study: Study, work: Work, extra: Iterable[Sample] = ()) -> None:
        self.study, self.work = study, work
        self._listed = listed_candidates(study)
        own = with_required(study, self._listed)
        self._extra = tuple(extra)
        self.candidates = own.including(self._extra)
        # Constraints given as arrays have no entry for a time that is not among the study's own.
        self.unchecked = (
            len(own) < len(self.candidates) and bool(study._constraints) and not callable(study._constraints)
        )
        self._taken = study.taken_samples
        self._points = self.candidates.including(self._taken)
        self._observed: dict[bayes.Rule | None, Array] = {}
        self._doubts: dict[bayes.Rule | None, list[str]] = {}
        self.constraints = self._all_constraints()
        self._known = _prior_information(study)
        self.rule = None if study._robust == "local" else self.first_rule
        self.optima: Any = None

    @cached_property
    def first_rule(self) -> bayes.Rule | None:
        prior, table = self.study.prior, self.study._tables.prior
        return prior.rule(table.nodes if table else None) if prior else None

    def resized(self, samples: int) -> Setup:
        """The same for another number of samples, sharing the sensitivities."""
        other = copy.copy(self)
        other.study = self.study.replace(samples=samples)
        other.constraints = other._all_constraints()
        return other

    def _all_constraints(self) -> list[Any]:
        given = self.study._constraints
        extra = given(self.candidates) if callable(given) else () if self.unchecked else given
        return [
            *constraints_of(self.study, self.candidates),
            *(extra if isinstance(extra, Iterable) else [extra]),
        ]

    def observations(self, rule: bayes.Rule | None) -> Array:
        if rule not in self._observed:
            try:
                self._observed[rule] = self._observed_at(self._points, rule)
            except kinetics.KineticsError:
                # All times are tried first, so that the cache still serves when the constraints change.
                needed = ~_closed(self.study, self._points)
                needed |= self._points.counts([*self._extra, *self._taken]) > 0
                if needed.all() or not needed.any():
                    raise
                self._observed[rule] = self._observed_only_at(needed, rule)
        return self._observed[rule]

    def _observed_at(self, points: Candidates, rule: bayes.Rule | None) -> Array:
        solution = solution_at(self.study, points, rule, self.work)
        self._doubts[rule] = list(advice.about_curves(self.study, solution))
        return self.study.model.observations(solution)

    def _observed_only_at(self, needed: np.ndarray, rule: bayes.Rule | None) -> Array:
        """A fault at a time that cannot be sampled, such as a logarithm of 0, is no reason to refuse."""
        points = self._points
        found = self._observed_at(Candidates(points.run_names, points.run[needed], points.time[needed]), rule)
        observed = np.zeros((len(found), len(points), *found.shape[2:]))
        observed[:, needed] = found
        if self.study._design.criterion in ("I", "G"):
            self._doubts[rule].append(
                "The predictions at excluded times do not count, as some of them cannot be computed or have "
                "no noise."
            )
        return observed

    def warnings(self, rule: bayes.Rule | None) -> list[str]:
        """About the study itself, and about its curves at the guess or else at the rule's nodes."""
        doubts = self._doubts.get(None) or self._doubts.get(rule, [])
        return [*advice.about_study(self.study, rule), *doubts]

    def forget_other_rules(self) -> None:
        """A result keeps its setup for the plots, and should not hold on to more than they need."""
        self._observed = {rule: a for rule, a in self._observed.items() if rule in (None, self.rule)}

    def planned(self) -> design.Problem:
        """The problem whose value is the study's."""
        problem = self.problem(self.rule)
        return problem if self.optima is None else problem.replace(optima=self.optima)

    def problem(self, rule: bayes.Rule | None) -> design.Problem:
        study, observed = self.study, self.observations(rule)
        whole = len(self._points) == len(self.candidates)
        return design.Problem(
            observed if whole else observed[:, self._points.positions(self.candidates)],
            criterion=self._criterion(rule, observed),
            constraints=self.constraints,
            times=self.candidates.time,
            runs=self.candidates.run,
            weights=None if rule is None else rule.weights,
            robust="bayes" if rule is None or study._robust == "local" else study._robust,
            information=self._information(observed),
            exact=study._design.exact,
            names=list(study.model.parameters),
            run_names=list(study.run_names),
        )

    def _information(self, observed: Array) -> Array | None:
        if not self._taken:
            return self._known
        taken = observed[:, [self._points.index(sample) for sample in self._taken]]
        weighted = taken * np.array([sample.count for sample in self._taken])[:, None, None]
        return np.einsum("jsar,jsbr->jab", weighted, taken) + (0 if self._known is None else self._known)

    def _criterion(self, rule: bayes.Rule | None, observed: Array) -> Any:
        model, settings = self.study.model, self.study._design
        if settings.criterion in ("I", "G"):
            kind = design.I if settings.criterion == "I" else design.G
            if len(self._listed) == len(self.candidates):
                return kind()
            return kind(points=observed[:, self._points.positions(self._listed)])
        theta = np.array([list(model.parameters.values())]) if rule is None else rule.points
        if settings.targets:
            names, (values, K) = settings.targets, model.targets(settings.targets, theta)
        else:
            names, values, K = list(model.parameters), theta, None
        if settings.criterion == "D":
            return design.D(K, names=names) if settings.targets else design.D()
        if settings.scale != "absolute":
            for node, index in np.argwhere(values == 0).tolist():
                where = "the guess" if rule is None else f"node {node + 1} of the prior"
                raise InputError(
                    f"{names[index]} is 0 at {where}, so its relative error has no meaning. "
                    'Set scale = "absolute" under [design].',
                    place=("design", "criterion"),
                )
            K = (np.eye(len(names)) if K is None else K) / values[:, None, :]
        return design.A() if K is None else design.A(K, names=names)


def _closed(study: Study, points: Candidates) -> np.ndarray:
    """Where the study's own keys allow no sample."""
    finished = np.array([run.max_samples == 0 for run in study._runs.values()])
    closed = excluded(study, points.time) | finished[points.run]
    for quota in study._sampling.quota:
        closed |= within(points.time, *quota.between) & (quota.max == 0)
    return closed


def _prior_information(study: Study) -> Array | None:
    if study._information is None:
        return None
    m = len(study.model.parameters)
    try:
        matrix = np.array(study._information, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (m, m):
        raise InputError(
            f"`information` must be a {m} x {m} matrix, in the order {', '.join(study.model.parameters)}."
        )
    return matrix
