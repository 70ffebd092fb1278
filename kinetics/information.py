"""From sensitivities and noise to the information of each sample.

The jacobian F, (nodes, points, m, responses), is whitened to A of the same shape, so that A Aᵀ = F Σ⁻¹ Fᵀ.
Σ is the covariance within one sample. It is taken at the predictions, and what a `cv` would say of the
parameters through the size of the noise is not counted.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kinetics.errors import ModelError, show_values
from kinetics.inputs import STEADY
from kinetics.noise import Noise
from kinetics.solution import Solution


class RunError(NamedTuple):
    """An error of variance 1 that the readings of a run share.

    Attributes:
        kind: "between_runs.NAME" or "drift.NAME".
        loadings: By how much it moves each whitened reading, (nodes, points, responses).
        time: The time over which it drifts, or None if it is fixed within a run.
    """

    kind: str
    loadings: np.ndarray
    time: float | None


class Whitening:
    """The noise at the points of a solution. `Model.whitening` makes one, and documents the arguments.

    Args:
        noise: The model's noise.
        solution: Its curves and their derivatives.
        integrated: Whether the curves come from an integration.
        read: Which responses are read.
        scales: Factors on the kinds of error.
    """

    def __init__(
        self,
        noise: Noise,
        solution: Solution,
        integrated: bool,
        read: ArrayLike | None,
        scales: Mapping[str, float],
    ) -> None:
        if solution.jacobian is None:
            raise ModelError("This solution has no derivatives. Call sensitivities, not simulate.")
        if (noise.between_runs and solution.effects is None) or (noise.time_sd and solution.rates is None):
            raise ModelError("This solution is of a model without these errors. Call sensitivities again.")
        self._noise, self._solution, self._jacobian, self._scales = noise, solution, solution.jacobian, scales
        is_read = np.broadcast_to(np.asarray(True if read is None else read, bool), solution.values.shape)
        self._present = (solution.values >= noise.loq) & is_read
        values = np.where(self._present, solution.values, 0.0)
        self._own = noise.deviations(values)
        self._deviations = noise.floored(self._own) * scales.get("readings", 1.0)
        factors = [scales.get(kind, 1.0) for kind in noise.common_kinds]
        self._common = noise.common(values, solution.rates) * np.array(factors)[:, None]
        self._check(np.asarray(is_read.any(axis=(0, 1))), integrated)

    def _check(self, is_read: np.ndarray, integrated: bool) -> None:
        noise, solution = self._noise, self._solution
        has_none = (noise.floored(noise.sd) == 0) & (noise.cv == 0) & is_read
        # Errors of a whole sample can stand in for the noise of one response, but would cancel in two.
        if has_none.sum() > bool(noise.common_kinds):
            name = noise.names[int(has_none.argmax())]
            what = "a few samples" if noise.is_shared or noise.common_kinds else "one sample"
            raise ModelError(
                f"{name} has no noise, so {what} would be infinitely precise. Give it an sd or a cv.",
                ("measure", name),
            )
        total = self._deviations + has_none * np.abs(self._common).sum(axis=2)
        for node, point, response in np.argwhere((total < 1e-300) & self._present)[:1]:
            name, run = noise.names[response], solution.runs[solution.run[point]]
            where = f" in run {run}" if len(solution.runs) > 1 else ""
            if len(solution.values) > 1:
                values = dict(zip(solution.parameters, solution.theta[node], strict=True))
                where += f" with {show_values(values)}"
            time = solution.time[point]
            when = "at the steady state" if time == STEADY else f"at t = {time:g}"
            if integrated and time > 0:
                where += " (or too close to 0 to be computed)"
            if has_none[response]:
                cause = f"{name} has no noise {when}{where}. Give it an sd"
            else:
                cause = (
                    f"{name} is predicted to be 0 {when}{where}, so with a cv alone "
                    "its variance is zero there. Give it an sd as well"
                )
            raise ModelError(f"{cause} or a loq, or leave out that time.", ("measure", name))

    def apply(self, array: np.ndarray) -> np.ndarray:
        """Scales changes of the responses, so that each sample's own errors are independent, of variance 1.

        Args:
            array: Any changes, with the shape (nodes, points, changes, responses).

        Returns:
            The same shape, with zeros for responses that are not read or lie below their `loq`.
        """
        return self._noise.whiten(array, self._deviations, self._present, self._common)

    @property
    def observations(self) -> np.ndarray:
        """The whitened sensitivities, (nodes, points, parameters, responses)."""
        return self.apply(self._jacobian)

    @property
    def predictions(self) -> np.ndarray:
        """The sensitivities over `sd` and `cv` alone, for criteria I and G. Else over the rest."""
        others = np.hypot(self._noise.drift_sd, np.linalg.norm(self._common, axis=2))
        return self._noise.whiten(self._jacobian, np.where(self._own > 0, self._own, others), self._present)

    @property
    def run_errors(self) -> list[RunError]:
        """The errors that a run's readings share: those of `between_runs`, and then the drifts."""
        noise, (nodes, points, r) = self._noise, self._present.shape
        if not noise.is_shared:
            return []
        drifting = np.flatnonzero(noise.drift_sd)
        parts = [np.broadcast_to(np.diag(noise.drift_sd)[drifting], (nodes, points, len(drifting), r))]
        if self._solution.effects is not None:
            parts.insert(0, self._solution.effects)
        loadings = np.moveaxis(self.apply(np.concatenate(parts, axis=2)), 2, 0)
        kinds = [f"between_runs.{name}" for name in noise.between_runs]
        kinds += [f"drift.{noise.names[index]}" for index in drifting]
        times = [None] * len(noise.between_runs) + [
            t if t < np.inf else None for t in noise.drift_time[drifting].tolist()
        ]
        return [
            RunError(kind, own * self._scales.get(kind, 1.0), time)
            for kind, own, time in zip(kinds, loadings, times, strict=True)
        ]
