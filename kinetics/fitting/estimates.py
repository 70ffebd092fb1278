"""What a fit returns, and the uncertainty that its Jacobian implies.

With J (readings, m) in units of the noise, the covariance is the inverse of JᵀJ, taken through the SVD of J
with scaled columns. A function of the parameters is estimable if its gradient has no part in the null space
of J.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinetics.fitting.descent import Minimum
from kinetics.fitting.space import Space
from kinetics.inputs import Run

Ending = tuple[Minimum, Space, Sequence[Run] | None]

RANK_TOLERANCE = 3e-7  # of the largest singular value: the integration's own error is not far below
_UNSEEN = 1e-4  # the share of a gradient that may point where the data say nothing


class Uncertainty:
    """The one place where a fit decides its rank, and so what can be estimated."""

    def __init__(self, jacobian: np.ndarray) -> None:
        m, peaks = jacobian.shape[1], np.abs(jacobian).max(axis=0)
        self.idle = peaks < 1e-140
        self.scales = np.where(self.idle, np.inf, peaks)  # so that units do not decide the rank
        _, singular, vectors = np.linalg.svd(np.vstack([jacobian / self.scales, np.zeros((m, m))]), False)
        self.rank = int((singular > RANK_TOLERANCE * singular[0]).sum())
        self.root, self.null = vectors[: self.rank] / singular[: self.rank, None], vectors[self.rank :]

    def covariance(self, gradients: np.ndarray) -> np.ndarray:
        scaled = gradients / self.scales[:, None]
        not_estimable = np.linalg.norm(self.null @ scaled, axis=0) > _UNSEEN * np.linalg.norm(scaled, axis=0)
        not_estimable |= gradients[self.idle].any(axis=0)
        spread = self.root @ scaled
        return np.where(not_estimable | not_estimable[:, None], np.nan, spread.T @ spread)

    def groups(self) -> list[list[int]]:
        """The parameters whose effects can cancel."""
        from scipy.sparse.csgraph import connected_components

        linked = np.abs(self.null.T @ self.null) > _UNSEEN**2
        not_estimable, labels = linked.diagonal(), connected_components(linked)[1]
        return [
            np.flatnonzero(not_estimable & (labels == label)).tolist()
            for label in np.unique(labels[not_estimable])
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """What `fit` returns. Arrays over points follow the runs one after another, as in a `Solution`.

    Attributes:
        parameters: The best value of each parameter.
        sse: The sum of the squared residuals, weighted by the noise. It includes each run's deviations,
            and -2 log of the probability of each reading below a limit.
        degrees_of_freedom: The number of readings, less the number of parameters that they can tell
            apart.
        predicted: The responses at the best values and with each run's deviations, (points, responses).
        residuals: Reading less prediction, in standard deviations, and NaN where there is no reading.
        noise_stated: Whether the responses have an `sd` or a `cv`.
        at_bounds: The parameters that ended on a bound.
        inseparable: Groups of parameters whose changes can make up for each other.
        alternative: The values at a separate minimum that fits about as well, if one was found.
        converged: Whether the search came to rest at a minimum.
        blocked: Whether it stopped next to values at which the model cannot be computed.
        stalled: The parameters that have no effect where the fit ended, though they have elsewhere.
        held_back: The parameters that would fit clearly better beyond a stated bound.
        independent_residuals: As `residuals`, but rid of what each shares with earlier ones through drift
            or within its sample.
        deviations: For each run that has readings, how far each quantity in `between_runs` lies from its
            nominal value, in its own unit.
    """

    parameters: dict[str, float]
    sse: float
    degrees_of_freedom: int
    predicted: np.ndarray
    residuals: np.ndarray
    noise_stated: bool
    at_bounds: tuple[str, ...]
    inseparable: tuple[tuple[str, ...], ...]
    alternative: dict[str, float] | None
    converged: bool
    _uncertainty: Uncertainty
    blocked: bool = False
    stalled: tuple[str, ...] = ()
    held_back: tuple[str, ...] = ()
    independent_residuals: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    deviations: dict[str, dict[str, float]] = field(default_factory=dict)
    _ending: Ending | None = None

    def covariance(self, gradients: np.ndarray | None = None) -> np.ndarray:
        """The covariance of the estimates, from the stated noise or else from a noise of 1.

        Args:
            gradients: Those of k functions of the parameters, (parameters, k). None is the parameters
                themselves.

        Returns:
            A matrix (k, k), with NaN in the row and column of what the readings cannot determine.
        """
        return self._uncertainty.covariance(np.eye(len(self.parameters)) if gradients is None else gradients)

    def __repr__(self) -> str:
        return f"Estimates({self.parameters}, sse={self.sse:.6g})"


def with_ending(estimates: Estimates, end: Ending) -> Estimates:
    return replace(estimates, _ending=end)


def ending(estimates: Estimates) -> Ending:
    """Where the fit ended, within which bounds and on which runs, for the other modules of this package."""
    assert estimates._ending is not None
    return estimates._ending
