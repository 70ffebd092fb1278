"""The covariance of one sample's responses, and the whitening that turns sensitivities into information.

`sd`, `cv` and `loq` are (responses,). With S the diagonal of standard deviations and L Lᵀ the correlation,
the covariance is S L Lᵀ S, so L⁻¹ S⁻¹ gives errors of unit variance that are independent.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kinetics.errors import ModelError, at
from kinetics.inputs import Response
from kinetics.names import canonical, finite, known_name


class Noise:
    def __init__(self, measure: Mapping[str, Response], correlation: Sequence[Sequence[str | float]]) -> None:
        self.measure, self.names = dict(measure), tuple(measure)
        self.sd, self.cv = (np.array([_size(measure, name, key) for name in measure]) for key in ("sd", "cv"))
        self.loq = np.array([_limit(name, response) for name, response in measure.items()])
        self.correlation = _correlation_matrix([canonical(name) for name in measure], correlation)

    def deviations(self, values: np.ndarray) -> np.ndarray:
        """The standard deviation of each of `values`, (..., responses)."""
        # A response below its loq may be minus infinity, as log10(0) is.
        return np.hypot(self.sd, self.cv * np.where(np.isneginf(values), 0.0, values))

    def whiten(self, array: np.ndarray, deviations: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Scale (..., k, responses) to unit, uncorrelated noise, with zeros for what is not `present`."""
        scaled = np.zeros(array.shape)
        np.divide(array, deviations[..., None, :], out=scaled, where=present[..., None, :])
        if np.array_equal(self.correlation, np.eye(len(self.names))):
            return scaled
        # A response that is missing must not help to cancel the noise of the others.
        patterns, which = np.unique(present.reshape(-1, len(self.names)), axis=0, return_inverse=True)
        for index, pattern in enumerate(patterns):
            matrix = np.where(np.outer(pattern, pattern), self.correlation, np.eye(len(pattern)))
            rows = (which == index).reshape(present.shape[:-1])
            scaled[rows] = scaled[rows] @ np.linalg.inv(np.linalg.cholesky(matrix)).T
        return scaled

    def draw(self, values: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Noisy readings of `values`, with NaN for those that come out below the limit of quantification."""
        errors = generator.standard_normal(values.shape) @ np.linalg.cholesky(self.correlation).T
        readings = values + self.deviations(values) * errors
        return np.where(readings < self.loq, np.nan, readings)


def _size(measure: Mapping[str, Response], name: str, key: str) -> float:
    with at("measure", name, key):
        value = finite(getattr(measure[name], key), key)
        if value < 0:
            raise ModelError(f"{key} cannot be negative, but it is {value:g}.")
    return value


def _limit(name: str, response: Response) -> float:
    """It may be negative, as on a log scale."""
    with at("measure", name, "loq"):
        return -np.inf if response.loq is None else finite(response.loq, "loq")


def _correlation_matrix(names: list[str], entries: Sequence[Sequence[str | float]]) -> np.ndarray:
    matrix, seen = np.eye(len(names)), set()
    for index, entry in enumerate(entries):
        with at("noise", "correlation", index):
            if not isinstance(entry, list | tuple) or len(entry) != 3:
                raise ModelError('A correlation is two responses and a number, as in ["A", "C", 0.5].')
            i, j = (names.index(known_name(name, names, "measured response")) for name in entry[:2])
            if i == j or frozenset((i, j)) in seen:
                raise ModelError("Name two different responses, and each pair only once.")
            seen.add(frozenset((i, j)))
            matrix[i, j] = matrix[j, i] = finite(entry[2], "A correlation")
            if abs(matrix[i, j]) >= 1:
                raise ModelError(f"A correlation must lie strictly between -1 and 1, not at {entry[2]}.")
    if seen and np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise ModelError(
            "No noise can have all these correlations at once (their matrix is not positive definite). "
            "Pairs that are left out count as 0: add them, or weaken the others.",
            ("noise", "correlation"),
        )
    return matrix
