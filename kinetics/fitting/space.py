"""Where a fit may look: the bounds, and the coordinates in which it moves.

Every array of a `Space` is (m,).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinetics.errors import ModelError, NodeError, at
from kinetics.fitting.predictions import Prediction
from kinetics.fitting.residuals import Residuals
from kinetics.inputs import Run
from kinetics.model import Model
from kinetics.names import known_name

Bounds = Mapping[str, tuple[float, float]]

_REACH = np.log(1e6)  # how far from the guess the logarithmic stage may go
_SCATTER = np.log(30.0)  # how far from the guess the other starts lie


@dataclass(frozen=True, eq=False)
class Space:
    guess: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sizes: np.ndarray  # what counts as a large change in each parameter
    unsigned: np.ndarray  # whether the model itself refuses to have it negative

    @classmethod
    def of(cls, model: Model, runs: Sequence[Run] | None, bounds: Bounds | None) -> "Space":
        """To the stated bounds it adds 0, for what the model would refuse to have negative."""
        names, guess = list(model.parameters), np.array(list(model.parameters.values()), float)
        low, high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        for name, pair in (bounds or {}).items():
            with at("parameters", name):
                j = names.index(known_name(name, names, "parameter"))
                low[j], high[j] = pair
                if not low[j] <= guess[j] <= high[j] or low[j] == high[j]:
                    raise ModelError(f"The guess must lie between two different bounds, not {pair}.")
        unsigned = np.zeros(len(names), bool)
        for j in np.flatnonzero((low <= 0) & (guess >= 0) & (high > 0)).tolist():
            probe = guess.copy()
            probe[j] = -1e-9 * (guess[j] or 1.0)
            try:
                model.check(runs, probe)
            except NodeError:
                low[j], unsigned[j] = 0.0, True
        sizes = np.where(guess != 0, np.abs(guess), np.minimum(high - low, 1.0))
        return cls(guess, low, high, sizes, unsigned)

    def around(self, theta: np.ndarray) -> "Space":
        """The same bounds, with `theta` as the guess."""
        return replace(self, guess=theta, sizes=np.where(theta != 0, np.abs(theta), self.sizes))

    def sized(self, residuals: Residuals, prediction: Prediction | None) -> "Space":
        """A guess of 0 says nothing of the units, so take its size from its effect on the `prediction`."""
        if prediction is None:
            return self
        spans = residuals.spans(prediction)
        known = (self.guess == 0) & np.isfinite(spans)
        return replace(self, sizes=np.where(known, np.minimum(spans, self.high - self.low), self.sizes))

    def sizes_at(self, residuals: Residuals, prediction: Prediction) -> np.ndarray:
        """The size of each parameter where a fit has got to, which may be many decades from the guess."""
        return np.maximum(
            np.abs(prediction.theta), 1e-3 * np.minimum(self.sizes, residuals.spans(prediction))
        )

    # A guess is wrong by a factor, so the first stage moves in logarithms, unless the guess is 0.
    def from_log(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and the slope of each in its coordinate."""
        scaled = self.guess * np.exp(np.where(self.guess != 0, x, 0.0))
        theta = np.where(self.guess != 0, scaled, x * self.sizes)
        return theta.clip(self.low, self.high), np.where(self.guess != 0, scaled, self.sizes)

    @np.errstate(all="ignore")
    def log_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        ends = np.array([self.low, self.high])
        logs = np.log((ends / self.guess).clip(0)).clip(-_REACH, _REACH)
        low, high = np.sort(np.where(self.guess != 0, logs, ends / self.sizes), axis=0)
        return low, high

    def scattered(self, count: int, seed: int) -> np.ndarray:
        """Starts in the logarithmic coordinates. Some stay close, for the sake of exponents and orders."""
        from scipy.stats import qmc

        unit = qmc.Sobol(len(self.guess), rng=seed).random_base2(int(count - 1).bit_length())[:count]
        reach = _SCATTER * np.resize([1.0, 1.0, 0.3], count)[:, None]
        low, high = (np.clip(end, -reach, reach) for end in self.log_bounds())
        return low + (high - low) * unit
