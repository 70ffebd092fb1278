"""Both engines on the paper's three designs, and the textbook program beside the search."""

import design

from . import studies, textbook
from .measuring import header, proof, row, timed

CAP = 120


def run():
    header("design", "search, s", "misocp, s", "misocp's outcome", "the paper with CPLEX, s")
    for name, sampling, paper in [
        ("no constraint", {}, "25"),
        ("no replicates", {"max_replicates": 1}, ""),
        ("1 s apart", {"min_spacing": 1}, "42"),
    ]:
        problem = studies.problem(studies.paper(**sampling))
        search, best = timed(lambda problem=problem: design.solve(problem), repeats=9)
        conic = design.solve(problem, engine="misocp", time_limit=CAP)
        row(name, search, conic.seconds, proof(conic.value, conic.bound, conic.status), paper)
    seconds, value, gap = textbook.solve(problem, 5, 1, CAP)
    header("1 s apart", "seconds", "outcome", "ratio to the search")
    row(
        f"textbook program, capped at {CAP} s",
        seconds,
        textbook.outcome(value, gap, best.value),
        f"{seconds / search:,.0f}",
    )
