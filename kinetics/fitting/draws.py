"""The readings of simulated experiments, with every error that the model states.

Nothing is linearised: each run is solved under its own deviations, and read at each sample's true time.
Readings are (repeats, points, responses). Numbers are drawn only for the errors that are stated.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from kinetics.errors import NodeError
from kinetics.inputs import Run
from kinetics.simulation import Experiment
from kinetics.timeline import Timeline


def draw_readings(
    experiment: Experiment,
    runs: Sequence[Run] | None,
    truth: np.ndarray,
    repeats: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """NaN stands for a reading below its loq, and fills an experiment that cannot be computed.

    `runs` are those of `experiment`, and `truth` its responses (points, responses) without any error.
    """
    noise = experiment.parsed.noise
    times = np.broadcast_to(experiment.time, (repeats, len(experiment.time)))
    values = np.broadcast_to(truth, (repeats, *truth.shape))
    shifts = _deviations(experiment, repeats, generator) if noise.between_runs else None
    if shifts is not None and not (noise.time_sd and noise.is_sampled.all()):
        step = experiment.chunk_size(with_derivatives=False)
        values = np.concatenate(
            [_responses(experiment, shifts[i : i + step]) for i in range(0, repeats, step)]
        )
    if noise.time_sd:
        times = np.maximum(generator.normal(times, noise.time_sd), 0.0)  # nothing happens before the start
        found = []
        for row, own in enumerate(times):
            by_run = [own[experiment.run == run] for run in range(len(experiment.times))]
            mistimed = Experiment(experiment.model, by_run, runs)
            found.append(_responses(mistimed, None if shifts is None else shifts[row : row + 1]))
        values = np.where(noise.is_sampled, np.concatenate(found), values)
    if noise.dilution_cv:
        factors = _factors(noise.dilution_cv, generator.standard_normal((*times.shape, 1)))
        values = values * np.where(noise.is_sampled, factors, 1.0)
    white = generator.standard_normal(values.shape) @ np.linalg.cholesky(noise.correlation).T
    readings = values + noise.deviations(values) * white
    if noise.drift_sd.any():
        # One order in time must serve all responses, and an inline reading is never late.
        drifts_inline = (noise.drift_sd * ~noise.is_sampled).any()
        on_time = np.broadcast_to(experiment.time, times.shape)
        readings += _drift(experiment, on_time if drifts_inline else times, generator)
    return np.where(readings < noise.loq, np.nan, readings)


def _factors(cv: float | np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Lognormal, of mean 1 and standard deviation `cv`, so that even a large one changes no sign."""
    variance = np.log1p(np.square(cv))
    return np.exp(np.sqrt(variance) * normal - variance / 2)


def _deviations(experiment: Experiment, repeats: int, generator: np.random.Generator) -> np.ndarray:
    """(repeats, runs, quantities), each in its own unit."""
    stated = experiment.parsed.noise.between_runs
    sd, cv = np.array([(variation.sd, variation.cv) for variation in stated.values()], float).T
    spreads = experiment.spreads(experiment.parsed.rows(None))[0]
    sizes = np.sqrt(np.maximum(spreads**2 - sd**2, 0.0)) / np.where(cv > 0, cv, np.inf)
    absolute, relative = generator.standard_normal((2, repeats, *spreads.shape))
    return sd * absolute + _signs(experiment) * sizes * (_factors(cv, relative) - 1)


def _signs(experiment: Experiment) -> np.ndarray:
    """Of each quantity that varies between runs, at the start of each: (runs, quantities)."""
    model, signs = experiment.parsed, []
    for conditions in experiment.conditions:
        timeline = Timeline(conditions, list(model.values), model.rows(None), with_derivatives=False)
        start = timeline.at(np.zeros(1))[0] | dict(zip(conditions.initial, timeline.initial.T, strict=True))
        signs.append([-1 if np.min(start.get(name, 1)) < 0 else 1 for name in model.noise.between_runs])
    return np.array(signs)


def _responses(experiment: Experiment, shifts: np.ndarray | None) -> np.ndarray:
    """One table for each row of `shifts`, or a single one. It is NaN where the model fails."""
    rows = 1 if shifts is None else len(shifts)
    theta = np.repeat(experiment.parsed.rows(None), rows, axis=0)
    try:
        block = experiment.block(theta, False, shifts=shifts, keep_going=True)
    except NodeError:
        if shifts is not None and rows > 1:
            return np.concatenate([_responses(experiment, row[None]) for row in shifts])
        return np.full((1, len(experiment.time), len(experiment.model.responses)), np.nan)
    block.values[list(block.errors)] = np.nan
    return block.values


def _drift(experiment: Experiment, times: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A stationary Ornstein-Uhlenbeck process for each run and response, stepped from sample to sample."""
    noise, repeats = experiment.parsed.noise, np.arange(len(times))
    times = np.minimum(times, 1e200)  # samples at the steady state are no time apart
    drift = generator.standard_normal((*times.shape, len(noise.names)))
    for run in range(len(experiment.times)):
        points = np.flatnonzero(experiment.run == run)
        in_order = points[np.argsort(times[:, points], axis=1)].T
        for earlier, later in itertools.pairwise(in_order):
            lag = times[repeats, later] - times[repeats, earlier]
            kept = np.exp(-lag[:, None] / noise.drift_time)
            drift[repeats, later] = (
                kept * drift[repeats, earlier] + np.sqrt(1 - kept**2) * drift[repeats, later]
            )
    return noise.drift_sd * drift
