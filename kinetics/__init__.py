"""From a reaction scheme to numbers: responses, their sensitivities, information, and fits."""

from .errors import FitError, IntegrationError, KineticsError, ModelError, NodeError
from .fitting.estimates import Estimates
from .fitting.search import fit
from .inputs import Dose, Response, Run, Steps
from .model import Model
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
    "fit",
    "sensitivities",
    "simulate",
]
