"""Candidates with no order: the paper's block designs, and the random family of the mixed-integer solvers."""

import runpy
import statistics
from pathlib import Path

import numpy as np

import design

from .measuring import header, proof, row

CAP = 60
SEEDS = range(5)


def random_family(criterion, seed):
    rng = np.random.default_rng(seed)
    points, caps = rng.random((100, 10)), rng.integers(1, 6, 100)
    return design.Problem(points, criterion=criterion, constraints=[design.Total(15), design.Cap(caps)])


def run():
    figure = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "paper_figure_1.py"))
    header("Figure 1", "spanning trees", "nodes", "seconds", "outcome")
    for name, low, high, _ in figure["CASES"]:
        result = figure["solved"](low, high, CAP)
        outcome = proof(result.value, result.bound, result.status)
        row(name, str(round(result.value**9)), f"{result.nodes:,}", result.seconds, outcome)
    header("100 candidates, 10 parameters, 15 samples", "proven", "median nodes", "median, s", "longest, s")
    for criterion in (design.D(), design.A()):
        results = [design.solve(random_family(criterion, seed), time_limit=CAP) for seed in SEEDS]
        proven, seconds = sum(r.status == "optimal" for r in results), [r.seconds for r in results]
        nodes = statistics.median(r.nodes for r in results)
        row(
            type(criterion).__name__,
            f"{proven} of {len(SEEDS)}",
            f"{nodes:,}",
            statistics.median(seconds),
            max(seconds),
        )
