"""A study's rules as `design` constraints, each labelled with the study's own words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import design
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.planning.breaches import limit_constraints
from aliquot.planning.run_costs import costs_of_runs
from aliquot.study.candidates import Candidates
from aliquot.study.schema import ExcludeTable
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, within
from aliquot.text import number, time_text


def constraints_of(spec: StudySpec, candidates: Candidates) -> list[Any]:
    return [
        *_counts(spec),
        *_windows(spec, candidates),
        *_runs(spec),
        *_budget(spec, candidates),
        *limit_constraints(spec, candidates),
    ]


def _counts(spec: StudySpec) -> Iterator[Any]:
    kinds: dict[str, Any] = {
        "samples": design.Total,
        "min_spacing": design.Spacing,
        "max_replicates": design.Cap,
        "max_distinct_times": design.MaxDistinct,
        "max_runs": design.MaxRuns,
    }
    for key, kind in kinds.items():
        if (value := getattr(spec.sampling, key)) is not None:
            yield kind(value, label=f"{key} = {number(value, 9)}")


def _windows(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    sampling, times = spec.sampling, candidates.time
    for exclusion in sampling.exclude:
        every = "" if exclusion.every is None else f" every {time_text(exclusion.every)}"
        yield design.Exclude(_covered(exclusion, times), label=f"exclude = {_span(exclusion.between)}{every}")
    for time in dict.fromkeys(sampling.require):
        yield design.Require(within(times, time, time), label=f"require = {time_text(time)}")
    for quota in sampling.quota:
        ends = "".join(
            f", {key} = {n}" for key, n in (("min", quota.min), ("max", quota.max)) if n is not None
        )
        label = f"quota = {{ between = {_span(quota.between)}{ends} }}"
        yield design.Quota(within(times, *quota.between), low=quota.min, high=quota.max, label=label)


def _covered(exclusion: ExcludeTable, times: Array) -> np.ndarray:
    return within(times, *exclusion.between, exclusion.every)


def excluded(spec: StudySpec, times: Array) -> np.ndarray:
    closed = np.zeros(len(times), bool)
    for exclusion in spec.sampling.exclude:
        closed |= _covered(exclusion, times)
    return closed


def _span(interval: tuple[float, float]) -> str:
    return f"[{time_text(interval[0])}, {time_text(interval[1])}]"


def _runs(spec: StudySpec) -> Iterator[Any]:
    low, high = spec.sampling.min_per_run, spec.sampling.max_per_run
    if low is not None:
        yield design.RunSize(None, low=low, if_used=True, label=f"min_per_run = {low}")
    if high is not None:
        yield design.RunSize(None, high=high, label=f"max_per_run = {high}")
    for index, (name, run) in enumerate(spec.run_tables.items()):
        if run.min_samples:
            yield design.RunSize(
                index, low=run.min_samples, label=f"min_samples = {run.min_samples} in run {name}"
            )
        if spec.repeats[name].finished:
            yield design.RunSize(index, high=0, label=f"run {name} is finished")
        elif run.max_samples is not None:
            yield design.RunSize(
                index, high=run.max_samples, label=f"max_samples = {run.max_samples} in run {name}"
            )


def _budget(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    if spec.has_costs:
        per_sample, per_run = _costs(spec, candidates)  # checked now, even if only the report will use them
        if (budget := spec.sampling.budget) is not None:
            run_costs = per_run if per_run.any() else None
            yield design.Budget(
                per_sample, budget, run_costs=run_costs, label=f"budget = {number(budget, 9)}"
            )


def _costs(spec: StudySpec, candidates: Candidates) -> tuple[Array, Array]:
    formula, place = spec.sampling.cost or 0.0, ("sampling", "cost")
    try:
        pairs = zip(candidates.by_run(), spec.runs, strict=True)
        per_sample = np.concatenate([spec.model.evaluate(formula, t, run) for t, run in pairs if len(t)])
    except kinetics.ModelError as error:
        error.place = place
        raise
    for index in np.flatnonzero(per_sample < 0).tolist():
        at = f"{per_sample[index]:g} at t = {time_text(candidates.time[index])}"
        raise InputError(f"A cost cannot be negative, but this one is {at}.", place=place)
    return per_sample, costs_of_runs(spec)


def check_size(spec: StudySpec, samples: float) -> None:
    """Refuse an exact design of more samples than the limit, which a budget alone can lead to."""
    if spec.design.exact and samples > limits.SAMPLES:
        raise InputError(
            f"This pays for more than {limits.SAMPLES:,} samples, which is the limit. Lower it, give "
            "`samples`, or set `exact = false` under [design].",
            place=("sampling", "budget"),
        )


def surely_affordable(spec: StudySpec, candidates: Candidates) -> float:
    """How many samples the budget buys however it is spent. 0 if another rule may stop short of that."""
    sampling = spec.sampling
    caps = [sampling.samples, sampling.min_spacing, sampling.max_replicates, sampling.max_per_run]
    caps += [quota.max for quota in sampling.quota]
    caps += [run.max_samples or None for run in spec.run_tables.values()]
    if sampling.budget is None or spec.constraints or any(cap is not None for cap in caps):
        return 0
    per_sample, per_run = _costs(spec, candidates)
    dearest = per_sample.max()
    return float(np.floor((sampling.budget - per_run.sum()) / dearest)) if dearest else 0


def cost_of(spec: StudySpec, candidates: Candidates, counts: Array) -> float | None:
    if not spec.has_costs:
        return None
    per_sample, per_run = _costs(spec, candidates)
    return float(per_sample @ counts + per_run[np.unique(candidates.run[counts > 0])].sum())
