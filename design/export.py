"""The cone program for callers who want to solve or change it themselves."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from design.common.deadline import Deadline
from design.engines import check_conic
from design.presolve.feasibility import conflict
from design.presolve.presolved import presolve
from design.problem import Problem
from design.search.incumbent import Incumbent
from design.search.root import Root

if TYPE_CHECKING:
    import cvxpy as cp


class ConicProgram(NamedTuple):
    """A design problem for cvxpy.

    Attributes:
        problem: The cone program.
        counts: Holds the design once `problem` is solved.
        unit: The optimal value of `problem` times this is the best value.
    """

    problem: cp.Problem
    counts: cp.Expression
    unit: float


def conic_program(problem: Problem) -> ConicProgram:
    """The problem as a cvxpy cone program, scaled so that its optimum is near 1.

    A solver's tolerances overstate its objective. Take the value from `problem.value(counts)`.

    Args:
        problem: What to write as cones.

    Returns:
        The program, the expression for its counts, and the unit of its objective.

    Raises:
        InputError: The program would be too large, or a shared error drifts.
        NoDesignError: The constraints conflict, or no allowed counts can estimate the targets.
    """
    from scipy import sparse

    from design.conic.program import build

    check_conic(problem)
    deadline = Deadline(math.inf)
    presolved = presolve(problem, deadline)
    root = Root(presolved, Incumbent(1e-3), deadline)
    if root.relaxation is None:
        raise KeyboardInterrupt if root.incumbent.interrupted else conflict(problem, deadline)
    program = build(presolved.objective, presolved.feasible, root.relaxation.point.added, None, bits=24)
    s, own = problem.feasible.size, np.arange(len(presolved.candidates))
    placed = sparse.csr_array((np.ones(len(own)), (presolved.candidates, own)), (s, len(own)))
    return ConicProgram(program.problem(), placed @ program.counts, program.unit)
