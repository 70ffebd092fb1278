"""The curves at trial values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinetics.errors import NodeError
from kinetics.simulation import Experiment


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
