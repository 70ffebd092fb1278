"""What a fit returns, and the uncertainty that its Jacobian implies."""

from dataclasses import dataclass

import numpy as np

_SINGULAR = 3e-7  # of the largest singular value: the integration's own error is not far below


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Arrays over points follow the runs one after another, as in a `Solution`."""

    parameters: dict[str, float]
    covariance: np.ndarray  # if the stated noise is right, or for a noise of 1; NaN where not estimable
    sse: float
    degrees_of_freedom: int
    predicted: np.ndarray  # (points, responses)
    residuals: np.ndarray  # reading less prediction, in standard deviations; NaN where there is no reading
    noise_stated: bool
    at_bounds: tuple[str, ...]
    inseparable: tuple[tuple[str, ...], ...]  # in each group, changes can make up for each other
    alternative: dict[str, float] | None  # a separate minimum that fits about as well
    converged: bool

    def __repr__(self) -> str:
        return f"Estimates({self.parameters}, sse={self.sse:.6g})"


def covariance(jacobian: np.ndarray) -> tuple[np.ndarray, int, list[list[int]]]:
    """The covariance, the rank, and the groups of columns that depend on each other."""
    from scipy.sparse.csgraph import connected_components

    m, peaks = jacobian.shape[1], np.abs(jacobian).max(axis=0)
    scales = np.where(peaks > 1e-140, peaks, np.inf)  # so that units do not decide the rank
    padded = np.vstack([jacobian / scales, np.zeros((m, m))])
    _, singular, vectors = np.linalg.svd(padded, full_matrices=False)
    rank = int((singular > _SINGULAR * singular[0]).sum())
    root, null = vectors[:rank] / singular[:rank, None] / scales, vectors[rank:]
    linked = np.abs(null.T @ null) > 1e-8
    lost, labels = linked.diagonal(), connected_components(linked)[1]
    groups = [np.flatnonzero(lost & (labels == label)).tolist() for label in np.unique(labels[lost])]
    return np.where(lost | lost[:, None], np.nan, root.T @ root), rank, groups
