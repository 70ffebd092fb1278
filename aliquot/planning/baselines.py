"""The schedules that a plan is set beside: evenly spaced, log-spaced, and its own rounding.

A baseline is what a careful chemist would do without a plan. A careless one, which goes on sampling a
finished reaction or reads one well twice at an instant, would flatter the plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

import design
from aliquot import limits
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.constraints import excluded
from aliquot.planning.settling import settling_times
from aliquot.results.parts import Baseline
from aliquot.schedule import STEADY, Sample, Schedule, size
from aliquot.study.candidates import candidates_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, nearest, within

Spacing = Callable[..., Array]  # as np.linspace


def evenly_spaced(spec: StudySpec, schedule: Schedule) -> Schedule:
    """As many samples in each run, spread evenly over the time in which that run still changes."""
    if not spec.timed:
        return _over_the_runs(spec, schedule)
    return _spread(spec, schedule, settling_times(spec, cache=False), np.linspace)


def _over_the_runs(spec: StudySpec, schedule: Schedule) -> Schedule:
    """Where there are no times to spread the samples over, they are spread over the open runs, in order."""
    runs = [name for name, r in spec.repeats.items() if r.is_next and spec.run_tables[name].max_samples != 0]
    total, places = size(schedule), np.arange(1.0, len(runs) + 1)
    whole = isinstance(total, int)
    counts = (
        _whole_counts(places, int(total), np.linspace) if whole else np.full(len(runs), total / len(runs))
    )
    return tuple(
        Sample(run, spec.sole_times[run], n) for run, n in zip(runs, counts.tolist(), strict=True) if n
    )


def _spread(spec: StudySpec, schedule: Schedule, settled: dict[str, float], spacing: Spacing) -> Schedule:
    by_run = dict(zip(spec.run_names, candidates_of(spec).by_run(), strict=True))
    spread: list[Sample] = []
    for run in dict.fromkeys(sample.run for sample in schedule):
        own = tuple(sample for sample in schedule if sample.run == run)
        spread += [sample for sample in own if sample.time == STEADY]
        own = tuple(sample for sample in own if sample.time != STEADY)
        allowed = by_run[run][~excluded(spec, by_run[run]) & (by_run[run] != STEADY)]
        if not own or not (allowed > 0).any():
            spread += own
            continue
        total, times = size(own), _span(spec, own, allowed, settled[run])
        if isinstance(total, int):
            counts = _whole_counts(times, total, spacing)
        else:  # weights can be split, so they go to as many times as the design has, if that is more
            points = min(max(math.ceil(total - 1e-6), len(schedule)), len(times))
            counts = _whole_counts(times, points, spacing) * (total / points)
        spread += [Sample(run, t, n) for t, n in zip(times.tolist(), counts.tolist(), strict=True) if n]
    return tuple(spread)


def _span(spec: StudySpec, own: Schedule, allowed: Array, settled: float) -> Array:
    """The allowed times after 0 until the run has settled, or for longer if its samples need the room."""
    gap, total, later = spec.sampling.min_spacing, size(own), allowed[allowed > 0]
    at_once = 1 if gap else spec.sampling.max_replicates or math.inf
    needed = math.ceil(total / at_once - 1e-6)
    if needed > len(later):
        return allowed
    end = settled
    if gap:  # each step is a whole number of candidates, so the gaps may be wider than asked
        last = 0
        for _ in range(needed - 1):
            too_near = later[last] + gap * (1 - 1e-9)
            last = min(int(np.searchsorted(later, too_near)), len(later) - 1)
        end = max(end, later[last])
    return later[: max(int(within(later, 0, end).sum()), needed, len(own))]


def _whole_counts(times: Array, samples: int, spacing: Spacing) -> np.ndarray:
    """No time gets a second sample until each has one."""
    each, left = divmod(samples, len(times))
    counts = np.full(len(times), each)
    if left:
        ends = times[times > 0][0], times[-1]
        wanted = spacing(*ends, left) if left > 1 else spacing(*ends, 3)[1:2]
        # Where two are nearest to the same time, the later moves on, as far as leaves room for the rest.
        order = np.arange(left)
        shifts = np.maximum.accumulate(nearest(times, wanted) - order)
        counts[np.minimum(shifts, len(times) - left) + order] += 1
    return counts


def baselines(
    builder: ProblemBuilder, problem: design.Problem, schedule: Schedule, value: float
) -> dict[str, Baseline]:
    if not schedule:
        return {}
    if not builder.spec.timed:
        even = _over_the_runs(builder.spec, schedule)
        return {"even": _baseline(builder, problem, even, value)} if builder.spec.runs[1:] else {}
    settled = settling_times(builder.spec, cache=builder.options.cache)
    spacings: dict[str, Spacing] = {"even": np.linspace, "log": np.geomspace}
    return {
        name: _baseline(builder, problem, _spread(builder.spec, schedule, settled, spacing), value)
        for name, spacing in spacings.items()
    }


def rounded(
    builder: ProblemBuilder, problem: design.Problem, weights: Array, value: float
) -> Baseline | None:
    """An approximate design in whole samples, unless there are too few of them to estimate anything."""
    samples = math.floor(weights.sum() + 1e-6)
    if not 1 <= samples <= 100 * limits.SAMPLES:
        return None
    baseline = _baseline(
        builder, problem, builder.candidates.schedule(design.round_design(weights, samples)), value
    )
    return baseline if baseline.value > 0 else None


def _baseline(builder: ProblemBuilder, problem: design.Problem, schedule: Schedule, best: float) -> Baseline:
    counts = builder.candidates.counts(schedule)
    value = float(problem.value(counts))
    return Baseline(
        schedule,
        value,
        value / best,
        samples_to_match(problem, counts, best),
        tuple(problem.violations(counts)),
    )


def samples_to_match(problem: design.Problem, counts: Array, best: float) -> float | None:
    """How many samples, in the proportions of `counts`, reach the value `best`. None if no number does.

    The value is proportional to the number of samples, so one step is enough, unless some are already taken.
    """
    low, high, factor = 0.0, math.inf, 1.0
    for step in range(60):
        value = problem.value(factor * counts)
        if value <= 0 or factor > 1e9:
            return None
        if abs(value / best - 1) < 1e-6:
            break
        low, high = (factor, high) if value < best else (low, factor)
        factor = best / value if step == 0 else 2 * factor if high == math.inf else (low + high) / 2
    return float(factor * counts.sum())
