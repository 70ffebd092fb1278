"""What a fit returns, and the uncertainty that its Jacobian implies."""

from dataclasses import dataclass

import numpy as np

_SINGULAR = 3e-7  # of the largest singular value: the integration's own error is not far below
_UNSEEN = 1e-4  # the share of a gradient that may point where the data say nothing


class Uncertainty:
    def __init__(self, jacobian: np.ndarray) -> None:
        m, peaks = jacobian.shape[1], np.abs(jacobian).max(axis=0)
        self.idle = peaks < 1e-140
        self.scales = np.where(self.idle, np.inf, peaks)  # so that units do not decide the rank
        _, singular, vectors = np.linalg.svd(np.vstack([jacobian / self.scales, np.zeros((m, m))]), False)
        self.rank = int((singular > _SINGULAR * singular[0]).sum())
        self.root, self.null = vectors[: self.rank] / singular[: self.rank, None], vectors[self.rank :]

    def covariance(self, gradients: np.ndarray) -> np.ndarray:
        scaled = gradients / self.scales[:, None]
        lost = np.linalg.norm(self.null @ scaled, axis=0) > _UNSEEN * np.linalg.norm(scaled, axis=0)
        lost |= gradients[self.idle].any(axis=0)
        spread = self.root @ scaled
        return np.where(lost | lost[:, None], np.nan, spread.T @ spread)

    def groups(self) -> list[list[int]]:
        """The parameters whose effects can cancel."""
        from scipy.sparse.csgraph import connected_components

        linked = np.abs(self.null.T @ self.null) > _UNSEEN**2
        lost, labels = linked.diagonal(), connected_components(linked)[1]
        return [np.flatnonzero(lost & (labels == label)).tolist() for label in np.unique(labels[lost])]


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Arrays over points follow the runs one after another, as in a `Solution`."""

    parameters: dict[str, float]
    sse: float
    degrees_of_freedom: int
    predicted: np.ndarray  # (points, responses)
    residuals: np.ndarray  # reading less prediction, in standard deviations; NaN where there is no reading
    noise_stated: bool
    at_bounds: tuple[str, ...]
    inseparable: tuple[tuple[str, ...], ...]  # in each group, changes can make up for each other
    alternative: dict[str, float] | None  # a separate minimum that fits about as well
    converged: bool
    _uncertainty: Uncertainty
    blocked: bool = False  # the fit stopped next to values at which the model cannot be computed
    stalled: tuple[str, ...] = ()  # these have no effect where the fit ended, though they have elsewhere
    held_back: tuple[str, ...] = ()  # these would fit clearly better beyond a bound that was stated

    def covariance(self, gradients: np.ndarray | None = None) -> np.ndarray:
        """Of the parameters, or of functions of them with these `gradients` (parameters, k).

        It rests on the stated noise, or on a noise of 1 if none is stated, and is NaN where not estimable.
        """
        return self._uncertainty.covariance(np.eye(len(self.parameters)) if gradients is None else gradients)

    def __repr__(self) -> str:
        return f"Estimates({self.parameters}, sse={self.sse:.6g})"
