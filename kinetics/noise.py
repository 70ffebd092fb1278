"""The errors of the readings, and the whitening that turns sensitivities into information.

`sd`, `cv`, `loq` and the drifts are (responses,). With S the diagonal of standard deviations and C the
correlation, one sample has the covariance S C S + U Uᵀ, where the columns of U are the errors common to its
responses. The inverse of its Cholesky factor gives errors of unit variance that are independent.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kinetics.errors import ModelError, at
from kinetics.inputs import Drift, Response, Variation
from kinetics.names import canonical, finite, known_name

_FLOOR = 1e-5  # of a drift's sd: stands in for noise where there is none, and changes no figure shown


class Noise:
    def __init__(
        self,
        measure: Mapping[str, Response],
        correlation: Sequence[Sequence[str | float]],
        between_runs: Mapping[str, Variation] | None = None,
        time_sd: float = 0.0,
        dilution_cv: float = 0.0,
    ) -> None:
        self.measure, self.names = dict(measure), tuple(measure)
        self.sd, self.cv = (
            np.array([_size(getattr(measure[name], key), "measure", name, key) for name in measure])
            for key in ("sd", "cv")
        )
        self.loq = np.array([_limit(name, response) for name, response in measure.items()])
        self.correlation = _correlation_matrix([canonical(name) for name in measure], correlation)
        self.drift_sd, self.drift_time = np.reshape(
            [_drift(n, r.drift) for n, r in measure.items()], (-1, 2)
        ).T
        self.between_runs = {name: _variation(name, own) for name, own in (between_runs or {}).items()}
        self.is_sampled = np.array([not response.inline for response in measure.values()], bool)
        self.time_sd = _size(time_sd, "noise", "time_sd")
        self.dilution_cv = _size(dilution_cv, "noise", "dilution_cv")

    @property
    def is_shared(self) -> bool:
        """Whether different samples of a run have an error in common."""
        return bool(self.between_runs or self.drift_sd.any())

    @property
    def common_kinds(self) -> list[str]:
        return [kind for kind in ("time_sd", "dilution_cv") if getattr(self, kind)]

    def common(self, values: np.ndarray, rates: np.ndarray | None) -> np.ndarray:
        """One standard deviation of each error common to a sample's responses: (..., kinds, responses)."""
        found = np.empty((*values.shape[:-1], len(self.common_kinds), values.shape[-1]))
        for index, kind in enumerate(self.common_kinds):
            found[..., index, :] = getattr(self, kind) * (rates if kind == "time_sd" else values)
        return np.where(self.is_sampled, found, 0.0)

    def floored(self, deviations: np.ndarray) -> np.ndarray:
        """A drifting response needs no noise of its own, but the whitening must divide by something."""
        drifts = (self.drift_time < np.inf) & (self.sd == 0)
        return np.maximum(deviations, _FLOOR * self.drift_sd * drifts) if drifts.any() else deviations

    def deviations(self, values: np.ndarray) -> np.ndarray:
        """The standard deviation of each of `values`, (..., responses)."""
        # A response below its loq may be minus infinity, as log10(0) is.
        return np.hypot(self.sd, self.cv * np.where(np.isneginf(values), 0.0, values))

    def whiten(
        self, array: np.ndarray, deviations: np.ndarray, present: np.ndarray, common: np.ndarray | None = None
    ) -> np.ndarray:
        """Scale (..., k, responses) to unit, uncorrelated noise, with zeros for what is not `present`."""
        if common is not None and common.size:
            return self._whiten_jointly(array, deviations, present, common)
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

    def _whiten_jointly(
        self, array: np.ndarray, deviations: np.ndarray, present: np.ndarray, common: np.ndarray
    ) -> np.ndarray:
        """The triangle comes from a QR of the covariance's factor, so that no digits cancel."""
        own = np.linalg.cholesky(self.correlation).T * deviations[..., None, :]
        is_read, absent = present[..., None, :], np.eye(len(self.names)) * ~present[..., None, :]
        rows = np.concatenate([np.where(is_read, common, 0), np.where(is_read, own, 0), absent], axis=-2)
        return np.where(is_read, array, 0) @ np.linalg.inv(np.linalg.qr(rows, mode="r"))


def _size(given: float, *place: str) -> float:
    with at(*place):
        value = finite(given, place[-1])
        if value < 0:
            raise ModelError(f"{place[-1]} cannot be negative, but it is {value:g}.")
    return value


def _drift(name: str, drift: Drift | None) -> tuple[float, float]:
    """Its sd and its time, which is infinite for an offset."""
    place = "measure", name, "drift"
    if drift is None:
        return 0.0, np.inf
    if not isinstance(drift, Drift):
        raise ModelError(f"This must be a Drift(sd=..., time=...), not {type(drift).__name__}.", place)
    time = np.inf if drift.time is None else _size(drift.time, *place, "time")
    if not time:
        raise ModelError("A drift that forgets at once is plain noise. Add it to the `sd`.", (*place, "time"))
    return _size(drift.sd, *place, "sd"), time


def _variation(name: str, variation: Variation) -> Variation:
    place = "noise", "between_runs", name
    if not isinstance(variation, Variation):
        raise ModelError(f"This must be a Variation(sd=..., cv=...), not {type(variation).__name__}.", place)
    return Variation(_size(variation.sd, *place, "sd"), _size(variation.cv, *place, "cv"))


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
