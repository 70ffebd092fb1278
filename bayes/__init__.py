"""From priors to quadrature nodes and weights, and from those to weighted information."""

from .distributions import CorrelatedLogNormal, CorrelatedNormal, LogNormal, LogUniform, Normal, Uniform
from .draws import Draws
from .errors import PriorError
from .parsing import parse_prior
from .prior import Prior
from .rule import Rule

__all__ = [
    "CorrelatedLogNormal",
    "CorrelatedNormal",
    "Draws",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "PriorError",
    "Rule",
    "Uniform",
    "parse_prior",
]
