"""What a schedule will tell about each parameter and target, at the guess."""

from __future__ import annotations

from typing import Any

import numpy as np

from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.conditions import conditions_of
from aliquot.planning.constraints import cost_of
from aliquot.results.parts import by_pair, estimates
from aliquot.study.times import Array


def scores(builder: ProblemBuilder, counts: Array, *, exact: bool) -> dict[str, Any]:
    """The fields that every scored schedule has, but for its value."""
    spec, local = builder.spec, builder.problem(None)
    names = list(spec.model.parameters)
    variances = local.variances(counts)[0]
    targets = {}
    if formulas := spec.design.targets:
        values, gradients = spec.model.targets(formulas)
        targets = estimates(formulas, values[0].tolist(), local.variances(counts, gradients)[0])
    with np.errstate(invalid="ignore"):
        correlations = local.covariance(counts)[0] / np.outer(np.sqrt(variances), np.sqrt(variances))
    schedule = builder.candidates.schedule(counts, exact=exact)
    return {
        "title": spec.title,
        "time_unit": spec.time_unit,
        "criterion": spec.design.criterion,
        "robust": spec.robust,
        "schedule": schedule,
        "conditions": conditions_of(spec, schedule),
        "parameters": estimates(names, list(spec.model.parameters.values()), variances),
        "responses": dict(spec.units),
        "targets": targets,
        "correlations": by_pair(names, correlations.clip(-1, 1)),
        "cost": cost_of(spec, builder.candidates, counts),
    }
