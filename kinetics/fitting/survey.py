"""Where else to start when a fit is poor: other signs, and sizes many decades from the guess.

Trials are tables (trials, m). All of this is heuristic: it proposes starts, and proves no minimum the best.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kinetics.fitting.descent import Minimum
from kinetics.fitting.estimates import RANK_TOLERANCE, Uncertainty
from kinetics.fitting.predictions import Prediction, predict
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.space import Space

_NEAR, _FAR = 2, 15  # decades either way
_SPREADS = np.array([0.7, 2, 4, 7])  # of the random trials, in decades
_SCATTERED, _PROMISING = 128, 12
_UNLIKELY = 0.01
_NO_EFFECT, _WEAK = 0.01, 3.0  # in standard deviations of the residuals


def decades(found: Minimum | None, space: Space) -> int:
    """How far away a better minimum may lie, or 0 if there is no reason to look for one.

    Distant values are slow to integrate, so they are kept for a fit that has no use for some parameter.
    """
    if found is None or not found.converged:
        return _FAR
    residuals, theta = found.residuals, found.prediction.theta
    if found.sse <= (1e-6 * residuals.size) ** 2:
        return 0
    effects = _effects(found, space.around(theta).sizes)
    merged = Uncertainty(residuals.at(found.prediction)[1]).rank < len(theta)  # as two terms may be
    if poor(found):
        return _FAR if merged or (effects < _WEAK).any() else _NEAR
    # A term that is merely small, as a baseline may be, would show if it were as large as guessed.
    effects = np.maximum(effects, _effects(found, space.sizes))
    if _beyond_noise(found) or _in_streaks(found):
        return _FAR * bool(merged or (effects < _WEAK).any())
    return _FAR * bool(not residuals.stated and (effects < _NO_EFFECT).any())


def poor(found: Minimum) -> bool:
    """The noise may be unknown or misstated, so it also counts how much of the curves is left unexplained."""
    residuals, streaks = found.residuals, _in_streaks(found)
    if _beyond_noise(found) and (streaks or residuals.variance(found.prediction) > 4):
        return True
    return found.sse > (0.01 if streaks else 0.2) * residuals.variation(found.prediction)


def _beyond_noise(found: Minimum) -> bool:
    from scipy.special import chdtrc

    freedom = found.residuals.freedom(found.prediction)
    return found.residuals.stated and bool(chdtrc(freedom, found.sse) < _UNLIKELY)


def _in_streaks(found: Minimum) -> bool:
    """Whether each residual is much like the one before it."""
    table = np.zeros(found.residuals.present.shape)
    table[found.residuals.present] = found.residuals.at(found.prediction)[0][: found.residuals.present.sum()]
    return bool((table[1:] * table[:-1]).sum() > 0.4 * found.sse)


def stalled(found: Minimum, space: Space) -> list[int]:
    """The parameters on a plateau: they have no effect where the fit ended, but do at another size."""
    residuals, theta = found.residuals, found.prediction.theta
    flat = _effects(found, np.maximum(np.abs(theta), space.sizes)) < _NO_EFFECT
    base = np.where(flat, _nonzero(space, theta), theta)  # two factors of 0 hide each other
    noise, spans = np.sqrt(residuals.variance(found.prediction)), residuals.spans(found.prediction)
    least = _NO_EFFECT * noise + 1e-3 * residuals.size  # a rough integration is not exact

    def matters(j: int) -> bool:
        """The bounds play no part here, as they may be what keeps it on the plateau."""
        values = [base[j], 0.0, base[j] + spans[j], *(_nonzero(space, space.guess)[j] * _factors(_FAR)[::3])]
        trials = [np.where(np.arange(len(base)) == j, value, base) for value in values]
        curves = [residuals.at(p)[0] for p in predict(residuals.experiment, trials, rough=True) if p]
        return any(np.abs(curve - curves[0]).max() > least for curve in curves)

    return [j for j in np.flatnonzero(flat).tolist() if matters(j)]


def promising(
    residuals: Residuals, space: Space, centres: Sequence[np.ndarray], reach: int, seed: int
) -> list[np.ndarray]:
    """Starting values, from trials within `reach` decades of each of the `centres`.

    Amplitudes and baselines are solved for at each trial. Otherwise a wrong amplitude would favour whatever
    rate constant makes the curve vanish.
    """
    generator = np.random.default_rng(seed)
    # Where the model fails, every parameter must be free to lead out.
    computable = any(predict(residuals.experiment, centres, rough=True))
    linear = _linear(residuals, space, reach, generator) if computable else []
    others = [j for j in range(len(space.guess)) if j not in linear]

    def ranked(trials: np.ndarray) -> list[tuple[float, np.ndarray]]:
        found = predict(residuals.experiment, list(np.unique(trials, axis=0)), rough=True)
        solved = [_solved(residuals, space, prediction, linear) for prediction in found if prediction]
        return sorted(((residuals.sse(p), p.theta) for p in solved), key=lambda pair: pair[0])

    leaders, reserves = [], []
    for centre in centres:
        for trials in _families(space, centre, others, reach, _SCATTERED // len(centres), generator):
            best = ranked(trials)
            leaders += best[:1]
            reserves += best[1:]
    # The best of each family comes first, so that the starts differ in kind. One of each plateau is enough.
    kept: list[tuple[float, np.ndarray]] = []
    for group, room in (leaders, _PROMISING), (reserves, _PROMISING + 4):
        for sse, theta in sorted(group, key=lambda pair: pair[0]):
            if len(kept) < room and not any(np.isclose(sse, other, rtol=1e-4, atol=0) for other, _ in kept):
                kept.append((sse, theta))
    return [theta for _, theta in kept]


def distance(theta: np.ndarray, space: Space) -> tuple[int, float]:
    """From the guess: how many signs differ, and then by what factors the sizes do."""
    factors = np.log(np.maximum(np.abs(theta), 1e-300)) - np.log(space.sizes)
    return int((np.sign(theta) * np.sign(space.guess) < 0).sum()), float(np.abs(factors).sum())


@np.errstate(all="ignore")
def _effects(found: Minimum, changes: np.ndarray) -> np.ndarray:
    """How far these `changes`, one by one, would move the curves, in standard deviations of the residuals."""
    derivatives = np.linalg.norm(found.residuals.at(found.prediction)[1], axis=0)
    return derivatives * changes / np.sqrt(found.residuals.variance(found.prediction))


def _families(
    space: Space,
    centre: np.ndarray,
    moving: list[int],
    reach: int,
    count: int,
    generator: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Trial values: each `moving` parameter alone, all in step as in another unit, and all at random."""
    if not moving:
        yield centre[None]
        return
    for group in [[j] for j in moving] + [moving] * (len(moving) > 1):
        yield _ladder(space, centre, group, _factors(reach))
        if (turned := [j for j in group if space.low[j] < 0 < space.high[j]]) and len(group) == 1:
            yield _ladder(space, centre, turned, -_factors(reach))
    for spread in _SPREADS[reach >= _SPREADS]:
        shape = count // len(_SPREADS), len(moving)
        free = (space.low[moving] < 0) & (space.high[moving] > 0)
        signs = np.where(free & (generator.random(shape) < 0.3), -1, 1)
        trials = np.tile(centre, (shape[0], 1))
        factors = signs * 10 ** generator.uniform(-spread, spread, shape)
        trials[:, moving] = factors * _nonzero(space, centre)[moving]
        yield trials.clip(space.low, space.high)


def _factors(reach: int) -> np.ndarray:
    return 10.0 ** np.arange(-reach, reach + 1)


def _ladder(space: Space, centre: np.ndarray, group: list[int], factors: np.ndarray) -> np.ndarray:
    """`centre`, with the parameters of the `group` at these multiples of their guess."""
    trials = np.tile(centre, (len(factors), 1))
    trials[:, group] = factors[:, None] * _nonzero(space, space.guess)[group]
    return trials.clip(space.low, space.high)


def _nonzero(space: Space, theta: np.ndarray) -> np.ndarray:
    return np.where(theta != 0, theta, np.where(space.high > 0, space.sizes, -space.sizes))


def _linear(residuals: Residuals, space: Space, reach: int, generator: np.random.Generator) -> list[int]:
    """Parameters in which the curves are jointly linear: a change in one leaves the slopes in all alone."""
    count = len(space.guess)
    # On a plateau everything looks linear, so look at other sizes too.
    powers = reach * np.array([0, -0.2, 0.2, -0.4, 0.4, -0.7])
    factors = 10 ** powers[:, None] * generator.uniform(0.8, 1.2, (len(powers), count))
    coupled, seen = np.zeros((count, count), bool), np.zeros(count, bool)
    for base in (factors * _nonzero(space, space.guess)).clip(space.low, space.high):
        wanted = np.where((1.5 * base).clip(space.low, space.high) == base, 0.5 * base, 1.5 * base)
        changed = np.where(np.eye(count, dtype=bool), wanted.clip(space.low, space.high), base)
        here, *nearby = predict(residuals.experiment, [base, *changed], rough=True)
        for j, there in enumerate(nearby):
            if here and there:
                peaks = np.abs(here.jacobian).max(axis=(0, 2))
                coupled[j] |= np.abs(there.jacobian - here.jacobian).max(axis=(0, 2)) > 0.01 * peaks
                seen[j] |= peaks[j] > 0
    linear: list[int] = []
    for j in np.flatnonzero(seen).tolist():
        if not coupled[np.ix_([*linear, j], [*linear, j])].any():
            linear.append(j)
    return linear


@np.errstate(all="ignore")
def _solved(residuals: Residuals, space: Space, trial: Prediction, linear: list[int]) -> Prediction:
    """`trial` with the best values of the `linear` parameters. Only its `theta` and `values` are updated."""
    misses, jacobian = residuals.linear_at(trial)
    peaks = np.abs(jacobian).max(axis=0)
    live = [j for j in linear if 1e-100 < peaks[j] < np.inf]
    if not live or not np.isfinite(misses).all():
        return trial
    theta = trial.theta.copy()
    scaled = jacobian[:, live] / peaks[live]
    theta[live] -= np.linalg.lstsq(scaled, misses, rcond=RANK_TOLERANCE)[0] / peaks[live]
    theta = theta.clip(space.low, space.high)
    values = trial.values + np.einsum("pmr,m->pr", trial.jacobian[:, live], (theta - trial.theta)[live])
    return min(trial, Prediction(theta, values, trial.jacobian), key=residuals.sse)
