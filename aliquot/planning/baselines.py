"""The schedules that a plan is set beside: evenly spaced, log-spaced, and its own rounding."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

import design
from aliquot import limits
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.constraints import excluded
from aliquot.results.parts import Baseline
from aliquot.schedule import Sample, Schedule
from aliquot.study.candidates import candidates_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, nearest


def evenly_spaced(spec: StudySpec, schedule: Schedule) -> Schedule:
    """As many samples in each run, spread evenly over its allowed candidate times after 0."""
    return _spread(spec, schedule, np.linspace)


def _spread(spec: StudySpec, schedule: Schedule, spacing: Callable[..., Array]) -> Schedule:
    totals: dict[str, float] = {}
    for sample in schedule:
        totals[sample.run] = totals.get(sample.run, 0) + sample.count
    by_run, spread = dict(zip(spec.run_names, candidates_of(spec).by_run(), strict=True)), []
    for run, total in totals.items():
        times = by_run[run][(by_run[run] > 0) & ~excluded(spec, by_run[run])]
        if not len(times):
            spread += [sample for sample in schedule if sample.run == run]
            continue
        # Weights can be split, so an approximate design is set beside weight on as many times as it has.
        points = total if isinstance(total, int) else max(min(round(total), len(times)), len(schedule))
        wanted = spacing(times[0], times[-1], points) if points > 1 else spacing(times[0], times[-1], 3)[1:2]
        share = 1 if isinstance(total, int) else total / points
        spread += [
            Sample(run, t, n * share) for t, n in Counter(times[nearest(times, wanted)].tolist()).items()
        ]
    return tuple(spread)


def baselines(
    builder: ProblemBuilder, problem: design.Problem, schedule: Schedule, value: float
) -> dict[str, Baseline]:
    spacings: dict[str, Callable[..., Array]] = {"even": np.linspace, "log": np.geomspace}
    return {
        name: _baseline(builder, problem, _spread(builder.spec, schedule, spacing), value)
        for name, spacing in spacings.items()
        if schedule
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
