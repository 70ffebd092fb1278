"""The proof at scale, at a gap of 1e-6."""

import design

from . import studies, textbook
from .measuring import capped, header, proof, row

CAP = 120


def run():
    problems = {
        "1,000 times, 20 samples 0.2 s apart": studies.problem(studies.paper(1000, 20, min_spacing=0.2)),
        "81 prior nodes, 1 s apart": studies.problem(studies.paper_with_prior(3)),
        "chain of 8": studies.problem(studies.chain(8, 4)),
        "chain of 12": studies.problem(studies.chain(12, 3)),
        **{f"random, seed {seed}": studies.random_points(100, 10, seed, 15) for seed in range(5)},
    }
    header("problem", "nodes", "seconds", "outcome")
    results = {}
    for name, problem in problems.items():
        result = results[name] = design.solve(problem, time_limit=CAP)
        row(name, f"{result.nodes:,}", result.seconds, proof(result.value, result.bound, result.status))
    header(f"textbook program, capped at {CAP} s", "seconds", "outcome", "ratio to the search")
    for name, samples in (("chain of 12", 20), ("random, seed 0", 15)):
        # In a process of its own, since SCIP may crash on it.
        if (found := capped(textbook.solve, problems[name], samples, 0, CAP, seconds=4 * CAP)) is None:
            row(name, "", "crashed, or did not end", "")
            continue
        seconds, value, gap = found
        row(name, seconds, textbook.outcome(value, gap, results[name].value), seconds / results[name].seconds)
