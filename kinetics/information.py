"""From sensitivities and noise to the information of each sample."""

import numpy as np

from .errors import ModelError, show_values
from .noise import Noise
from .solution import Solution

_RESOLVED = 1e-12  # of its peak: how far down the integration follows a decaying curve


def observations(noise: Noise, solution: Solution, integrated: bool) -> np.ndarray:
    if solution.jacobian is None:
        raise ModelError("This solution has no derivatives. Call sensitivities, not simulate.")
    for name, sd, cv in zip(noise.names, noise.sd, noise.cv, strict=True):
        if sd == cv == 0:
            raise ModelError(
                f"{name} has no noise, so one sample would be infinitely precise. Give it an sd or a cv.",
                ("measure", name),
            )
    values = solution.values
    deviations, present = noise.deviations(values), values >= noise.loq
    exact = deviations < 1e-300
    if integrated and not noise.sd.all():
        exact |= (noise.sd == 0) & (np.abs(values) <= _RESOLVED * _peak_so_far(solution))
    for node, point, response in np.argwhere(exact & present)[:1]:
        name, run = noise.names[response], solution.runs[solution.run[point]]
        where = f" in run {run}" if len(solution.runs) > 1 else ""
        if len(values) > 1:
            where += f" with {show_values(dict(zip(solution.parameters, solution.theta[node], strict=True)))}"
        raise ModelError(
            f"{name} is predicted to be 0 at t = {solution.time[point]:g}{where}, so with a cv alone its "
            "variance is zero there. Give it an sd as well or a loq, or leave out that time.",
            ("measure", name),
        )
    return noise.whiten(solution.jacobian, deviations, present)


def _peak_so_far(solution: Solution) -> np.ndarray:
    peaks = np.abs(solution.values)
    for run in range(len(solution.runs)):
        points = np.flatnonzero(solution.run == run)
        points = points[np.argsort(solution.time[points])]
        peaks[:, points] = np.maximum.accumulate(peaks[:, points], axis=1)
    return peaks
