"""From one start to the nearest minimum, by SciPy's trust-region method.

A descent asks for one prediction at a time, at values (m,), and `lockstep` answers many descents at once.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kinetics.blas import one_thread
from kinetics.fitting.lockstep import Ask, R, in_lockstep
from kinetics.fitting.predictions import Prediction, Trial, predict
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.space import Space
from kinetics.simulation import Experiment

_REWEIGHTINGS = 30
_SIDE_BY_SIDE = 64
_RESTARTS = 3
_FAR = 1e4  # a bound this many sizes away would only distort SciPy's trust region
_TOUCHING = 1e-3  # of a parameter's size


class Minimum(NamedTuple):
    prediction: Prediction
    residuals: Residuals
    converged: bool
    failed_at: np.ndarray | None = None  # the last trial values at which the model could not be computed
    blocked: bool = False  # the way downhill leads to such values

    @property
    def sse(self) -> float:
        return self.residuals.sse(self.prediction)


def run(
    experiment: Experiment,
    tasks: Sequence[Callable[[Ask], R]],
    *,
    rough: bool,
    tell: Callable[[], None] | None = None,
) -> list[R]:
    """The result of each task. `tell` is called before each batch of predictions."""

    def answer(trials: list[np.ndarray | Trial]) -> list[Prediction | None]:
        if tell:
            tell()
        return predict(experiment, trials, rough=rough)

    groups = (tasks[first : first + _SIDE_BY_SIDE] for first in range(0, len(tasks), _SIDE_BY_SIDE))
    with one_thread():
        return [found for group in groups for found in in_lockstep(group, answer)]


def explore(residuals: Residuals, space: Space, start: np.ndarray, ask: Ask) -> Minimum | None:
    """Roughly, and in logarithms."""
    # SciPy's first step is as long as the start is far from 0, which should be a factor of e or so.
    shift = 1 / np.sqrt(len(start)) - start
    bounds = tuple(end + shift for end in space.log_bounds())
    options = {"bounds": bounds, "ftol": 1e-5, "xtol": 1e-5, "max_nfev": 60}
    return _minimise(residuals, lambda x: space.from_log(x - shift), start + shift, ask, options)


def polish(residuals: Residuals, space: Space, start: Prediction, ftol: float, ask: Ask) -> Minimum | None:
    """In the parameters themselves, so that one can end on a bound of 0 or change its sign.

    SciPy also stops when its steps have merely become short, so it starts afresh while the ground slopes.
    """
    found = _polish_once(residuals, space, start, ftol, ask)
    for _ in range(_RESTARTS):
        if found is None or not _can_improve(found, space):
            return found
        if _touches_failure(found, space):
            return found._replace(converged=False, blocked=True)
        again = _polish_once(residuals, space, found.prediction, ftol, ask) if found.converged else None
        if again is None or again.sse >= found.sse * (1 - 1e-6):  # as at a kink
            return found
        found = again
    return found and found._replace(converged=found.converged and not _can_improve(found, space))


def _polish_once(
    residuals: Residuals, space: Space, start: Prediction, ftol: float, ask: Ask
) -> Minimum | None:
    sizes, ends = space.sizes_at(residuals, start), np.array([space.low, space.high])
    with np.errstate(over="ignore"):
        bounds = np.where(np.abs(ends - start.theta) > _FAR * sizes, [[-np.inf], [np.inf]], ends / sizes)

    def parameters(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (x * sizes).clip(*ends), sizes

    options = {"bounds": tuple(bounds), "x_scale": "jac", "ftol": ftol, "xtol": 1e-9, "max_nfev": 200}
    return _minimise(residuals, parameters, start.theta / sizes, ask, options)


@np.errstate(all="ignore")
def _can_improve(found: Minimum, space: Space) -> bool:
    """Whether a moderate change in some one parameter, within its bounds, should still improve the fit."""
    residuals, theta = found.residuals, found.prediction.theta
    misses, jacobian = residuals.at(found.prediction)
    pull, stiffness = -misses @ jacobian, np.square(jacobian).sum(axis=0)
    sizes = space.sizes_at(residuals, found.prediction)
    steps = (pull / stiffness).clip(-sizes, sizes).clip(space.low - theta, space.high - theta)
    return bool((steps * (2 * pull - steps * stiffness) > 0.01 * residuals.variance(found.prediction)).any())


def _touches_failure(found: Minimum, space: Space) -> bool:
    if found.failed_at is None:
        return False
    sizes = space.sizes_at(found.residuals, found.prediction)
    return bool((np.abs(found.failed_at - found.prediction.theta) <= _TOUCHING * sizes).all())


def settle(found: Minimum, space: Space, ftol: float, ask: Ask) -> Minimum:
    """With proportional noise, weigh by the predictions and fit again until the weights stand still.

    Weights from the readings would favour the low ones, and weights that move with the parameters would
    reward high predictions. Either biases the estimates.
    """
    for _ in range(_REWEIGHTINGS):
        before, after = found.residuals, found.residuals.reweighted(found.prediction)
        change = np.abs(after.deviations - before.deviations) > np.sqrt(ftol) * before.deviations
        if not change[before.present | before.censored].any() and not before.logarithmic.any():
            return found._replace(residuals=after)
        if (better := polish(after, space, found.prediction, ftol, ask)) is None:
            break
        found = better
    return found._replace(residuals=found.residuals.reweighted(found.prediction), converged=False)


def _minimise(
    residuals: Residuals,
    parameters: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    ask: Ask,
    options: dict[str, Any],
) -> Minimum | None:
    from scipy.optimize import least_squares

    latest: list[Any] = []
    accepted: list[Prediction] = []
    failed_at = None

    def values(x: np.ndarray) -> np.ndarray:
        nonlocal failed_at
        theta, derivatives = parameters(x)
        if (prediction := ask(theta)) is not None:
            found, jacobian = (part / residuals.size for part in residuals.at(prediction))
            if np.abs(found).max() < 1e50 and np.abs(jacobian * derivatives).max() < 1e50:
                latest[:] = prediction, jacobian * derivatives
                return found
        failed_at = theta
        if not accepted:
            raise _Unusable
        return np.full(residuals.count, np.inf)  # SciPy then tries a shorter step

    def jacobian(_: np.ndarray) -> np.ndarray:
        """SciPy asks for it at each point that it accepts, right after the values."""
        accepted[:] = latest[:1]
        return latest[1]

    try:
        with np.errstate(all="ignore"):
            result = least_squares(values, start.clip(*options["bounds"]), jacobian, gtol=1e-15, **options)
    except (_Unusable, np.linalg.LinAlgError):
        return Minimum(accepted[0], residuals, False, failed_at) if accepted else None
    return Minimum(accepted[0], residuals, result.status > 0, failed_at)


class _Unusable(Exception):
    pass
