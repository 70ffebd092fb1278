"""The cone program for callers who want to solve or change it themselves."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..clock import Clock
from ..feasibility import conflict
from ..problem import Problem
from ..search.root import Root
from ..task import Record, prepare

if TYPE_CHECKING:
    import cvxpy as cp


class ConicProgram(NamedTuple):
    """The optimal value of `problem` times `unit` is the best value, and `counts` then holds the design."""

    problem: cp.Problem
    counts: cp.Expression
    unit: float


def conic_program(problem: Problem) -> ConicProgram:
    """The problem as a cvxpy cone program, scaled so that its optimum is near 1.

    A solver's tolerances overstate its objective. Take the value from `problem.value(counts)`.
    """
    from scipy import sparse

    from .program import build

    clock = Clock(math.inf)
    task = prepare(problem, clock)
    root = Root(task, Record(1e-3), clock)
    if root.relaxation is None:
        raise KeyboardInterrupt if root.record.interrupted else conflict(problem, clock)
    program = build(task.objective, task.limits, root.relaxation.point.added, None, bits=24)
    s, own = problem._limits.size, np.arange(len(task.candidates))
    placed = sparse.csr_array((np.ones(len(own)), (task.candidates, own)), (s, len(own)))
    return ConicProgram(program.problem(), placed @ program.counts, program.unit)
