"""From near a minimum onto it, over the parameters and each run's deviations, by Levenberg–Marquardt.

The deviations are eliminated run by run, so a step costs in proportion to the number of runs. SciPy's method
cannot use that structure, and spends several predictions on finding that it has already arrived.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinetics.fitting.descent import Minimum
from kinetics.fitting.estimates import RANK_TOLERANCE
from kinetics.fitting.lockstep import Ask
from kinetics.fitting.predictions import Prediction, Trial
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.space import Space

# One more residual, as a function of the parameters, with its gradient. It is NaN where it is undefined.
Tether = Callable[[np.ndarray], tuple[float, np.ndarray]]

_STEPS, _REWEIGHTINGS = 100, 30
_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e5
_IDLE = 2  # steps in a row that gain too little
_STRIDE = 10.0  # the longest step, in sizes of a parameter
_NEGLIGIBLE = 0.01  # of the variance: a gain that the integration's own error may hide


class Arrival(NamedTuple):
    prediction: Prediction
    converged: bool
    theta: np.ndarray  # where one more step would lead
    sse: float  # and the sum of squares that is expected there, with the tether's


@np.errstate(all="ignore")
def descend(
    residuals: Residuals,
    space: Space,
    start: Prediction,
    enough: float,
    ask: Ask,
    *,
    tether: Tether | None = None,
    steps: int = _STEPS,
) -> Arrival:
    """Goes on until a full step promises to gain less than `enough` in the sum of squares."""

    def total(prediction: Prediction) -> float:
        return residuals.sse(prediction) + (tether(prediction.theta)[0] ** 2 if tether else 0.0)

    here, sse, damping, idle = start, total(start), 0.0, 0
    noise = np.sqrt(residuals.variance(start))
    while True:
        linear = residuals.linearised(here)
        misses, jacobian = linear.misses, linear.jacobian
        # The tether is stiff, and would damp all that it touches if it had a say in the scales.
        scales = np.maximum(
            np.linalg.norm(jacobian, axis=0), noise / np.maximum(np.abs(here.theta), space.sizes)
        )
        if tether:
            pull, gradient = tether(here.theta)
            misses, jacobian = np.append(misses, pull), np.vstack([jacobian, gradient])
        if not (np.isfinite(sse) and np.isfinite(misses).all() and np.isfinite(jacobian).all()):
            return Arrival(here, False, here.theta, np.inf)
        full = _step(misses, jacobian, 0 * scales, here.theta, space)
        change = jacobian @ (full - here.theta)
        gain = linear.gain - change @ (2 * misses + change)
        if abs(gain) <= enough:
            return Arrival(here, True, full, sse - gain)
        if idle >= _IDLE:  # on a plateau, the linear model goes on promising what no step delivers
            return Arrival(here, True, here.theta, sse)
        stride = _STRIDE * np.maximum(np.abs(here.theta), space.sizes)
        while True:
            if steps <= 0 or damping > _MOST_DAMPING:
                # Where no step gains, this is a kink, a plateau, or the limit of the integration's accuracy.
                rested = steps > 0 or abs(gain) <= _NEGLIGIBLE * residuals.variance(here)
                return Arrival(here, rested, here.theta, sse)
            steps -= 1
            # Absurd values are slow to integrate.
            near = replace(
                space,
                low=np.maximum(space.low, here.theta - stride),
                high=np.minimum(space.high, here.theta + stride),
            )
            theta = _step(misses, jacobian, damping**0.5 * scales, here.theta, near)
            there = ask(Trial(theta, linear.shifts(theta - here.theta, 1 / (1 + damping))))
            if there is not None and (lower := total(there)) < sse:
                idle = idle + 1 if sse - lower < enough else 0
                here, sse, damping = there, lower, damping / 10 if damping > 1e-8 else 0.0
                break
            if there is None and damping * 10 > _MOST_DAMPING:
                steps = 0  # the way downhill is blocked
            damping = 10 * damping or _FIRST_DAMPING


def _step(
    misses: np.ndarray, jacobian: np.ndarray, damping: np.ndarray, theta: np.ndarray, space: Space
) -> np.ndarray:
    """The least squares of the linear model, within the bounds."""
    matrix, wanted = np.vstack([jacobian, np.diag(damping)]), np.append(-misses, 0 * damping)
    peaks = np.abs(matrix).max(axis=0)
    live = peaks > 1e-140
    matrix, peaks, step = matrix[:, live] / peaks[live], peaks[live], np.zeros(len(theta))
    low, high = ((end - theta)[live] * peaks for end in (space.low, space.high))
    scaled = np.linalg.lstsq(matrix, wanted, rcond=1e-3 * RANK_TOLERANCE)[0]
    if ((scaled < low) | (scaled > high)).any():
        from scipy.optimize import lsq_linear

        scaled = lsq_linear(matrix, wanted, (low, high), method="bvls").x
    step[live] = scaled / peaks
    moved = theta + step
    for end in space.low, space.high:  # onto a bound exactly, in spite of rounding
        moved = np.where(np.abs(moved - end) <= 1e-12 * np.abs(step), end, moved)
    return moved.clip(space.low, space.high)


def settle(residuals: Residuals, space: Space, start: Prediction, share: float, ask: Ask) -> Minimum | None:
    """The minimum under the whole error model, whose variances are those of its own predictions.

    It is reached when less than this `share` of a residual's variance is left to gain.
    """
    here = ask(Trial(start.theta, residuals.errors.no_shifts)) if start.shifts is None else start
    if here is None:
        return None
    for _ in range(_REWEIGHTINGS):
        residuals = residuals.reweighted(here)
        arrival = descend(residuals, space, here, share * residuals.variance(here), ask)
        if arrival.prediction is here or not arrival.converged:
            return Minimum(arrival.prediction, residuals, arrival.converged)
        here = arrival.prediction
    return Minimum(here, residuals.reweighted(here), False)
