"""From observation matrices to proven optimal designs. This package knows no chemistry."""

from .conic.export import conic_program
from .constraints import (
    Budget,
    Cap,
    Convex,
    Exclude,
    Linear,
    MaxDistinct,
    MaxRuns,
    Quota,
    Require,
    RunSize,
    Spacing,
    Total,
)
from .criteria import A, C, D, G, I
from .errors import (
    ConflictError,
    DesignError,
    InputError,
    NoDesignError,
    NotEstimableError,
    SolverError,
    TooFewSamplesError,
)
from .optima import node_optima
from .problem import Problem
from .result import Optima, Progress, Result
from .rounding import round_design
from .solving import exchange, solve

__all__ = [
    "A",
    "Budget",
    "C",
    "Cap",
    "ConflictError",
    "Convex",
    "D",
    "DesignError",
    "Exclude",
    "G",
    "I",
    "InputError",
    "Linear",
    "MaxDistinct",
    "MaxRuns",
    "NoDesignError",
    "NotEstimableError",
    "Optima",
    "Problem",
    "Progress",
    "Quota",
    "Require",
    "Result",
    "RunSize",
    "SolverError",
    "Spacing",
    "TooFewSamplesError",
    "Total",
    "conic_program",
    "exchange",
    "node_optima",
    "round_design",
    "solve",
]
