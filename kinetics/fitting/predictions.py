"""The curves at trial values, with what the errors that samples share need to know of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinetics.errors import NodeError
from kinetics.simulation import Experiment


class Trial(NamedTuple):
    theta: np.ndarray
    shifts: np.ndarray | None = None  # each run's deviations in their own units, (runs, q)


class Prediction(NamedTuple):
    """The last three are there if the trial had `shifts`."""

    theta: np.ndarray
    values: np.ndarray  # (points, responses)
    jacobian: np.ndarray  # (points, parameters, responses)
    shifts: np.ndarray | None = None
    effects: np.ndarray | None = None  # the slopes in the run's deviations, (points, q, responses)
    rates: np.ndarray | None = None  # the slopes in time, if a sample's time is uncertain


def predict(
    experiment: Experiment, trials: Sequence[np.ndarray | Trial], *, rough: bool
) -> list[Prediction | None]:
    """None where the model fails, which a search must be free to find out. All or none have `shifts`."""
    asked = [trial if isinstance(trial, Trial) else Trial(trial) for trial in trials]
    found: list[Prediction | None] = [None] * len(asked)
    waiting = [
        i for i, trial in enumerate(asked) if all(np.isfinite(x).all() for x in trial if x is not None)
    ]
    while rows := waiting[: experiment.chunk_size(with_derivatives=True)]:
        theta = np.array([asked[i].theta for i in rows])
        shifts = None if asked[0].shifts is None else np.array([asked[i].shifts for i in rows])
        try:
            block = experiment.block(theta, True, shifts=shifts, keep_going=True, rough=rough)
        except NodeError as error:
            del waiting[error.node]
            continue
        for row, index in enumerate(rows):
            if row not in block.errors:
                effects, rates = (
                    None if part is None else part[row] for part in (block.effects, block.rates)
                )
                curves = block.values[row], block.jacobian[row]
                found[index] = Prediction(asked[index].theta, *curves, asked[index].shifts, effects, rates)
        del waiting[: len(rows)]
    return found


class SharedErrors:
    """An experiment's errors beyond each reading's own, in the form that a fit needs."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.noise = experiment, experiment.parsed.noise
        self.names = tuple(self.noise.between_runs)
        self.drift_sd, self.drift_time = self.noise.drift_sd, self.noise.drift_time
        self.link_readings = bool(self.drift_sd.any() or self.noise.common_kinds)
        self.any = bool(self.names) or self.link_readings
        self.no_shifts = np.zeros((len(experiment.conditions), len(self.names)))
        self._usual = experiment.spreads(experiment.parsed.rows(None))[0]
        self._moving = any(variation.cv for variation in self.noise.between_runs.values())

    def spreads(self, theta: np.ndarray | None) -> np.ndarray:
        """The standard deviation of each run's deviations, (runs, q). None is the model's own values."""
        return self.experiment.spreads(theta[None])[0] if self._moving and theta is not None else self._usual

    def within(self, values: np.ndarray, rates: np.ndarray | None) -> np.ndarray:
        """The covariance within each sample, without drift: (points, responses, responses)."""
        values = np.where(np.isfinite(values), values, 0.0)
        own = self.noise.floored(self.noise.deviations(values))
        common = self.noise.common(values, 0 * values if rates is None else rates)
        return own[:, :, None] * self.noise.correlation * own[:, None, :] + common.transpose(0, 2, 1) @ common
