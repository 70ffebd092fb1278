"""The best fit from many starts."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import FitError, ModelError
from ..inputs import Run
from ..model import Model
from ..simulation import Experiment, Times
from . import descent
from .descent import Minimum
from .estimates import Estimates, Uncertainty
from .residuals import Residuals, predict
from .space import Bounds, Space

_STARTS, _SCREENED, _POLISHED = 16, 8, 4
_FTOL = 1e-12
_AS_GOOD = 3.84  # a rise in chi-squared that chance gives one time in twenty


def fit(
    model: Model,
    times: Times,
    readings: ArrayLike,
    *,
    runs: Sequence[Run] | None = None,
    bounds: Bounds | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Estimates:
    """Weighted least squares, from the model's values and from `starts` - 1 other points around them.

    `readings` has a row for each time, run after run, and a column for each response. NaN is no reading.
    """
    starts, tell = _STARTS if starts is None else starts, progress or (lambda line: None)
    whole_number(starts, "starts", 1, limits.STARTS)
    whole_number(seed, "The seed", 0, 2**63)
    experiment, space = Experiment(model, times, runs), Space.of(model, runs, bounds)
    residuals = Residuals(experiment, _checked(readings, experiment))
    tell(f"Fitting from {starts} starting points")
    tasks = [partial(descent.explore, residuals, space, x) for x in _starts(residuals, space, starts, seed)]
    ends = _distinct(descent.run(experiment, tasks, rough=True))
    tell("Refining the best fits")
    # Poor ends tend to lie at absurd values, which are slow to integrate. They are a last resort.
    close = [end for end in ends if end.sse <= 5 * ends[0].sse + 10 * residuals.stated]
    for group in close, ends[len(close) :]:
        thetas = [end.prediction.theta for end in group] or [space.guess]
        tasks = [partial(descent.polish, residuals, space, theta, _FTOL) for theta in thetas]
        if minima := _distinct(descent.run(experiment, tasks, rough=False)):
            break
    if not minima:
        experiment.solve(None, derivatives=True)  # raises the model's own fault, if it has one at the guess
        raise FitError("The model is too far from the readings at every start. Check its values and units.")
    (best,) = descent.run(experiment, [partial(descent.settle, minima[0], space, _FTOL)], rough=False)
    assert best is not None
    experiment.check_function(best.prediction.theta)
    return _estimates(_onto_bounds(best, space), space, minima)


def whole_number(value: object, what: str, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ModelError(f"{what} must be a whole number from {low} to {high:,}, not {value!r}.")


def _checked(readings: ArrayLike, experiment: Experiment) -> np.ndarray:
    shape = len(experiment.time), len(experiment.model.responses)
    if not experiment.model.parameters:
        raise ModelError("Nothing is to be estimated. Give the model parameters.", ("parameters",))
    try:
        table = np.array(readings, float)
    except (TypeError, ValueError):
        table = np.empty((0, 0))
    table = table[:, None] if table.ndim == 1 else table
    if table.shape != shape or np.isnan(table).all() or (np.abs(table) > 1e100).any():
        raise ModelError(
            f"The readings must be {shape[0]} rows of {shape[1]} numbers below 1e100, a row for each time. "
            "Some may be NaN, but not all."
        )
    return table


def _starts(residuals: Residuals, space: Space, count: int, seed: int) -> list[np.ndarray]:
    """The guess, and the most promising of several times as many other points."""
    if count == 1:
        return [np.zeros_like(space.guess)]
    points, misfits = space.scattered(_SCREENED * count, seed), []
    for group in np.array_split(points, -(-len(points) // 64)):
        found = predict(residuals.experiment, [space.from_log(x)[0] for x in group], rough=True)
        misfits += [np.inf if prediction is None else residuals.sse(prediction) for prediction in found]
    return [np.zeros_like(space.guess), *points[np.argsort(misfits, kind="stable")[: count - 1]]]


def _distinct(minima: Sequence[Minimum | None]) -> list[Minimum]:
    """The best few that differ, best first. Of equally good ones the earliest start wins, the guess first."""
    found = [minimum for minimum in minima if minimum is not None]
    if not found:
        return []
    least, size = min(minimum.sse for minimum in found), found[0].residuals.size
    tied, kept = least * (1 + 1e-6) + (1e-7 * size) ** 2, list[Minimum]()
    for minimum in sorted(found, key=lambda minimum: max(minimum.sse, tied)):
        theta = minimum.prediction.theta
        if not any(np.allclose(theta, other.prediction.theta, rtol=0.02, atol=0) for other in kept):
            kept.append(minimum)
    return kept[:_POLISHED]


def _onto_bounds(found: Minimum, space: Space) -> Minimum:
    """The method approaches a bound from inside, and never quite arrives."""
    theta, (misses, jacobian) = found.prediction.theta, found.residuals.at(found.prediction)
    with np.errstate(all="ignore"):
        wanted = theta - misses @ jacobian / np.square(jacobian).sum(axis=0)
    moved = wanted.clip(space.low, space.high)
    stopped = (moved != wanted) & (np.abs(moved - theta) <= 1e-4 * np.maximum(space.sizes, np.abs(theta)))
    if stopped.any():
        (there,) = predict(found.residuals.experiment, [np.where(stopped, moved, theta)], rough=False)
        if (
            there
            and found.residuals.sse(there) <= found.sse * (1 + 1e-6) + (1e-7 * found.residuals.size) ** 2
        ):
            return found._replace(prediction=there)
    return found


def _estimates(best: Minimum, space: Space, minima: Sequence[Minimum]) -> Estimates:
    residuals, (theta, predicted, _) = best.residuals, best.prediction
    names, jacobian = list(residuals.experiment.model.parameters), residuals.at(best.prediction)[1]
    uncertainty = Uncertainty(jacobian)
    freedom, variances = (
        len(jacobian) - uncertainty.rank,
        uncertainty.covariance(np.eye(len(theta))).diagonal(),
    )
    variance = max(best.sse / max(freedom, 1), (1e-6 * residuals.size) ** 2)
    variance = 1.0 if residuals.stated and freedom < 3 else variance
    rivals = [
        other.prediction.theta
        for other in minima[1:]
        if other.sse - minima[0].sse < _AS_GOOD * variance
        and (np.square(other.prediction.theta - theta) > 9 * variance * variances).any()
    ]
    ends = np.array([space.low, space.high])
    on_bound = (np.abs(ends - theta) <= 1e-9 * space.sizes).any(axis=0)
    with np.errstate(all="ignore"):
        scores = (residuals.readings - predicted) / residuals.deviations
    return Estimates(
        dict(zip(names, theta.tolist(), strict=True)),
        best.sse,
        freedom,
        predicted,
        scores,
        residuals.stated,
        tuple(name for name, stopped in zip(names, on_bound, strict=True) if stopped),
        tuple(tuple(names[j] for j in group) for group in uncertainty.groups()),
        dict(zip(names, rivals[0].tolist(), strict=True)) if rivals else None,
        best.converged,
        uncertainty,
    )
