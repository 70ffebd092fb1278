"""Predictions at trial values, and their distance from the readings in units of the noise.

The readings are (points, responses), with NaN for none. The residuals are a vector over the readings that
are present, and their Jacobian is (readings, m).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinetics.errors import ModelError, NodeError
from kinetics.simulation import Experiment

_LINEAR_BELOW = 0.01  # the share of a reading below which a logarithmic scale turns linear, to pass through 0


class Prediction(NamedTuple):
    theta: np.ndarray
    values: np.ndarray  # (points, responses)
    jacobian: np.ndarray  # (points, parameters, responses)


def predict(experiment: Experiment, trials: Sequence[np.ndarray], *, rough: bool) -> list[Prediction | None]:
    """None where the model fails, which a search must be free to find out."""
    found: list[Prediction | None] = [None] * len(trials)
    waiting = [index for index, theta in enumerate(trials) if np.isfinite(theta).all()]
    while rows := waiting[: experiment.chunk_size(with_derivatives=True)]:
        try:
            block = experiment.block(np.array([trials[i] for i in rows]), True, keep_going=True, rough=rough)
        except NodeError as error:
            del waiting[error.node]
            continue
        for row, index in enumerate(rows):
            if row not in block.errors:
                found[index] = Prediction(trials[index], block.values[row], block.jacobian[row])
        del waiting[: len(rows)]
    return found


class Residuals:
    """Proportional noise is that of the `predicted` values.

    Until there are some, such responses are compared on the scale that makes their noise even, which is
    logarithmic far from 0. A prediction that is decades off then does not outweigh all the others.
    """

    def __init__(
        self, experiment: Experiment, readings: np.ndarray, predicted: np.ndarray | None = None
    ) -> None:
        self.experiment, self.noise = experiment, experiment.parsed.noise
        self.readings, self.present = readings, ~np.isnan(readings)
        stated = (self.noise.sd > 0) | (self.noise.cv > 0)
        self.stated = bool(stated[self.present.any(axis=0)].any())
        for column in np.flatnonzero(self.present.any(axis=0) & ~stated) if self.stated else ():
            raise ModelError(
                f"{self.noise.names[column]} has no noise, so it cannot be weighed against the other "
                "responses. Give it an sd or a cv.",
                ("measure", self.noise.names[column]),
            )
        sizes = np.abs(np.nan_to_num(readings))
        self.logarithmic = (self.noise.cv > 0) & self.present.any(axis=0) & (predicted is None)
        if predicted is None:  # a reading of 0 is as large as the smallest other one
            least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
            predicted = np.where(sizes > 0, sizes, np.where(np.isfinite(least), least, 1.0))
        # A reading of 0, or of the odd sign, would be an outlier on a scale that is logarithmic below it.
        signs = np.sign(np.nan_to_num(readings))
        self._linear_below = predicted * np.where(signs * signs.sum(axis=0) > 0, _LINEAR_BELOW, 1.0)
        self.deviations = self.noise.deviations(predicted) if self.stated else np.ones(readings.shape)
        self.size = float(np.linalg.norm(self._whiten(sizes[:, None]))) or 1.0

    def reweighted(self, prediction: Prediction) -> "Residuals":
        if self.stated:
            negligible = 1e-14 * self.noise.deviations(self.readings)
            exact = self.present & (self.noise.deviations(prediction.values) <= negligible)
            for point, column in np.argwhere(exact)[:1]:
                name, time = self.noise.names[column], self.experiment.time[point]
                raise ModelError(
                    f"{name} is predicted to be 0 at t = {time:g}, so with a cv alone its variance is zero "
                    "there. Give it an sd as well, or leave out that reading.",
                    ("measure", name),
                )
        return Residuals(self.experiment, self.readings, prediction.values)

    def at(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, of unit and uncorrelated noise, and their Jacobian (readings, parameters)."""
        if not self.logarithmic.any():
            return self.linear_at(prediction)
        with np.errstate(all="ignore"):
            knee = np.hypot(self.noise.sd / self.noise.cv, self._linear_below)
            unit = self.deviations / self.noise.cv
            ratios = unit * (np.arcsinh(prediction.values / knee) - np.arcsinh(self.readings / knee))
            misses = np.where(self.logarithmic, ratios, prediction.values - self.readings)
            derivatives = np.where(self.logarithmic, unit / np.hypot(knee, prediction.values), 1.0)
            return self._weighed(misses, prediction.jacobian * derivatives[:, None])

    def linear_at(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """As `at`, but never on a logarithmic scale."""
        return self._weighed(prediction.values - self.readings, prediction.jacobian)

    @np.errstate(all="ignore")
    def spans(self, prediction: Prediction) -> np.ndarray:
        """The change in each parameter that would move the curves by their own size, or infinity."""
        misses, jacobian = self.linear_at(prediction)
        spans = max(self.size, np.abs(misses).max()) / np.linalg.norm(jacobian, axis=0)
        return np.where(spans > 0, spans, np.inf)

    def freedom(self, prediction: Prediction) -> int:
        return max(int(self.present.sum()) - len(prediction.theta), 1)

    def variation(self, prediction: Prediction) -> float:
        """The sum of squares that level lines would leave, each at the mean of its response."""
        means = np.nansum(self.readings, axis=0) / self.present.sum(axis=0).clip(1)
        return self.sse(prediction._replace(values=np.broadcast_to(means, self.readings.shape)))

    def variance(self, prediction: Prediction) -> float:
        """Of one residual, going by their scatter. It is never less than the integration's own error."""
        return max(self.sse(prediction) / self.freedom(prediction), (1e-6 * self.size) ** 2)

    @np.errstate(over="ignore")
    def sse(self, prediction: Prediction) -> float:
        total = float(np.square(self.at(prediction)[0]).sum())
        return np.inf if np.isnan(total) else total

    def _weighed(self, misses: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = self._whiten(np.concatenate([misses[:, None], jacobian], axis=1))
        return both[:, 0], both[:, 1:]

    @np.errstate(over="ignore", invalid="ignore")
    def _whiten(self, array: np.ndarray) -> np.ndarray:
        return self.noise.whiten(array, self.deviations, self.present).transpose(0, 2, 1)[self.present]
