"""From observation matrices to proven optimal designs. This package knows no chemistry."""

from design.common.errors import (
    ConflictError,
    DesignError,
    InputError,
    NoDesignError,
    NotEstimableError,
    SolverError,
    TooFewSamplesError,
)
from design.common.result import Optima, Progress, Result
from design.common.rounding import round_design
from design.constraints.kinds import (
    Budget,
    Cap,
    Constraint,
    Convex,
    Exclude,
    Linear,
    MaxDistinct,
    MaxRuns,
    Quota,
    Require,
    RunSize,
    SameTimes,
    Spacing,
    Total,
)
from design.criteria import A, C, Criterion, D, E, G, I
from design.export import ConicProgram, conic_program
from design.problem import Problem
from design.solving import exchange, node_optima, solve
from design.values.shared_errors import SharedError, Taken

__all__ = [
    "A",
    "Budget",
    "C",
    "Cap",
    "ConflictError",
    "ConicProgram",
    "Constraint",
    "Convex",
    "Criterion",
    "D",
    "DesignError",
    "E",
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
    "SameTimes",
    "SharedError",
    "SolverError",
    "Spacing",
    "Taken",
    "TooFewSamplesError",
    "Total",
    "conic_program",
    "exchange",
    "node_optima",
    "round_design",
    "solve",
]
