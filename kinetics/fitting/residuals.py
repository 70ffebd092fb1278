"""Predictions at trial values, and their distance from the readings in units of the noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import ModelError, NodeError
from ..simulation import Experiment


class Prediction(NamedTuple):
    theta: np.ndarray
    values: np.ndarray  # (points, responses)
    jacobian: np.ndarray  # (points, parameters, responses)


def predict(experiment: Experiment, trials: Sequence[np.ndarray], *, rough: bool) -> list[Prediction | None]:
    """None where the model fails, which a search must be free to find out."""
    found: list[Prediction | None] = [None] * len(trials)
    waiting = [index for index, theta in enumerate(trials) if np.isfinite(theta).all()]
    while rows := waiting[: experiment.chunk_size(derivatives=True)]:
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
    """Proportional noise is that of the `predicted` values, or until there are some, of the readings."""

    def __init__(
        self, experiment: Experiment, readings: np.ndarray, predicted: np.ndarray | None = None
    ) -> None:
        self.experiment, self.noise = experiment, experiment.model._noise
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
        if predicted is None:  # a reading that happens to be near 0 must not outweigh all the others
            predicted = np.maximum(sizes, 0.02 * np.where(sizes.any(axis=0), sizes.max(axis=0), 1.0))
        self.deviations = self.noise.deviations(predicted) if self.stated else np.ones(readings.shape)
        self.size = float(np.linalg.norm(self._whiten(sizes[:, None]))) or 1.0

    def reweighted(self, prediction: Prediction) -> "Residuals":
        if self.stated:
            exact = self.present & (self.noise.deviations(prediction.values) < 1e-12 * self.deviations)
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
        misses = (prediction.values - self.readings)[:, None]
        both = self._whiten(np.concatenate([misses, prediction.jacobian], axis=1))
        return both[:, 0], both[:, 1:]

    @np.errstate(over="ignore")
    def sse(self, prediction: Prediction) -> float:
        return float(np.square(self.at(prediction)[0]).sum())

    @np.errstate(over="ignore", invalid="ignore")
    def _whiten(self, array: np.ndarray) -> np.ndarray:
        return self.noise.whiten(array, self.deviations, self.present).transpose(0, 2, 1)[self.present]
