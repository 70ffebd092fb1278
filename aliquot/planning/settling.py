"""How long each run still changes, at the guess.

Change is counted in standard deviations of the noise. So a decay that is measured to a constant relative
error never settles, and one that has fallen below its limit of quantification has.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

import kinetics
from aliquot.planning.constraints import excluded
from aliquot.planning.options import RunOptions
from aliquot.planning.solutions import solution_at
from aliquot.study.candidates import Candidates, moments_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array

_SHARE_LEFT = 0.01  # of a curve's whole change
_VISIBLE = 1.0  # standard deviations: a larger change still counts, however small its share
_ROUND_OFF = 1e-3  # standard deviations: a smaller change never counts


def settling_times(spec: StudySpec, *, cache: bool) -> dict[str, float]:
    """For each run, the first candidate time after which no response has a change worth sampling left.

    It is infinite for a run that does not change at all, as no stretch of it is better than another, and
    if the model fails at some times that can be sampled.
    """
    try:
        solution = _at_the_guess(spec, RunOptions(cache=cache))
    except kinetics.KineticsError:  # a quota may have kept the plan away from those times
        return dict.fromkeys(spec.run_names, math.inf)
    usable = (solution.time > 0) & np.isfinite(solution.time) & ~excluded(spec, solution.time)
    curves, noise = _curves(spec, solution)
    rows = {name: usable & (solution.run == index) for index, name in enumerate(spec.run_names)}
    return {name: _settling_time(solution.time[own], curves[own], noise[own]) for name, own in rows.items()}


def _at_the_guess(spec: StudySpec, options: RunOptions) -> kinetics.Solution:
    points = moments_of(spec).including(spec.taken_samples)  # those of the plan, so the cache has them
    with suppress(kinetics.KineticsError):  # a model may fail where nobody samples
        return solution_at(spec.model, spec.runs, points, None, options)
    needed = (points.time > 0) & ~excluded(spec, points.time)
    open_points = Candidates(points.run_names, points.run[needed], points.time[needed])
    return solution_at(spec.model, spec.runs, open_points, None, options)


def _curves(spec: StudySpec, solution: kinetics.Solution) -> tuple[Array, Array]:
    """The curves to watch and their noise, both (points, curves)."""
    model, curves, noise = spec.model, [], []
    # A drift that is guessed to be 0 shows in no reading, but the samples are there to find it.
    hidden = [name for name, guess in model.parameters.items() if guess == 0]
    for name in model.responses:
        measure = model.measure[name]
        readings = solution[name] if measure.loq is None else np.maximum(solution[name], measure.loq)
        curves += [readings, *(solution[name, parameter] for parameter in hidden)]
        noise += [np.hypot(measure.sd, measure.cv * np.nan_to_num(readings))] * (1 + len(hidden))
    return np.transpose(curves), np.transpose(noise)


def _settling_time(times: Array, curves: Array, noise: Array) -> float:
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(curves, axis=0)) / ((noise[1:] + noise[:-1]) / 2)
    steps[~np.isfinite(steps)] = 0
    ahead = np.cumsum(steps[::-1], axis=0)[::-1]  # row i: the change still to come after times[i]
    negligible = np.clip(_SHARE_LEFT * steps.sum(axis=0), _ROUND_OFF, _VISIBLE)
    changing = int((ahead > negligible).any(axis=1).sum())
    return float(times[changing]) if changing else math.inf
