"""A study's rules as `design` constraints, each labelled with the study's own words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import design
import kinetics
from aliquot import limits
from aliquot.errors import InputError, Place
from aliquot.planning.breaches import beyond_limits, limit_constraints
from aliquot.planning.run_costs import costs_of_runs
from aliquot.study.candidates import Candidates
from aliquot.study.schema import ExcludeTable
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, within
from aliquot.study.untimed import finite_times
from aliquot.text import number, time_text


def constraints_of(spec: StudySpec, candidates: Candidates) -> list[Any]:
    if spec.is_plate:
        return [*_wells(spec, candidates), *_budget(spec, candidates), *limit_constraints(spec, candidates)]
    kinds = _counts, _instruments, _windows, _runs, _budget, limit_constraints
    return [constraint for kind in kinds for constraint in kind(spec, candidates)]


def search_times(spec: StudySpec, candidates: Candidates) -> Array:
    """The candidates' times. One that stands for its run comes first, out of reach of any spacing."""
    gaps = [spec.sampling.min_spacing or 0.0, *(table.min_spacing or 0.0 for table in spec.samplers.values())]
    times = finite_times(candidates.time)
    lead = max(2 * max(gaps), times.max() / 100) or 1.0
    return np.where(candidates.is_sample, times, -lead)


def _stated(table: Any, key: str) -> str:
    return f"{key} = {number(getattr(table, key), 9)}"


def _wells(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    """A candidate's count is the number of its repeats."""
    repeats = spec.sampling.max_repeats or 1
    yield design.Cap(repeats, label=f"max_repeats = {repeats}")
    if (most := spec.sampling.max_runs) is not None:
        yield design.Quota(~candidates.is_sample, high=most, label=f"max_runs = {most}")


def _counts(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    sampling, is_sample = spec.sampling, candidates.is_sample
    marked = int((~is_sample).sum())  # the runs that have a candidate of their own, which `design` counts too
    if marked:
        yield design.Require(~is_sample, label="the inline readings of each run that is used")
        yield design.Cap(np.where(is_sample, np.inf, 1), label="one set of inline readings in a run")
    if (samples := sampling.samples) is not None:
        label = _stated(sampling, "samples")
        if marked > 1:
            yield design.Quota(is_sample, samples, samples, label=label)
        else:
            yield design.Total(samples + marked, label=label)
    kinds: dict[str, Any] = {"min_spacing": design.Spacing, "max_replicates": design.Cap}
    for key, kind in kinds.items():
        if (value := getattr(sampling, key)) is not None:
            yield kind(value, label=_stated(sampling, key))
    if (distinct := sampling.max_distinct_times) is not None:
        if marked > 1 and sampling.max_runs != 1:
            raise InputError(
                "`max_distinct_times` cannot be served in several runs that have an inline instrument, or a "
                "required time for several instruments. Use `max_per_run` or `same_times` instead.",
                place=("sampling", "max_distinct_times"),
            )
        yield design.MaxDistinct(distinct + bool(marked), label=_stated(sampling, "max_distinct_times"))
    if sampling.max_runs is not None:
        yield design.MaxRuns(sampling.max_runs, label=_stated(sampling, "max_runs"))
    if sampling.same_times:
        yield design.SameTimes(candidates.instruments + 1, label="same_times = true")


def _instruments(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    for index, (name, table) in enumerate(spec.samplers.items()):
        own = candidates.instruments == index
        if table.min_spacing is not None:
            among = own if len(spec.samplers) > 1 else None  # among all candidates it is much faster
            yield design.Spacing(table.min_spacing, among, label=f"{_stated(table, 'min_spacing')} on {name}")
        if table.min_samples:
            yield design.Quota(own, low=table.min_samples, label=f"{_stated(table, 'min_samples')} on {name}")
        if table.max_samples is not None:
            yield design.Quota(
                own, high=table.max_samples, label=f"{_stated(table, 'max_samples')} on {name}"
            )


def _windows(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    sampling, times, is_sample = spec.sampling, candidates.time, candidates.is_sample
    for exclusion in sampling.exclude:
        every = "" if exclusion.every is None else f" every {time_text(exclusion.every)}"
        label = f"exclude = {_span(exclusion.between)}{every}"
        yield design.Exclude(_covered(exclusion, times) & is_sample, label=label)
    for time in dict.fromkeys(sampling.require):
        there, label = within(times, time, time) & is_sample, f"require = {time_text(time)}"
        if len(spec.samplers) > 1:
            yield design.Linear(_by_run(candidates, 1.0 * there - ~is_sample), low=0, label=label)
        else:
            yield design.Require(there, label=label)
    for quota in sampling.quota:
        ends = "".join(
            f", {key} = {n}" for key, n in (("min", quota.min), ("max", quota.max)) if n is not None
        )
        label = f"quota = {{ between = {_span(quota.between)}{ends} }}"
        inside = within(times, *quota.between) & is_sample
        yield design.Quota(inside, low=quota.min, high=quota.max, label=label)


def _by_run(candidates: Candidates, entries: Array) -> Any:
    """A sparse matrix with a row for each run, which holds the entries of its candidates."""
    from scipy import sparse

    columns = np.flatnonzero(entries)
    rows = np.unique(candidates.run[columns], return_inverse=True)[1]
    return sparse.csr_array((entries[columns], (rows, columns)), (rows.max() + 1, len(candidates)))


def _covered(exclusion: ExcludeTable, times: Array) -> np.ndarray:
    return within(times, *exclusion.between, exclusion.every)


def excluded(spec: StudySpec, times: Array) -> np.ndarray:
    closed = np.zeros(len(times), bool)
    for exclusion in spec.sampling.exclude:
        closed |= _covered(exclusion, times)
    return closed


def off_limits(spec: StudySpec, candidates: Candidates) -> np.ndarray:
    """The candidates that are excluded, or come after their run has broken a limit."""
    return excluded(spec, candidates.time) | beyond_limits(spec, candidates).any(axis=1)


def _span(interval: tuple[float, float]) -> str:
    return f"[{time_text(interval[0])}, {time_text(interval[1])}]"


def _runs(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    own = int(not candidates.is_sample.all())  # a run's own candidate counts toward its size
    low, high = spec.sampling.min_per_run, spec.sampling.max_per_run
    if low is not None:
        yield design.RunSize(None, low=low + own, if_used=True, label=f"min_per_run = {low}")
    if high is not None:
        yield design.RunSize(None, high=high + own, label=f"max_per_run = {high}")
    for index, (name, run) in enumerate(spec.run_tables.items()):
        if run.min_samples:
            yield design.RunSize(
                index, low=run.min_samples + own, label=f"min_samples = {run.min_samples} in run {name}"
            )
        if spec.repeats[name].finished:
            yield design.RunSize(index, high=0, label=f"run {name} is finished")
        elif run.max_samples is not None:
            yield design.RunSize(
                index,
                high=run.max_samples and run.max_samples + own,
                label=f"max_samples = {run.max_samples} in run {name}",
            )


def _budget(spec: StudySpec, candidates: Candidates) -> Iterator[Any]:
    if spec.has_costs:
        per_sample, per_run = _costs(spec, candidates)  # checked now, even if only the report will use them
        if (budget := spec.sampling.budget) is not None:
            run_costs = per_run if per_run.any() else None
            yield design.Budget(
                per_sample,
                budget,
                run_costs,
                _setups(spec, candidates),
                label=f"budget = {number(budget, 9)}",
            )


def _setups(spec: StudySpec, candidates: Candidates) -> list[tuple[np.ndarray, float]]:
    """The candidates that incur each setup cost, and that cost."""
    setups = [
        (candidates.instruments == index, table.setup_cost)
        for index, table in enumerate(spec.samplers.values())
        if table.setup_cost
    ]
    if inline := sum(table.setup_cost or 0.0 for table in spec.probes.values()):
        setups.append((~candidates.is_sample, inline))
    if len(setups) > limits.SETUP_COSTS:
        raise InputError(
            f"The limit is {limits.SETUP_COSTS} instruments with a `setup_cost`, as each doubles the search.",
            place=("instruments",),
        )
    return setups


def _sample_costs(spec: StudySpec, points: Candidates, formula: str | float, place: Place) -> Array:
    try:
        pairs = zip(points.by_run(), spec.runs, strict=True)
        costs = np.concatenate([[], *(spec.model.evaluate(formula, t, run) for t, run in pairs if len(t))])
    except kinetics.ModelError as error:
        error.place = place
        raise
    for index in np.flatnonzero(costs < 0).tolist():
        at = f"{costs[index]:g} at t = {time_text(points.time[index])}"
        raise InputError(f"A cost cannot be negative, but this one is {at}.", place=place)
    return costs


def _per_sample(spec: StudySpec, candidates: Candidates) -> Array:
    usual: tuple[str | float, Place] = spec.sampling.cost or 0.0, ("sampling", "cost")
    stated = [
        usual if table.cost is None else (table.cost, ("instruments", name, "cost"))
        for name, table in spec.samplers.items()
    ]
    costs = np.zeros(len(candidates))
    for index, (formula, place) in enumerate(stated or [usual]):
        own = candidates.instruments == index
        costs[own] = _sample_costs(spec, candidates.at(own), formula, place)
    return costs


def _costs(spec: StudySpec, candidates: Candidates) -> tuple[Array, Array]:
    """Of each candidate, and of each run. On a plate a run is a candidate, and costs as one."""
    per_run = costs_of_runs(spec)
    return (
        (per_run[candidates.run], 0 * per_run) if spec.is_plate else (_per_sample(spec, candidates), per_run)
    )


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
    caps += [table.max_samples or table.min_spacing or table.setup_cost for table in spec.samplers.values()]
    if sampling.budget is None or spec.probes or spec.constraints or any(cap is not None for cap in caps):
        return 0
    per_sample, per_run = _costs(spec, candidates)
    dearest = per_sample.max()
    return float(np.floor((sampling.budget - per_run.sum()) / dearest)) if dearest else 0


def cost_of(spec: StudySpec, candidates: Candidates, counts: Array) -> float | None:
    if not spec.has_costs:
        return None
    per_sample, per_run = _costs(spec, candidates)
    setups = sum(cost for members, cost in _setups(spec, candidates) if counts[members].any())
    return float(setups + per_sample @ counts + per_run[np.unique(candidates.run[counts > 0])].sum())
