"""Readings that are known only to lie below a limit.

With z the prediction less the limit, in standard deviations, such a reading has the probability Φ(-z), and
adds -2 log Φ(-z) to the sum of squares.
"""

from collections.abc import Callable

import numpy as np

Rule = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_CERTAIN = -25.0  # this far below its limit, a reading has no say
_HOPELESS = 1e3  # this far above, it acts as a reading at the limit


def residuals(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The root of what each adds to the sum of squares, and its slope in z."""
    from scipy.special import log_ndtr

    near = z.clip(_CERTAIN, _HOPELESS)
    roots = np.sqrt(-2 * log_ndtr(-near))
    return roots + (z - _HOPELESS).clip(0), _hazard(near) / roots


def working_residuals(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Residuals and slopes whose least squares have the gradient and the curvature of the likelihood."""
    near = z.clip(_CERTAIN, _HOPELESS)
    hazard = _hazard(near)
    slopes = np.sqrt(hazard * (hazard - near))
    return hazard / slopes + (z - _HOPELESS).clip(0), slopes


def _hazard(z: np.ndarray) -> np.ndarray:
    """φ(z) / Φ(-z)."""
    from scipy.special import erfcx

    return np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))
