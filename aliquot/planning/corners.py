"""The baseline for [vary]: the ranges' corners and centre with even times, as one would do unaided."""

from __future__ import annotations

import itertools

import numpy as np

from aliquot.planning.baselines import evenly_spaced, samples_to_match
from aliquot.planning.separating import TrueScores
from aliquot.planning.setting_judge import Pool
from aliquot.results.parts import Baseline
from aliquot.schedule import Schedule, merged
from aliquot.study.times import Array
from aliquot.study.vary import settings_of


def corners_baseline(corners: Pool, schedule: Schedule, runs_used: int, best: float) -> Baseline:
    """The plan's samples, dealt out over the corners.

    Where the study allows too few runs for all, those that add least are dropped, one by one.
    """
    spec, problem, sampling = corners.spec, corners.problem, corners.spec.sampling
    candidates = corners.builder.candidates
    samples = [s._replace(count=1) for s in schedule for _ in range(max(round(s.count), 1))]
    is_open = problem.feasible.usable()
    names = [name for choice, name in corners.names.items() if is_open[corners.rows[choice]].any()]
    names = names or list(corners.names.values())
    most = min(sampling.max_runs or len(names), len(samples) // (sampling.min_per_run or 1) or runs_used)
    if spec.probes:  # a run needs no sample
        most = runs_used
    elif sampling.budget is not None and sampling.run_cost is not None:
        most = min(most, runs_used)

    def dealt(runs: list[str]) -> Schedule:
        own = merged(s._replace(run=run) for s, run in zip(samples, itertools.cycle(runs)))
        return evenly_spaced(spec, own) if spec.timed else own

    def counts(own: Schedule, runs: list[str]) -> Array:
        if not candidates.wells:
            return candidates.counts(own, runs=runs)
        repeats = [candidates.wells[spec.run_names.index(run)] for run in runs]
        in_turns = filter(None, itertools.chain(*itertools.zip_longest(*repeats)))
        return candidates.counts((), runs=itertools.islice(in_turns, runs_used))

    if len(names) > max(most, 1):
        even = {name: counts(dealt([name]), [name]) for name in names}
        while len(names) > max(most, 1):
            total = np.sum([even[name] for name in names], axis=0)
            names.remove(max(names, key=lambda name: problem.value(total - even[name])))
    own = dealt(names)
    used = counts(own, names)
    scores = TrueScores(corners.builder, problem)
    value = scores.value(used)
    return Baseline(
        own,
        value,
        value / best,
        samples_to_match(scores, used, best, candidates.is_sample | (not schedule)),
        tuple(scores.violations(used)),
        {name: settings_of(spec, name) for name in names},
    )
