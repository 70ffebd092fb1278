"""The best fit from many starts."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from kinetics import limits
from kinetics.errors import FitError, ModelError
from kinetics.fitting import descent, newton, survey
from kinetics.fitting.descent import Minimum
from kinetics.fitting.estimates import Estimates
from kinetics.fitting.outcome import estimates, onto_bounds
from kinetics.fitting.predictions import predict
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.space import Bounds, Space
from kinetics.fitting.thinning import thinned
from kinetics.inputs import Run
from kinetics.model import Model
from kinetics.simulation import Experiment, Times

_STARTS, _SCREENED, _POLISHED = 16, 8, 4
_SURVEYS = 6
_FTOL = 1e-12
_LEFT = 1e-8  # of a residual's variance, which leaves an estimate within 1e-4 of its standard error


def fit(
    model: Model,
    times: Times,
    readings: ArrayLike,
    *,
    runs: Sequence[Run] | None = None,
    below: ArrayLike | None = None,
    bounds: Bounds | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Estimates:
    """Weighted least squares, from the model's values and from `starts` - 1 other points around them.

    If the best of those fits is poor, the search widens to other signs and to many decades. The errors that
    samples share are allowed for, and each run's deviations are fitted along with the parameters.

    Args:
        model: The model, whose parameter values are the guess.
        times: One list for all runs, or one for each.
        readings: A row for each time, run after run, and a column for each response. NaN is no reading.
        runs: The runs, or None for the model as it stands.
        below: A table like `readings`, with the limit where a reading is known only to lie below one, and
            NaN elsewhere. Such a reading counts with the probability of that, so it needs a stated noise.
        bounds: The lowest and highest value of some parameters, by name.
        starts: How many starting points, 16 by default. With 1, the guess is the only one.
        seed: Decides the other starting points.
        progress: Called with a line of text at each stage.

    Returns:
        The estimates, with their uncertainty and with what is known of how the search ended.

    Raises:
        ModelError: If the readings, bounds or noise do not suit the model.
        IntegrationError: If the model cannot be computed at the guess, nor at any other start.
        FitError: If it is too far from the readings at every start.

    Example:
        >>> import kinetics
        >>> decay = kinetics.Model(
        ...     define={"A": "exp(-k*t)"}, parameters={"k": 0.5}, measure={"A": kinetics.Response(sd=0.01)}
        ... )
        >>> estimates = kinetics.fit(decay, [1, 2, 3], [0.5, 0.25, 0.125], starts=1)
        >>> round(estimates.parameters["k"], 4)
        0.6931
    """
    starts, tell = _STARTS if starts is None else starts, progress or (lambda line: None)
    whole_number(starts, "starts", 1, limits.STARTS)
    whole_number(seed, "The seed", 0, 2**63)
    experiment, space = Experiment(model, times, runs), Space.of(model, runs, bounds)
    table = _checked(readings, experiment)
    residuals = Residuals(experiment, table, _checked_limits(below, table))
    if not space.guess.all():
        space = space.sized(residuals, *predict(experiment, [space.guess], rough=True))
    tell(f"Fitting from {starts} starting points")
    ends = _distinct(_explored(residuals, thinned(residuals, runs, seed), space, starts, seed))
    tell("Refining the best fits")
    minima = _refined(ends, space)
    if not minima and (guess := predict(experiment, [space.guess], rough=False)[0]):
        minima = _refined([Minimum(guess, residuals, False)], space)
    # Runs that differ leave a misfit that no other start would cure, so their deviations come first.
    shared = _with_shared_errors(minima, space)
    if starts > 1 and (not shared or survey.decades(shared[0], space)):
        wider = _widened(minima, residuals, space, seed, tell)
        minima, shared = wider, shared if wider is minima else _with_shared_errors(wider, space)
    if not minima:
        experiment.solve(
            None, with_derivatives=True
        )  # raises the model's own fault, if it has one at the guess
        raise FitError("The model is too far from the readings at every start. Check its values and units.")
    if residuals.errors.any:
        if not shared:
            raise FitError(
                "The model cannot be computed with its shared errors at the best fit without them."
            )
        experiment.check_function(shared[0].prediction.theta)
        return estimates(shared[0], space, shared, runs)
    (best,) = descent.run(experiment, [partial(descent.settle, minima[0], space, _FTOL)], rough=False)
    experiment.check_function(best.prediction.theta)
    return estimates(onto_bounds(best, space), space, minima, runs)


def _explored(
    residuals: Residuals, sparse: Residuals, space: Space, count: int, seed: int
) -> list[Minimum | None]:
    """Where each start leads. The guess has all the readings, and the others only the `sparse` ones."""

    def explore(own: Residuals, starts: Sequence[np.ndarray]) -> list[Minimum | None]:
        tasks = [partial(descent.explore, own, space, start) for start in starts]
        return descent.run(own.experiment, tasks, rough=True)

    starts = _starts(sparse, space, count, seed)
    if sparse is residuals:
        return explore(residuals, starts)
    ends = [end.prediction.theta for end in explore(sparse, starts[1:]) if end]
    whole = predict(residuals.experiment, ends, rough=True)
    return [*explore(residuals, starts[:1]), *(Minimum(found, residuals, False) for found in whole if found)]


def _with_shared_errors(minima: Sequence[Minimum], space: Space) -> list[Minimum]:
    """The minima under the whole error model, best first, if it has shared errors."""
    if not minima or not minima[0].residuals.errors.any:
        return []
    tasks = [partial(newton.settle, found.residuals, space, found.prediction, _LEFT) for found in minima]
    return _distinct(descent.run(minima[0].residuals.experiment, tasks, rough=False))


def _refined(ends: Sequence[Minimum], space: Space) -> list[Minimum]:
    """The accurate minima near some rough `ends`, which come best first."""
    # Poor ends tend to lie at absurd values, which are slow to integrate. They are a last resort.
    close = [end for end in ends if end.sse <= 5 * ends[0].sse + 10 * end.residuals.stated]
    for group in filter(None, (close, ends[len(close) :])):
        tasks = [partial(descent.polish, end.residuals, space, end.prediction, _FTOL) for end in group]
        if minima := _distinct(descent.run(group[0].residuals.experiment, tasks, rough=False)):
            return minima
    return []


def _widened(
    minima: list[Minimum], residuals: Residuals, space: Space, seed: int, tell: Callable[[str], None]
) -> list[Minimum]:
    """Survey around the guess, and then around each better fit, while the best one is doubtful."""
    centres, origin = [space.guess, *(best.prediction.theta for best in minima[:1])], 0 * space.guess
    for turn in range(_SURVEYS):
        if not (reach := survey.decades(minima[0] if minima else None, space)):
            break
        tell("Trying other signs and sizes")
        points = survey.promising(residuals, space, centres, reach, seed + turn)
        tasks = [partial(descent.explore, residuals, space.around(theta), origin) for theta in points]
        ends = [end for end in descent.run(residuals.experiment, tasks, rough=True) if end]
        ends.sort(key=lambda end: survey.distance(end.prediction.theta, space))  # this settles ties
        better = [end for end in ends if not minima or end.sse < 0.999 * minima[0].sse]
        found = _refined(_distinct(better), space)
        if not found or (minima and not _clearly_better(found[0], minima[0])):
            break
        minima, centres = _distinct([*found, *minima]), [found[0].prediction.theta]
    return minima


def _clearly_better(new: Minimum, old: Minimum) -> bool:
    """A gain within the noise is no reason to leave a minimum near the guess for a distant one."""
    return new.sse < old.sse - old.converged * min(new.residuals.variance(new.prediction), 0.01 * old.sse)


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


def _checked_limits(below: ArrayLike | None, readings: np.ndarray) -> np.ndarray | None:
    if below is None:
        return None
    try:
        table = np.array(below, float)
    except (TypeError, ValueError):
        table = np.empty((0, 0))
    table = table[:, None] if table.ndim == 1 else table
    if table.shape != readings.shape or (np.abs(table) > 1e100).any() or np.isfinite(table + readings).any():
        raise ModelError(
            "`below` must be a table like the readings, with a limit only where the reading is NaN, and NaN "
            "elsewhere."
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
