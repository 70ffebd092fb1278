"""The paper's example in pydex: the approximate design, and its rounding to the number of samples given."""

import contextlib
import json
import sys

import numpy as np
from pydex.core.designer import Designer
from scipy.integrate import solve_ivp

TIMES = np.linspace(0.2, 20, 100)


def simulate(ti_controls, sampling_times, model_parameters):
    def field(t, y):
        first, second = model_parameters[:2] * np.maximum(y[:2], 0) ** model_parameters[2:]
        return [-first, first - second, second]

    start = [ti_controls[0], 0, 0]
    return solve_ivp(field, (0, 20), start, t_eval=sampling_times, rtol=1e-9, atol=1e-12).y[[0, 2]].T


with contextlib.redirect_stdout(sys.stderr):
    designer = Designer()
    designer.simulate = simulate
    designer.model_parameters = np.array([1, 0.5, 1, 2])
    designer.ti_controls_candidates = np.array([[1.0]])
    designer.sampling_times_candidates = TIMES[None]
    designer.initialize()
    designer.design_experiment(designer.d_opt_criterion, optimize_sampling_times=True, optimizer="CLARABEL")
    counts = designer.apportion(int(sys.argv[1]), compute_actual_efficiency=False)[0]
print(json.dumps(np.repeat(designer.optimal_candidates[0][3], counts).tolist()))
