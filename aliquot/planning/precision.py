"""What a schedule will tell about each parameter and target, at the guess."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from aliquot.planning.constraints import cost_of
from aliquot.planning.setup import Setup
from aliquot.results.parts import Estimate
from aliquot.study.times import Array


def scores(setup: Setup, counts: Array, *, exact: bool) -> dict[str, Any]:
    """The fields that every scored schedule has, but for its value."""
    study, local = setup.study, setup.problem(None)
    names = list(study.model.parameters)
    variances = local.variances(counts)[0]
    targets = {}
    if formulas := study._design.targets:
        values, gradients = study.model.targets(formulas)
        targets = _estimates(formulas, values[0].tolist(), local.variances(counts, gradients)[0])
    with np.errstate(invalid="ignore"):
        correlations = local.covariance(counts)[0] / np.outer(np.sqrt(variances), np.sqrt(variances))
    return {
        "title": study.title,
        "time_unit": study.time_unit,
        "criterion": study._design.criterion,
        "robust": study._robust,
        "schedule": setup.candidates.schedule(counts, exact=exact),
        "parameters": _estimates(names, list(study.model.parameters.values()), variances),
        "responses": dict(study.units),
        "targets": targets,
        "correlations": {
            name: dict(zip(names, map(_finite, row), strict=True))
            for name, row in zip(names, correlations.clip(-1, 1).tolist(), strict=True)
        },
        "cost": cost_of(study, setup.candidates, counts),
        "_setup": setup,
    }


def _estimates(names: list[str], values: list[float], variances: Array) -> dict[str, Estimate]:
    rows = zip(names, values, np.sqrt(variances).tolist(), strict=True)
    return {name: Estimate(value, _finite(sd)) for name, value, sd in rows}


def _finite(x: float) -> float | None:
    return x if math.isfinite(x) else None
