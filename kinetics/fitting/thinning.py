"""A few readings that stand for a long record, while a fit only looks for the valleys."""

from collections.abc import Sequence

import numpy as np

from kinetics.fitting.residuals import Residuals
from kinetics.inputs import Run
from kinetics.simulation import Experiment

_LONG = 2_000  # samples. Below this, thinning would save little.
_KEPT = 200  # samples of each series, at most
_EARLY = 40  # of those, crowded towards the series' start, where the fast steps are


def thinned(residuals: Residuals, runs: Sequence[Run] | None, seed: int) -> Residuals:
    """The same residuals if the record is short. Each series of a run is thinned by itself.

    A series is the samples in which the same responses were read, so a few samples for HPLC are all kept
    among a probe's thousands.
    """
    experiment, random = residuals.experiment, np.random.default_rng(seed)
    if len(experiment.time) <= _LONG:
        return residuals
    kinds = np.column_stack([experiment.run, residuals.present, residuals.censored])
    series = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    kept = np.zeros(len(series), bool)
    for index in range(series.max() + 1):
        points = np.flatnonzero(series == index)
        in_time = points[np.argsort(experiment.time[points], kind="stable")]
        kept[in_time[_spread(len(points), random)]] = True
    if 2 * kept.sum() > len(kept):
        return residuals
    times = [experiment.time[kept & (experiment.run == run)] for run in range(len(experiment.times))]
    sparse = Experiment(experiment.model, times, runs)
    return Residuals(sparse, residuals.readings[kept], residuals.limits[kept])


def _spread(count: int, random: np.random.Generator) -> np.ndarray:
    """Indices below `count`. One is drawn from each stretch: even steps could alias an oscillation."""
    if count <= _KEPT:
        return np.arange(count)
    stretches = _KEPT - _EARLY
    drawn = (np.arange(stretches) + random.random(stretches)) * count / stretches
    return np.concatenate([np.geomspace(1, count, _EARLY) - 1, drawn]).astype(int).clip(0, count - 1)
