"""From a reaction scheme to numbers: responses, their sensitivities, information, and fits.

The way through: `model` is the public face of `parsed`, which reads a `scheme` of `formulas`. A run becomes
`conditions`, and with parameter values a `timeline`. `simulation` hands those to `integrate`, and `fitting`
calls `simulation`. In all shapes, n counts the states, m the parameters, a node is one set of parameter
values, and a point is a run and a time.
"""

from kinetics.breaches import breach_times
from kinetics.code_store import CodeStore, keeping_code
from kinetics.errors import FitError, IntegrationError, KineticsError, ModelError, NodeError
from kinetics.fitting.causes import RunDifferences, run_differences
from kinetics.fitting.estimates import Estimates
from kinetics.fitting.imitation import Imitation, Imitator
from kinetics.fitting.multistart import fit
from kinetics.fitting.profiles import profile_intervals
from kinetics.fitting.refits import check_request, refit, refit_models
from kinetics.fitting.support import Support
from kinetics.information import RunError, Whitening
from kinetics.inputs import STEADY, Crossing, Dose, Drift, Limit, Prediction, Response, Run, Steps, Variation
from kinetics.model import Model
from kinetics.outlines import Outline, outline
from kinetics.parallel import check_executor
from kinetics.simulation import sensitivities, simulate
from kinetics.solution import Solution
from kinetics.targeting import check_targets, target_values

__all__ = [
    "STEADY",
    "CodeStore",
    "Crossing",
    "Dose",
    "Drift",
    "Estimates",
    "FitError",
    "Imitation",
    "Imitator",
    "IntegrationError",
    "KineticsError",
    "Limit",
    "Model",
    "ModelError",
    "NodeError",
    "Outline",
    "Prediction",
    "Response",
    "Run",
    "RunError",
    "RunDifferences",
    "Solution",
    "Steps",
    "Support",
    "Variation",
    "Whitening",
    "breach_times",
    "check_executor",
    "check_request",
    "check_targets",
    "fit",
    "keeping_code",
    "outline",
    "profile_intervals",
    "refit",
    "refit_models",
    "run_differences",
    "sensitivities",
    "simulate",
    "target_values",
]
