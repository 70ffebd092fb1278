"""From priors to quadrature nodes and weights, and from those to weighted information."""

from bayes.distributions import (
    CorrelatedLogNormal,
    CorrelatedNormal,
    Distribution,
    LogNormal,
    LogUniform,
    Normal,
    Uniform,
)
from bayes.draws import Draws
from bayes.errors import PriorError
from bayes.parsing import parse_prior
from bayes.prior import Prior
from bayes.rule import Rule

__all__ = [
    "CorrelatedLogNormal",
    "CorrelatedNormal",
    "Distribution",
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
