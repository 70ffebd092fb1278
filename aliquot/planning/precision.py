"""What a schedule will tell about each parameter and target, at the guess."""

from __future__ import annotations

from typing import Any

import numpy as np

from aliquot.planning.constraints import cost_of
from aliquot.planning.setup import Setup
from aliquot.results.parts import by_pair, estimates
from aliquot.study.times import Array


def scores(setup: Setup, counts: Array, *, exact: bool) -> dict[str, Any]:
    """The fields that every scored schedule has, but for its value."""
    study, local = setup.study, setup.problem(None)
    names = list(study.model.parameters)
    variances = local.variances(counts)[0]
    targets = {}
    if formulas := study._design.targets:
        values, gradients = study.model.targets(formulas)
        targets = estimates(formulas, values[0].tolist(), local.variances(counts, gradients)[0])
    with np.errstate(invalid="ignore"):
        correlations = local.covariance(counts)[0] / np.outer(np.sqrt(variances), np.sqrt(variances))
    return {
        "title": study.title,
        "time_unit": study.time_unit,
        "criterion": study._design.criterion,
        "robust": study._robust,
        "schedule": setup.candidates.schedule(counts, exact=exact),
        "parameters": estimates(names, list(study.model.parameters.values()), variances),
        "responses": dict(study.units),
        "targets": targets,
        "correlations": by_pair(names, correlations.clip(-1, 1)),
        "cost": cost_of(study, setup.candidates, counts),
        "_setup": setup,
    }
