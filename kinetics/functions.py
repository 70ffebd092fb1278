"""A user's own right-hand side, which unlike a formula cannot be looked into."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kinetics.errors import ModelError

NUDGE = 1e-4  # of each parameter


@dataclass(frozen=True)
class Function:
    """Compiled once for each model. Another model traces it afresh, as its globals may have changed."""

    call: Callable[..., Any] = field(compare=False)
    token: uuid.UUID = field(default_factory=uuid.uuid4)


def check_derivatives(
    names: Sequence[str], theta: np.ndarray, values: np.ndarray, jacobian: np.ndarray, nudged: np.ndarray
) -> None:
    """Automatic derivatives miss a jump, as in `where(t < tau, ...)`, without a word. Differences do not.

    `nudged` (2, m, points, responses) holds the values with each parameter raised and lowered by NUDGE.
    """
    changes = np.stack([nudged[0] - values, values - nudged[1]])
    expected = (NUDGE * theta)[:, None, None] * jacobian.transpose(1, 0, 2)
    # At a kink the two differences disagree, and anything between them is right.
    outside = np.maximum(changes.min(axis=0) - expected, expected - changes.max(axis=0))
    allowed = 0.01 * np.abs(changes).max(axis=(0, 2), initial=0)[:, None] + 1e-7 * np.abs(values).max(
        axis=0, initial=0
    )
    for index in np.flatnonzero((outside > allowed).any(axis=(1, 2))).tolist():
        raise ModelError(
            f"The function's derivative in {names[index]} disagrees with finite differences, as happens when "
            "a rate jumps at a time or a level. Write the jump as Steps or a Dose, or make it smooth."
        )
