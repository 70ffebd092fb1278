"""Warnings: things that do not stop a plan, but that the user would want to know."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

import bayes
import kinetics
from aliquot.results.parts import Estimate
from aliquot.schedule import Schedule
from aliquot.study.instruments import all_points, unmeasured
from aliquot.study.spec import StudySpec
from aliquot.study.targets import formulas_in_targets
from aliquot.text import in_run, listed, number, percent, time_text

POORLY_KNOWN = 0.3  # a relative standard error


def about_study(spec: StudySpec, rule: bayes.Rule | None) -> Iterator[str]:
    yield from spec.notes
    formulas = [*formulas_in_targets(spec), spec.sampling.cost or 0, spec.sampling.run_cost or 0]
    formulas += [table.cost or 0 for table in spec.samplers.values()]
    formulas += [
        limit.formula or name
        for name, limit in spec.tables.limits.items()
        if limit.formula or name not in spec.model.species
    ]
    for name, kind in spec.model.unused(spec.runs, formulas).items():
        yield f"The {kind} {name} is not used anywhere. Check its spelling in the formulas, or remove it."
    if idle := unmeasured(spec):
        yield f"No instrument reads {listed(idle)}. Add to an instrument's `measures` what it does read."
    going = [name for name, run in spec.stated_runs.items() if run.taken and run.max_samples != 0]
    if going and spec.runs_differ:
        yield (
            f"New samples of {listed(going, most=6)} share the errors of those `taken` there, as one batch "
            "that is still going. For a fresh batch, write `finished = [[...]]` in place of `taken = [...]`."
        )
    if rule is not None:
        yield from _about_nodes(spec, rule)


def about_curves(spec: StudySpec, solution: kinetics.Solution) -> Iterator[str]:
    for term, species in spec.model.ambiguous().items():
        count = term.removesuffix(species)
        yield (
            f"{term} is read as {count} of {species}. If it is one name, write [{term}] in the reactions. "
            f"If not, write {count} {species}."
        )
    for name, run in spec.model.unseeded(solution, spec.runs).items():
        where = in_run(run)
        yield (
            f"{name} never leaves 0{where}: it is autocatalytic, and has no seed to grow from. Give it a "
            "small initial value, or add a step that makes it without its own help."
        )
    for name, (run, time) in spec.model.overdrawn(solution).items():
        where = in_run(run)
        prior = " for part of the prior" if len(solution.theta) > 1 else ""
        yield (
            f"{name} is below 0 at t = {time_text(time)}{where}{prior}, as a rate goes on after it is used "
            "up. What the model says from then on is not real. End the times earlier, or let the rate stop, "
            "as in rate = k * A / (K + A) with a small K."
        )


def _about_nodes(spec: StudySpec, rule: bayes.Rule) -> Iterator[str]:
    """A formula does not say which of its parameters must be positive, so a change of sign may be meant."""
    for (name, guess), nodes in zip(spec.model.parameters.items(), rule.points.T, strict=True):
        low, high = spec.bounds[name]
        if nodes.min() < low or nodes.max() > high:
            reach = nodes.min() if nodes.min() < low else nodes.max()
            yield f"The prior of {name} reaches {number(reach)}, outside its `low` and `high`. Narrow it."
        elif (flipped := nodes[np.sign(nodes) * np.sign(guess) < 0]).size:
            yield (
                f"The prior of {name} reaches {number(max(flipped, key=abs))}, although the guess is "
                f"{number(guess)}. If {name} cannot change sign, use a lognormal or loguniform prior."
            )


def about_misfit(spec: StudySpec, schedule: Schedule, runs: Iterable[str]) -> Iterator[str]:
    """With no distinct reading to spare, a fit passes through the mean of each, whatever the mechanism."""
    points = all_points(spec, tuple(sample._replace(count=1) for sample in schedule), runs)
    stated = [repeat.of for repeat in spec.repeats.values()]
    readings = [(stated[points.run[i]], points.time[i], k) for i, k in np.argwhere(points.read).tolist()]
    if (distinct := len(set(readings))) > len(spec.model.parameters):
        return
    remedy = "raise `spread`" if spec.design.spread else "add `spread = 0.1` under [design]"
    if spec.design.exact and all(sample.count == 1 for sample in schedule) and len(readings) == distinct:
        remedy = "take more samples" if spec.design.spread else f"take more samples and {remedy}"
    elif spec.design.spread:
        remedy += " or allow more different samples"
    yield f"With no more distinct readings than parameters, this plan cannot reveal a wrong model: {remedy}."


def not_spread(share: float, *, has_room: bool) -> str:
    if not has_room:
        return (
            f"The samples are not spread, as this plan may already be {percent(share)} short of the best. "
            "Raise `spread` or `time_limit`, or lower `gap`, under [design]."
        )
    return (
        f"The samples are not spread: no allowed move was found that covers more and costs at most "
        f"{percent(share)} of the best score. If they bunch, raise `spread` or take more samples."
    )


def about_precision(estimates: Mapping[str, Estimate]) -> Iterator[str]:
    poor = [
        f"{name} ({percent(e.relative_sd)})"
        for name, e in estimates.items()
        if e.relative_sd is not None and e.relative_sd > POORLY_KNOWN
    ]
    if poor:
        yield (
            f"Even this schedule leaves {listed(poor)} poorly known. Halving an error takes at least four "
            "times the samples; less noise, another measured species or a run under other conditions may "
            "do more."
        )
    if lost := [name for name, e in estimates.items() if e.sd is None]:
        yield f"If the guess is exactly right, this schedule cannot estimate {listed(lost)}."
