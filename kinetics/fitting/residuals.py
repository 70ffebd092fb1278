"""The distance of a prediction from the readings, in units of the noise.

The readings are (points, responses), with NaN for none. The residuals are a vector over the readings that
are present, then those below a limit, then each run's deviations if the prediction has any. Their Jacobian is
(residuals, m).
"""

from typing import NamedTuple

import numpy as np

from kinetics.errors import ModelError
from kinetics.fitting import censoring
from kinetics.fitting.predictions import Prediction, SharedErrors
from kinetics.fitting.whitening import Filter
from kinetics.simulation import Experiment

_LINEAR_BELOW = 0.01  # the share of a reading below which a logarithmic scale turns linear, to pass through 0


class Linearised(NamedTuple):
    """Least squares in the parameters alone, with each run's deviations at their best for any step.

    JᵀJ is then Fᵀ V⁻¹ F, the information that a plan counts on.
    """

    misses: np.ndarray
    jacobian: np.ndarray
    gain: float = 0.0  # what the deviations would gain with the parameters as they are
    current: np.ndarray | None = None  # the deviations, (runs, q)
    moves: np.ndarray | None = None  # their change without a step, then for a step: (runs, q, 1 + m)

    def shifts(self, step: np.ndarray, share: float) -> np.ndarray | None:
        """The deviations after a `step` of the parameters, and this `share` of their own."""
        return None if self.moves is None else self.current + self.moves @ np.append(share, step)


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
        errors: SharedErrors | None = None,
    ) -> None:
        self.errors = errors or SharedErrors(experiment)
        self.limits = np.full(readings.shape, np.nan) if limits is None else limits
        self.censored = ~np.isnan(self.limits)
        predicted = None if weighed_at is None else weighed_at.values
        self.experiment, self.noise = experiment, experiment.parsed.noise
        self.readings, self.present = readings, ~np.isnan(readings)
        used = self.present | self.censored
        self.count = int(used.sum())
        stated = (self.noise.sd > 0) | (self.noise.cv > 0) | (self.errors.drift_sd > 0)
        self.stated = bool(stated[used.any(axis=0)].any() or self.errors.any or self.censored.any())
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
        self.scatter, self._filter = self.deviations, None  # of a reading about its own run's curve
        if self.errors.link_readings:
            within = self.errors.within(predicted, weighed_at and weighed_at.rates)
            drift = self.errors.drift_sd, self.errors.drift_time
            self._filter = Filter(experiment.run, experiment.time, self.present, within, *drift)
            self.scatter = np.sqrt(within.diagonal(axis1=1, axis2=2) + np.square(drift[0]))
        # With a cv alone, a curve that falls to 0 would make the limit a wall.
        self._blur = np.fmax(self.scatter, 1e-6 * sizes.max(axis=0))[self.censored]
        self.spreads = self.errors.spreads(weighed_at and weighed_at.theta)
        self.size = float(np.linalg.norm(self._whiten(sizes[:, None]))) or 1.0

    def reweighted(self, prediction: Prediction) -> "Residuals":
        if self.stated:
            negligible = 1e-14 * self.noise.deviations(self.readings)
            exact = self.present & (self.noise.deviations(prediction.values) <= negligible)
            exact &= self.errors.drift_sd == 0
            for point, column in np.argwhere(exact)[:1]:
                name, time = self.noise.names[column], self.experiment.time[point]
                raise ModelError(
                    f"{name} is predicted to be 0 at t = {time:g}, so with a cv alone its variance is zero "
                    "there. Give it an sd as well, or leave out that reading.",
                    ("measure", name),
                )
        return Residuals(self.experiment, self.readings, self.limits, prediction, self.errors)

    def at(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, of unit and uncorrelated noise, and their Jacobian (readings, parameters)."""
        if prediction.effects is not None:
            return self.linearised(prediction)[:2]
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

    def working(self, prediction: Prediction) -> np.ndarray:
        """For each reading its residual, then its slopes in the parameters and in the run's deviations."""
        effects = [] if prediction.effects is None else [prediction.effects]
        slopes = np.concatenate([prediction.jacobian, *effects], axis=1)
        misses = (prediction.values - self.readings)[:, None]
        measured = self._whiten(np.concatenate([misses, slopes], axis=1))
        return np.vstack([measured, self._below(prediction.values, slopes, censoring.working_residuals)])

    @property
    def runs(self) -> np.ndarray:
        """The run of each reading."""
        return self.experiment.run[np.append(np.nonzero(self.present)[0], np.nonzero(self.censored)[0])]

    def linearised(self, prediction: Prediction) -> Linearised:
        rows = self.working(prediction)
        if prediction.shifts is None or not prediction.shifts.size:
            return Linearised(rows[:, 0], rows[:, 1:], 0.0, prediction.shifts, self._no_moves(prediction))
        (count, q), runs, width = self.spreads.shape, self.runs, 1 + len(prediction.theta)
        rows, effects = rows[:, :width], rows[:, width:] * self.spreads[runs]
        prior = np.zeros((count, q, width))
        prior[:, :, 0] = self._standardised(prediction.shifts)
        stiffness, pull = self._stiffness(effects), prior.copy()
        np.add.at(pull, runs, effects[:, :, None] * rows[:, None, :])
        moves = -np.linalg.solve(stiffness, pull)
        rows = np.vstack(
            [rows + np.einsum("nq,nqk->nk", effects, moves[runs]), (prior + moves).reshape(-1, width)]
        )
        gain = -float((pull[:, :, 0] * moves[:, :, 0]).sum())
        return Linearised(rows[:, 0], rows[:, 1:], gain, prediction.shifts, moves * self.spreads[:, :, None])

    def log_determinant(self, prediction: Prediction) -> float:
        """Of the readings' covariance, with what each run's deviations add to it at this prediction."""
        if self._filter:
            total = self._filter.log_determinant
        else:
            both = self.present[:, :, None] & self.present[:, None, :]
            correlations = np.where(both, self.noise.correlation, np.eye(len(self.noise.names)))
            total = 2 * np.log(self.deviations[self.present]).sum() + np.linalg.slogdet(correlations)[1].sum()
        if prediction.shifts is not None and prediction.shifts.size:
            effects = self.working(prediction)[:, 1 + len(prediction.theta) :] * self.spreads[self.runs]
            total += np.linalg.slogdet(self._stiffness(effects))[1].sum()
        return float(total)

    def _stiffness(self, effects: np.ndarray) -> np.ndarray:
        """The precision of each run's standardised deviations, given its readings: (runs, q, q)."""
        count, q = self.spreads.shape
        stiffness = np.tile(np.eye(q), (count, 1, 1))
        np.add.at(stiffness, self.runs, effects[:, :, None] * effects[:, None, :])
        return stiffness

    def _no_moves(self, prediction: Prediction) -> np.ndarray | None:
        return (
            None if prediction.shifts is None else np.zeros((*self.spreads.shape, 1 + len(prediction.theta)))
        )

    def _standardised(self, shifts: np.ndarray) -> np.ndarray:
        return np.divide(shifts, self.spreads, out=np.zeros(shifts.shape), where=self.spreads > 0)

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
        if prediction.shifts is not None:
            total += float(np.square(self._standardised(prediction.shifts)).sum())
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
        if self._filter:
            return self._filter(array.transpose(0, 2, 1)[self.present])
        return self.noise.whiten(array, self.deviations, self.present).transpose(0, 2, 1)[self.present]
