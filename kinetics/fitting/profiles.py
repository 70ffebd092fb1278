"""Profile intervals: how far a quantity can go, with all else refitted, before the fit is clearly worse.

The quantity is held near a goal by a stiff extra residual. Wherever that fit ends is exactly a point of the
profile, and the pull on the tether is the profile's slope there. The root of the rise in the sum of squares
is close to a straight line, so Newton's method on it needs few fits. All sides are sought in lockstep.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from kinetics.fitting import descent, newton
from kinetics.fitting.descent import Minimum
from kinetics.fitting.estimates import Estimates, ending
from kinetics.fitting.lockstep import Ask
from kinetics.fitting.space import Space
from kinetics.inputs import Target
from kinetics.targeting import name_of, target_values

Interval = tuple[float | None, float | None]
_Quantity = Callable[[np.ndarray], tuple[float, np.ndarray]]

_FITS, _STEPS = 40, 25  # the most for one side, and for one fit
_STIFFNESS = 30.0
_GROWTH = 4.0
_CLOSE = 2e-3  # a relative miss from which one more Newton step is taken on trust
_FAR, _ENDLESS = 10.0, 1e6  # in sizes of the quantity


def profile_intervals(
    estimates: Estimates,
    targets: Sequence[Target] = (),
    *,
    from_residuals: bool = False,
    progress: Callable[[str], None] | None = None,
) -> dict[str, Interval]:
    """The 95 % profile interval of each parameter and target.

    Args:
        estimates: What `fit` returned.
        targets: Each is a formula of the parameters, a `Prediction` or a `Crossing`.
        from_residuals: Take the size of the noise from the residuals, as is always done if none is stated.
        progress: Called with a line of text as the work goes on.

    Returns:
        The lowest and highest value of each, by name. A side is None if the readings do not close it before
        a bound, or before values at which the model cannot be fitted.

    Raises:
        ModelError: A target does not suit the model.

    Example:
        >>> import kinetics
        >>> decay = kinetics.Model(
        ...     define={"A": "exp(-k*t)"}, parameters={"k": 1}, measure={"A": kinetics.Response(sd=0.05)}
        ... )
        >>> low, high = kinetics.profile_intervals(kinetics.fit(decay, [3], [0.05], starts=1))["k"]
        >>> round(low, 3), high
        (0.637, None)
    """
    from scipy.special import ndtri, stdtrit

    best, space, _ = ending(estimates)
    model, theta = best.residuals.experiment.model, best.prediction.theta
    names, freedom = [*estimates.parameters, *map(name_of, targets)], estimates.degrees_of_freedom
    reach = float(ndtri(0.975))
    if from_residuals or not estimates.noise_stated:
        if not freedom:
            return dict.fromkeys(names, (None, None))
        reach = float(stdtrit(freedom, 0.975) * np.sqrt(best.sse / freedom))

    def parameter(j: int, theta: np.ndarray) -> tuple[float, np.ndarray]:
        return theta[j], (np.arange(len(theta)) == j).astype(float)

    def target(wanted: Target, theta: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = target_values(model, [wanted], theta, strict=False)
        return values[0, 0], gradients[0, :, 0]

    quantities = [partial(parameter, j) for j in range(len(theta))] + [partial(target, f) for f in targets]
    tasks = []
    for quantity in quantities:
        gradient = quantity(theta)[1]
        half = reach * np.sqrt(estimates.covariance(gradient[:, None]).item())
        tasks += [partial(_end, best, space, quantity, side, reach, half) for side in (-1, 1)]
    tell = partial(progress, "Finding the intervals") if progress else None
    ends = descent.run(best.residuals.experiment, tasks, rough=False, tell=tell)
    return dict(zip(names, zip(ends[::2], ends[1::2], strict=True), strict=True))


@np.errstate(all="ignore")
def _end(
    best: Minimum, space: Space, quantity: _Quantity, side: int, reach: float, half: float, ask: Ask
) -> float | None:
    """Where the sum of squares has risen by `reach` squared. If all is linear, that is `half` away."""
    residuals, inside, least = best.residuals, best.prediction, best.sse
    centre, gradient = quantity(inside.theta)
    if not np.isfinite(centre):
        return None
    size = max(abs(centre), np.abs(gradient) @ space.sizes_at(residuals, inside))
    if half <= 1e-5 * size or (np.isfinite(half) and reach <= 1e-6 * residuals.size):
        return float(centre + side * half)  # linear, and narrower than an integration could resolve
    if np.count_nonzero(gradient) == 1 and not centre and np.isfinite(half):
        size = max(size, half)

    def tether(goal: float, slack: float, theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = quantity(theta)
        return (value - centre - side * goal) / slack, slope / slack

    # Distances from the centre: `near` is known to lie inside, and `far` outside or out of reach.
    near, far, height, failures = 0.0, np.inf, 0.0, 0
    goal = float(np.fmin(half, 0.7 * size))
    for _ in range(_FITS):
        slack = min(goal, 10 * (goal - near)) / reach / _STIFFNESS
        pull = partial(tether, goal, slack)
        found = newton.descend(residuals, space, inside, 1e-4 * reach**2, ask, tether=pull, steps=_STEPS)
        stretch = side * pull(found.theta)[0]
        distance, root = goal + stretch * slack, np.sqrt(max(found.sse - stretch**2 - least, 0.0))
        ahead = distance + (reach - root) * root * slack / -stretch if stretch < 0 < root else np.inf
        if (
            found.converged
            and abs(root - reach) <= _CLOSE * reach
            and abs(ahead - distance) <= 0.01 * distance
        ):
            return float(centre + side * ahead)
        if root < reach and distance > near + 0.1 * (goal - near):
            levelled = distance > _FAR * size and root - height < 0.01 * (reach - root)
            if levelled or distance > _ENDLESS * size:
                return None
            inside, near, height = found.prediction, distance, root
            if far - near <= 1e-9 * far:
                far = np.inf  # that fit had strayed from the profile
        elif found.converged and root < reach:
            return None  # it cannot be pulled further, as at a bound
        elif found.converged and np.isfinite(root):
            far = distance if near < distance < far else goal
        else:
            if (failures := failures + 1) > 6:
                return None
            goal = near + (goal - near) / _GROWTH
            continue
        if not near < ahead < far:
            ahead = (near + far) / 2
        goal = min(ahead, _GROWTH * near) if far == np.inf else ahead
        # A quantity that is on its way to 0 may need many decades, so it gets there by factors.
        if far == np.inf and (left := -side * centre - near) > 1e-3 * abs(centre):
            goal = min(goal, near + 0.9 * left)
    return None
