"""The distance of a prediction from the readings, in units of the noise.

The readings are (points, responses), with NaN for none. The residuals are a vector over the readings that
are present, then those below a limit. Their Jacobian is
(residuals, m).
"""

import numpy as np

from kinetics.errors import ModelError
from kinetics.fitting import censoring
from kinetics.fitting.predictions import Prediction
from kinetics.simulation import Experiment

_LINEAR_BELOW = 0.01  # the share of a reading below which a logarithmic scale turns linear, to pass through 0


class Residuals:
    """Proportional noise is that of the prediction that they are `weighed_at`.

    Until there are some, such responses are compared on the scale that makes their noise even, which is
    logarithmic far from 0. A prediction that is decades off then does not outweigh all the others.

    `limits` has a number where a reading is known only to lie below it, and NaN elsewhere.
    """

    def __init__(
        self,
        experiment: Experiment,
        readings: np.ndarray,
        limits: np.ndarray | None = None,
        weighed_at: Prediction | None = None,
    ) -> None:
        self.limits = np.full(readings.shape, np.nan) if limits is None else limits
        self.censored = ~np.isnan(self.limits)
        predicted = None if weighed_at is None else weighed_at.values
        self.experiment, self.noise = experiment, experiment.parsed.noise
        self.readings, self.present = readings, ~np.isnan(readings)
        used = self.present | self.censored
        self.count = int(used.sum())
        stated = (self.noise.sd > 0) | (self.noise.cv > 0)
        self.stated = bool(stated[used.any(axis=0)].any() or self.censored.any())
        for column in np.flatnonzero(used.any(axis=0) & ~stated) if self.stated else ():
            raise ModelError(
                f"{self.noise.names[column]} has no noise, so it cannot be weighed against the other "
                "responses, limits or errors. Give it an sd or a cv.",
                ("measure", self.noise.names[column]),
            )
        sizes = np.abs(np.nan_to_num(np.fmax(readings, self.limits)))
        self.logarithmic = (self.noise.cv > 0) & self.present.any(axis=0) & (predicted is None)
        if predicted is None:  # a reading of 0 is as large as the smallest other one
            least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
            predicted = np.where(sizes > 0, sizes, np.where(np.isfinite(least), least, 1.0))
        # A reading of 0, or of the odd sign, would be an outlier on a scale that is logarithmic below it.
        signs = np.sign(np.nan_to_num(readings))
        self._linear_below = predicted * np.where(signs * signs.sum(axis=0) > 0, _LINEAR_BELOW, 1.0)
        self.deviations = self.noise.deviations(predicted) if self.stated else np.ones(readings.shape)
        # With a cv alone, a curve that falls to 0 would make the limit a wall.
        self._blur = np.fmax(self.deviations, 1e-6 * sizes.max(axis=0))[self.censored]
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
        return Residuals(self.experiment, self.readings, self.limits, prediction)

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
            return self._weighed(prediction, misses, prediction.jacobian * derivatives[:, None])

    def linear_at(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """As `at`, but never on a logarithmic scale."""
        return self._weighed(prediction, prediction.values - self.readings, prediction.jacobian)

    def linearised(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """Residuals and a Jacobian with the gradient and the curvature of the likelihood."""
        misses, slopes = (prediction.values - self.readings)[:, None], prediction.jacobian
        measured = self._whiten(np.concatenate([misses, slopes], axis=1))
        rows = np.vstack([measured, self._below(prediction.values, slopes, censoring.working_residuals)])
        return rows[:, 0], rows[:, 1:]

    def telling(self, prediction: Prediction) -> int:
        """How many readings bear on the fit. One below a limit does not if the curve is well below it."""
        return int(self.present.sum() + (self._excess(prediction.values) > -1).sum())

    @np.errstate(all="ignore")
    def spans(self, prediction: Prediction) -> np.ndarray:
        """The change in each parameter that would move the curves by their own size, or infinity."""
        misses, jacobian = self.linear_at(prediction)
        spans = max(self.size, np.abs(misses).max()) / np.linalg.norm(jacobian, axis=0)
        return np.where(spans > 0, spans, np.inf)

    def freedom(self, prediction: Prediction) -> int:
        return max(self.telling(prediction) - len(prediction.theta), 1)

    def variation(self, prediction: Prediction) -> float:
        """The sum of squares that level lines would leave, each at the mean of its response."""
        means = np.nansum(self.readings, axis=0) / self.present.sum(axis=0).clip(1)
        return self.sse(
            Prediction(prediction.theta, np.broadcast_to(means, self.readings.shape), prediction.jacobian)
        )

    def variance(self, prediction: Prediction) -> float:
        """Of one residual, going by their scatter. It is never less than the integration's own error."""
        return max(self.sse(prediction) / self.freedom(prediction), (1e-6 * self.size) ** 2)

    @np.errstate(over="ignore")
    def sse(self, prediction: Prediction) -> float:
        curves = Prediction(prediction.theta, prediction.values, prediction.jacobian[:, :0])
        total = float(np.square(self.at(curves)[0]).sum())
        return np.inf if np.isnan(total) else total

    def _weighed(
        self, prediction: Prediction, misses: np.ndarray, jacobian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        both = self._whiten(np.concatenate([misses[:, None], jacobian], axis=1))
        both = np.vstack([both, self._below(prediction.values, prediction.jacobian, censoring.residuals)])
        return both[:, 0], both[:, 1:]

    def _excess(self, values: np.ndarray) -> np.ndarray:
        return (values[self.censored] - self.limits[self.censored]) / self._blur

    @np.errstate(all="ignore")
    def _below(self, values: np.ndarray, slopes: np.ndarray, rule: censoring.Rule) -> np.ndarray:
        """The rows of the readings below a limit. A curve may be minus infinity there, and have no slope."""
        if not self.censored.any():
            return np.empty((0, 1 + slopes.shape[1]))
        misses, factors = rule(self._excess(values))
        slopes = np.nan_to_num(slopes.transpose(0, 2, 1)[self.censored], posinf=0.0, neginf=0.0)
        return np.column_stack([misses, slopes * (factors / self._blur)[:, None]])

    @np.errstate(over="ignore", invalid="ignore")
    def _whiten(self, array: np.ndarray) -> np.ndarray:
        return self.noise.whiten(array, self.deviations, self.present).transpose(0, 2, 1)[self.present]
