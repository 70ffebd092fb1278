"""What it costs to carry out each run."""

from __future__ import annotations

import numpy as np

import kinetics
from aliquot.errors import InputError
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array

_PLACE = ("sampling", "run_cost")


def costs_of_runs(spec: StudySpec) -> Array:
    pairs = zip(spec.runs, spec.run_tables.values(), strict=True)
    return np.array([_usual_cost(spec, run) if table.cost is None else table.cost for run, table in pairs])


def _usual_cost(spec: StudySpec, run: kinetics.Run) -> float:
    cost = formula = spec.sampling.run_cost or 0.0
    if isinstance(formula, str):
        try:
            cost, later = spec.model.evaluate(formula, [0.0, np.pi * 1e9], run).tolist()
        except kinetics.ModelError as error:
            error.place = _PLACE
            raise
        if cost != later:
            raise InputError(
                "A run's cost is paid once, so it cannot depend on t or on a constant with steps. "
                "A cost that grows with time belongs in `cost`.",
                place=_PLACE,
            )
    if float(cost) < 0:
        raise InputError(
            f"A cost cannot be negative, but this one is {cost:g} in run {run.name}.", place=_PLACE
        )
    return float(cost)
