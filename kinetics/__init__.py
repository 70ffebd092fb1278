"""From a reaction scheme to numbers: responses, their sensitivities, information, and fits."""

from .errors import FitError, IntegrationError, KineticsError, ModelError, NodeError
from .fitting.estimates import Estimates
from .fitting.refits import check_request, refit
from .fitting.search import fit
from .inputs import Dose, Response, Run, Steps
from .model import Model
from .parallel import check_executor
from .simulation import sensitivities, simulate
from .solution import Solution

__all__ = [
    "Dose",
    "Estimates",
    "FitError",
    "IntegrationError",
    "KineticsError",
    "Model",
    "ModelError",
    "NodeError",
    "Response",
    "Run",
    "Solution",
    "Steps",
    "check_executor",
    "check_request",
    "fit",
    "refit",
    "sensitivities",
    "simulate",
]
