"""From sensitivities and noise to the information of each sample.

The jacobian F, (nodes, points, m, responses), is whitened to A of the same shape, so that A Aᵀ = F Σ⁻¹ Fᵀ.
Σ is taken at the predictions, and what a `cv` would say of the parameters through the size of the noise is
not counted.
"""

import numpy as np

from kinetics.errors import ModelError, show_values
from kinetics.noise import Noise
from kinetics.solution import Solution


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
    present = values >= noise.loq
    deviations = noise.deviations(np.where(present, values, 0.0))
    exact = deviations < 1e-300
    for node, point, response in np.argwhere(exact & present)[:1]:
        name, run = noise.names[response], solution.runs[solution.run[point]]
        where = f" in run {run}" if len(solution.runs) > 1 else ""
        if len(values) > 1:
            where += f" with {show_values(dict(zip(solution.parameters, solution.theta[node], strict=True)))}"
        if integrated and solution.time[point] > 0:
            where += " (or too close to 0 to be computed)"
        raise ModelError(
            f"{name} is predicted to be 0 at t = {solution.time[point]:g}{where}, so with a cv alone its "
            "variance is zero there. Give it an sd as well or a loq, or leave out that time.",
            ("measure", name),
        )
    return noise.whiten(solution.jacobian, deviations, present)
