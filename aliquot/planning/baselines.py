"""The schedules that a plan is set beside: evenly spaced, log-spaced, and its own rounding.

A baseline is what a careful chemist would do without a plan. A careless one, which goes on sampling a
finished reaction or reads one well twice at an instant, would flatter the plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

import design
from aliquot import limits
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.constraints import off_limits
from aliquot.planning.separating import TrueScores
from aliquot.planning.settling import settling_times
from aliquot.results.parts import Baseline
from aliquot.schedule import STEADY, Sample, Schedule, merged, size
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
    places, spread = np.arange(1.0, len(runs) + 1), list[Sample]()
    for instrument in dict.fromkeys(sample.instrument for sample in schedule):
        total = size(tuple(sample for sample in schedule if sample.instrument == instrument))
        whole = isinstance(total, int)
        counts = (
            _whole_counts(places, int(total), np.linspace) if whole else np.full(len(runs), total / len(runs))
        )
        pairs = zip(runs, counts.tolist(), strict=True)
        spread += [Sample(run, spec.sole_times[run], n, instrument) for run, n in pairs if n]
    return tuple(spread)


def _spread(spec: StudySpec, schedule: Schedule, settled: dict[str, float], spacing: Spacing) -> Schedule:
    candidates, runs = candidates_of(spec), dict.fromkeys(sample.run for sample in schedule)
    closed = off_limits(spec, candidates)
    is_open = candidates.is_sample & ~closed & (candidates.time != STEADY)
    if spec.sampling.same_times:
        used = np.isin(candidates.run, [spec.run_names.index(run) for run in runs])
        is_open &= ~np.isin(candidates.time, candidates.time[closed & used & candidates.is_sample])
        settled = dict.fromkeys(runs, max((settled[run] for run in runs), default=0.0))
    spread = [sample for sample in schedule if sample.time == STEADY]
    timed = [sample for sample in schedule if sample.time != STEADY]
    for run in runs:
        in_run = candidates.at(is_open & (candidates.run == spec.run_names.index(run)))
        lanes: dict[str | None, _Lane] = {}
        for index, name in enumerate(candidates.instrument_names or [None]):
            if own := tuple(sample for sample in timed if (sample.run, sample.instrument) == (run, name)):
                lanes[name] = _Lane(own, in_run.time[in_run.instruments == index])
        if len(lanes) > 1 and spec.sampling.min_spacing and spec.design.exact:
            spread += _taking_turns(spec, lanes, settled[run], spacing)
            continue
        for name, lane in lanes.items():
            gap = max(spec.sampling.min_spacing or 0, spec.samplers[name].min_spacing or 0 if name else 0)
            spread += _along(spec, lane, gap, settled[run], spacing, len(schedule))
    return merged(spread)


class _Lane(NamedTuple):
    """The samples of one instrument in one run, and the times that it allows there."""

    samples: Schedule
    allowed: Array


def _along(spec: StudySpec, lane: _Lane, gap: float, settled: float, spacing: Spacing, rows: int) -> Schedule:
    own, allowed = lane
    if not (allowed > 0).any():
        return own
    total, times = size(own), _span(spec, own, allowed, settled, gap)
    if isinstance(total, int):
        counts = _whole_counts(times, total, spacing)
    else:  # weights can be split, so they go to as many times as the design has rows, if that is more
        points = min(max(math.ceil(total - 1e-6), rows), len(times))
        counts = _whole_counts(times, points, spacing) * (total / points)
    pairs = zip(times.tolist(), counts.tolist(), strict=True)
    return tuple(own[0]._replace(time=time, count=count) for time, count in pairs if count)


def _taking_turns(
    spec: StudySpec, lanes: dict[str | None, _Lane], settled: float, spacing: Spacing
) -> Schedule:
    """Instruments that must keep their distance share one spread of times, each with its share of it."""
    samples = tuple(sample for lane in lanes.values() for sample in lane.samples)
    if not all(len(lane.allowed) for lane in lanes.values()) or not isinstance(size(samples), int):
        return samples
    together = _Lane(samples, np.unique(np.concatenate([lane.allowed for lane in lanes.values()])))
    rows = _along(spec, together, spec.sampling.min_spacing or 0, settled, spacing, 0)
    times = sorted(row.time for row in rows for _ in range(int(row.count)))
    sizes = [(lane, int(size(lane.samples))) for lane in lanes.values()]
    turns = sorted((((k + 0.5) / n, lane) for lane, n in sizes for k in range(n)), key=lambda turn: turn[0])
    return tuple(
        lane.samples[0]._replace(time=float(lane.allowed[nearest(lane.allowed, np.array(time))]), count=1)
        for time, (_, lane) in zip(times, turns, strict=True)
    )


def _span(spec: StudySpec, own: Schedule, allowed: Array, settled: float, gap: float) -> Array:
    """The allowed times after 0 until the run has settled, or for longer if its samples need the room."""
    total, later = size(own), allowed[allowed > 0]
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
    builder: ProblemBuilder,
    problem: design.Problem,
    schedule: Schedule,
    value: float,
    runs: Iterable[str] = (),
) -> dict[str, Baseline]:
    """`runs` are carried out for their inline readings, whether or not they have samples."""
    if not schedule:
        return {}
    if not builder.spec.timed:
        even = _over_the_runs(builder.spec, schedule)
        return {"even": _baseline(builder, problem, even, value, runs)} if builder.spec.runs[1:] else {}
    settled = settling_times(builder.spec, cache=builder.options.cache)
    spacings: dict[str, Spacing] = {"even": np.linspace, "log": np.geomspace}
    return {
        name: _baseline(builder, problem, _spread(builder.spec, schedule, settled, spacing), value, runs)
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


def _baseline(
    builder: ProblemBuilder,
    problem: design.Problem,
    schedule: Schedule,
    best: float,
    runs: Iterable[str] = (),
) -> Baseline:
    counts = builder.candidates.counts(schedule, runs=runs)
    scores = TrueScores(builder, problem)
    value = scores.value(counts)
    return Baseline(
        schedule,
        value,
        value / best,
        samples_to_match(scores, counts, best, builder.candidates.is_sample),
        tuple(scores.violations(counts)),
    )


def samples_to_match(
    problem: design.Problem | TrueScores, counts: Array, best: float, is_sample: np.ndarray | bool = True
) -> float | None:
    """How many samples, in the proportions of `counts`, reach the value `best`. None if no number does.

    The value is proportional to the number of samples, so one step is enough, unless some are already taken.
    Inline readings stay as they are.
    """
    inline, counts = np.where(is_sample, 0, counts), np.where(is_sample, counts, 0)
    if not counts.any():
        return None
    low, high, factor = 0.0, math.inf, 1.0
    for step in range(60):
        value = problem.value(inline + factor * counts)
        if value <= 1e-12 * best or factor > 1e9:
            return None
        if abs(value / best - 1) < 1e-6:
            break
        low, high = (factor, high) if value < best else (low, factor)
        factor = best / value if step == 0 else 2 * factor if high == math.inf else (low + high) / 2
    return float(factor * counts.sum())
