"""Errors that the readings of a run share: the proof, at a gap of 1e-4, and the promised precision."""

import aliquot
import design

from . import studies
from .measuring import header, proof, row

CAP = 60
DRIFTS = [(0.02, 0.01, 3), (0.01, 0.02, 3), (0.005, 0.02, 0.5), (0.001, 0.02, 1)]
BETWEEN_RUNS = {"A": {"cv": 0.02}, "T": {"sd": 0.5}}


def run():
    header("problem", "nodes", "seconds", "ratio to independent errors", "outcome")
    for sd, size, time in DRIFTS:
        drifting = studies.intermediate(sd=sd, drift={"sd": size, "time": time})
        compare(f"sd {sd}, drift {size} over {time}", drifting, studies.intermediate(sd=sd))
    independent = studies.arrhenius(prior=False)
    compare(
        "20 runs, charge and temperature",
        independent | {"noise": {"between_runs": BETWEEN_RUNS}},
        independent,
    )
    header("parameter", "promised error", "actual scatter", "covered, %")
    check = aliquot.validate(aliquot.Study(**studies.three_temperatures()), repeats=500, cache=False)
    for name, s in check.planned.parameters.items():
        row(name, s.predicted_sd, s.actual_sd, f"{100 * s.coverage:.1f} ± {100 * s.coverage_sd:.1f}")


def compare(name, shared, independent):
    result, plain = (
        design.solve(studies.problem(tables), gap=1e-4, time_limit=CAP) for tables in (shared, independent)
    )
    outcome = proof(result.value, result.bound, result.status)
    row(name, f"{result.nodes:,}", result.seconds, result.seconds / plain.seconds, outcome)
