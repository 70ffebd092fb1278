"""How closely a model can follow given curves, for many such questions at once.

The weights are the caller's and do not depend on the parameters. All starts take their Levenberg–Marquardt
steps together, so that each step is one batched integration.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kinetics.errors import NodeError
from kinetics.fitting.space import Bounds, Space
from kinetics.inputs import Run
from kinetics.model import Model
from kinetics.simulation import Experiment, Times

Weigh = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_STEPS = 80
_SETTLED = 1e-9  # the share of the sum of squares that a further step may still promise
_LONGEST = 3.0  # step, in logarithms
_SAME = 0.02  # starts whose parameters have come this near will end at the same minimum
_RANK = 1e-6


class Imitation(NamedTuple):
    """The best fit to each of several sets of curves.

    Attributes:
        theta: The parameters, (sets, parameters).
        squares: The weighted sum of squares, which is inf where no start could be computed.
        sides: -1 for a parameter on its lower bound, 1 on its upper bound, and otherwise 0.
        rank: How many combinations of the parameters the readings determine.
    """

    theta: np.ndarray
    squares: np.ndarray
    sides: np.ndarray
    rank: np.ndarray


class Imitator:
    """Fits a model to curves that are free of noise, such as those of another model.

    Args:
        model: The model that imitates. Its parameter values are the guess.
        runs: The runs, or None for the model as it stands.
        bounds: The lowest and highest value of some parameters, by name.

    Raises:
        ModelError: If the runs or bounds do not suit the model.
    """

    def __init__(self, model: Model, runs: Sequence[Run] | None = None, bounds: Bounds | None = None) -> None:
        self._model, self._runs, self._space = model, runs, Space.of(model, runs, bounds)

    def starts(self, count: int) -> np.ndarray:
        """The guess, and points scattered around it and across the bounds.

        Args:
            count: How many.

        Returns:
            Rows of parameter values.
        """
        space = self._space
        if count < 2 or not len(space.guess):
            return space.guess[None]
        x, (low, high) = space.scattered(count - 1, 0), space.log_bounds()
        x[3::4] = (3 * x[3::4]).clip(low, high)
        theta = space.from_log(x)[0]
        flipped = theta[2::4] * np.where(np.random.default_rng(0).random(theta[2::4].shape) < 0.5, -1, 1)
        theta[2::4] = np.where((space.low < flipped) & (flipped < space.high), flipped, theta[2::4])
        return np.vstack([space.guess, theta])

    def curves(self, times: Times, theta: np.ndarray) -> np.ndarray:
        """The responses at several sets of parameter values.

        Args:
            times: One list for all runs, or one for each.
            theta: Rows of parameter values.

        Returns:
            An array (rows, points, responses), with NaN in the rows that cannot be computed.
        """
        return _solved(Experiment(self._model, times, self._runs), theta, searching=False)[0]

    def fit(self, times: Times, weigh: Weigh, starts: np.ndarray, sets: np.ndarray) -> Imitation:
        """Least squares within the bounds.

        Args:
            times: One list for all runs, or one for each.
            weigh: Is called as `weigh(sets, values, jacobian)` with some rows' curves, shaped as in a
                `Solution`. It returns F, (rows, parameters + 1, columns), with F Fᵀ = Xᵀ V⁻¹ X. The
                columns of X are the derivatives, and then the wanted values less the model's.
            starts: Rows of parameter values.
            sets: Which set of curves each start is to follow. They count from 0, and each has a start.

        Returns:
            The best fit to each set.
        """
        descent = _Descent(Experiment(self._model, times, self._runs), self._space, weigh, starts, sets)
        for _ in range(_STEPS):
            if not descent.step():
                break
        order = np.lexsort((descent.squares, sets))
        best = order[np.unique(sets[order], return_index=True)[1]]
        theta, slopes = descent.theta[best], _unit_rows(descent.factor[best, :-1])[0]
        sides = (theta >= self._space.high).astype(int) - (theta <= self._space.low)
        rank = (np.linalg.svd(slopes, compute_uv=False) > _RANK).sum(axis=1)
        return Imitation(theta, descent.squares[best], sides, rank)


class _Descent:
    """A guess is wrong by a factor, so steps multiply. After a failure they add, which can cross 0."""

    def __init__(
        self, experiment: Experiment, space: Space, weigh: Weigh, starts: np.ndarray, sets: np.ndarray
    ) -> None:
        self._experiment, self._space, self._weigh, self._sets = experiment, space, weigh, sets
        self.theta = np.array(starts, float)
        self.factor, self.squares = self._scored(self.theta, sets)
        self._damping, self._multiplies = np.full(len(sets), 1e-4), np.ones(len(sets), bool)
        self._going = np.isfinite(self.squares) & bool(self.theta.shape[1])
        self._floor = 1e-22 * np.where(self._going, self.squares, 0).clip(max=1e6)

    @np.errstate(all="ignore")
    def _scored(self, theta: np.ndarray, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = _solved(self._experiment, theta, searching=True)
        fine = (np.abs(values) < 1e100).all(axis=(1, 2)) & (np.abs(jacobian) < 1e100).all(axis=(1, 2, 3))
        values[~fine], jacobian[~fine] = 0, 0
        factor = self._weigh(sets, values, jacobian)
        return factor, np.where(fine, (factor[:, -1] ** 2).sum(axis=1), np.inf)

    @np.errstate(all="ignore")
    def step(self) -> bool:
        """Says whether any start is still on its way."""
        if not len(rows := np.flatnonzero(self._going)):
            return False
        change, promised = self._direction(rows)
        worthwhile = promised > _SETTLED * self.squares[rows] + self._floor[rows]
        self._going[rows] = worthwhile
        if not len(rows := rows[worthwhile]):
            return False
        theta, change, before = self.theta[rows], change[worthwhile], self.squares[rows]
        scaled = theta * np.exp((change / theta).clip(-_LONGEST, _LONGEST))
        trial = np.where(self._multiplies[rows, None] & (theta != 0), scaled, theta + change)
        trial = trial.clip(self._space.low, self._space.high)
        factor, squares = self._scored(trial, self._sets[rows])
        is_better = squares < before
        moved, stuck = rows[is_better], rows[~is_better]
        self.theta[moved], self.factor[moved] = trial[is_better], factor[is_better]
        self.squares[moved] = squares[is_better]
        self._damping[rows] *= np.where(is_better, 0.2, 8.0)
        self._damping[stuck] = self._damping[stuck].clip(1e-7)
        self._multiplies[stuck] ^= True
        is_flat = np.abs(before - squares) <= _SETTLED * before / 10
        self._going[rows] = (self._damping[rows] < 1e6) & ~is_flat
        self._drop_followers()
        return True

    def _direction(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The damped step, with parameters that press on a bound held, and what a full one would gain."""
        theta, residuals = self.theta[rows], self.factor[rows, -1, :, None]
        slopes, sizes = _unit_rows(self.factor[rows, :-1])
        pull = (slopes @ residuals)[..., 0]
        held = ((theta <= self._space.low) & (pull < 0)) | ((theta >= self._space.high) & (pull > 0))
        axes, values, others = np.linalg.svd(slopes * ~held[..., None], full_matrices=False)
        along = (others @ residuals)[..., 0] * (values > 1e-9)
        damped = along * values / (values**2 + self._damping[rows, None] + 1e-18)
        return (axes @ damped[..., None])[..., 0] / sizes * ~held, (along**2).sum(axis=1)

    def _drop_followers(self) -> None:
        order = np.lexsort((self.squares, self._sets))
        leader = order[np.unique(self._sets[order], return_index=True)[1]][self._sets]
        is_near = (np.abs(self.theta - self.theta[leader]) <= _SAME * np.abs(self.theta[leader])).all(axis=1)
        self._going &= ~is_near | (leader == np.arange(len(leader)))


def _unit_rows(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.linalg.norm(slopes, axis=2)
    sizes = np.where(sizes > 0, sizes, 1.0)
    return slopes / sizes[..., None], sizes


def _solved(experiment: Experiment, theta: np.ndarray, *, searching: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values, NaN where they fail, and the jacobian. One compilation serves, as that is always wanted."""
    if len(theta) <= experiment.chunk_size(True):
        with suppress(NodeError):  # as for a negative initial amount
            block = experiment.block(theta, True, keep_going=True, rough=searching)
            block.values[list(block.errors)] = np.nan
            return block.values, block.jacobian
    if len(theta) == 1:
        points, responses = len(experiment.time), len(experiment.model.responses)
        return np.full((1, points, responses), np.nan), np.zeros((1, points, theta.shape[1], responses))
    halves = [_solved(experiment, half, searching=searching) for half in np.array_split(theta, 2)]
    return np.concatenate([half[0] for half in halves]), np.concatenate([half[1] for half in halves])
