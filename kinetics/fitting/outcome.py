"""From the best minimum to estimates, with what is known of how the search ended."""

from collections.abc import Sequence

import numpy as np

from kinetics.fitting import survey
from kinetics.fitting.descent import Minimum
from kinetics.fitting.estimates import Estimates, Uncertainty, with_ending
from kinetics.fitting.predictions import predict
from kinetics.fitting.space import Space
from kinetics.inputs import Run

_AS_GOOD = 3.84  # a rise in chi-squared that chance gives one time in twenty


def onto_bounds(found: Minimum, space: Space) -> Minimum:
    """The method approaches a bound from inside, and never quite arrives."""
    theta, (misses, jacobian) = found.prediction.theta, found.residuals.at(found.prediction)
    with np.errstate(all="ignore"):
        wanted = theta - misses @ jacobian / np.square(jacobian).sum(axis=0)
    moved, sizes = wanted.clip(space.low, space.high), space.sizes_at(found.residuals, found.prediction)
    stopped = (moved != wanted) & (np.abs(moved - theta) <= 0.1 * sizes)
    if stopped.any():
        (there,) = predict(found.residuals.experiment, [np.where(stopped, moved, theta)], rough=False)
        if (
            there
            and found.residuals.sse(there) <= found.sse * (1 + 1e-6) + (1e-7 * found.residuals.size) ** 2
        ):
            return found._replace(prediction=there)
    return found


def estimates(
    best: Minimum, space: Space, minima: Sequence[Minimum], runs: Sequence[Run] | None
) -> Estimates:
    """`best` is the first of the `minima`, with its final weights. The others may rival it."""
    residuals, theta, predicted = best.residuals, best.prediction.theta, best.prediction.values
    names, jacobian = (
        list(residuals.experiment.model.parameters),
        residuals.linearised(best.prediction).jacobian,
    )
    uncertainty = Uncertainty(jacobian)
    freedom, variances = (
        max(residuals.telling(best.prediction) - uncertainty.rank, 0),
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
    on_bound = (np.abs(ends - theta) <= 1e-9 * space.sizes_at(residuals, best.prediction)).any(axis=0)
    with np.errstate(all="ignore"):
        scores = (residuals.readings - predicted) / residuals.scatter
    independent = scores.copy()
    if residuals.errors.link_readings:
        independent[residuals.present] = -residuals.working(best.prediction)[: residuals.present.sum(), 0]
    estimates = Estimates(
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
        blocked=best.blocked,
        stalled=tuple(names[j] for j in survey.stalled(best, space) if not on_bound[j]),
        held_back=tuple(
            names[j] for j in np.flatnonzero(on_bound).tolist() if _held_back(best, space, j, on_bound)
        ),
        independent_residuals=independent,
        deviations=_deviations(best),
    )
    return with_ending(estimates, (best, space, runs))


def _deviations(best: Minimum) -> dict[str, dict[str, float]]:
    residuals, shifts = best.residuals, best.prediction.shifts
    if shifts is None or not shifts.size:
        return {}
    runs, names = residuals.experiment.conditions, residuals.errors.names
    return {
        runs[i].name: dict(zip(names, shifts[i].tolist(), strict=True)) for i in np.unique(residuals.runs)
    }


def _held_back(best: Minimum, space: Space, j: int, on_bound: np.ndarray) -> bool:
    """Whether the fit might gain much if parameter `j` were let past its bound."""
    residuals, alone = best.residuals, np.arange(len(on_bound)) == j
    if (space.unsigned[j] and best.prediction.theta[j] == 0) or best.sse <= (1e-6 * residuals.size) ** 2:
        return False
    misses, jacobian = residuals.at(best.prediction)
    free = Uncertainty(jacobian[:, ~on_bound | alone])
    variance = free.covariance(alone[~on_bound | alone, None].astype(float)).item()
    if np.isnan(variance):  # the slopes cannot tell
        return survey.poor(best)
    gain = (misses @ jacobian[:, j]) ** 2 * variance
    return bool(gain > min(_AS_GOOD * residuals.variance(best.prediction), 0.5 * best.sse))
