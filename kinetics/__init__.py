"""From a reaction scheme to numbers: responses, their sensitivities, information, and fits."""

from .errors import IntegrationError, KineticsError, ModelError, NodeError
from .inputs import Dose, Response, Run, Steps
from .model import Model
from .simulation import sensitivities, simulate
from .solution import Solution

__all__ = [
    "Dose",
    "IntegrationError",
    "KineticsError",
    "Model",
    "ModelError",
    "NodeError",
    "Response",
    "Run",
    "Solution",
    "Steps",
    "sensitivities",
    "simulate",
]
