"""What a schedule will tell about each parameter and target, at the guess."""

from __future__ import annotations

from typing import Any

import numpy as np

from aliquot.planning.bench import bench_fields
from aliquot.planning.breaches import limit_checks
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.conditions import conditions_of, varied_settings
from aliquot.planning.constraints import cost_of
from aliquot.planning.rivalry import separations
from aliquot.results.parts import InlineReadings, Instrument, by_pair, estimates
from aliquot.schedule import Sample
from aliquot.study.instruments import probe_times
from aliquot.study.targets import targets_at, targets_of
from aliquot.study.times import Array

_STEP = 1e-4


def scores(builder: ProblemBuilder, counts: Array, *, exact: bool) -> dict[str, Any]:
    """The fields that every scored schedule has, but for its value."""
    spec, local = builder.spec, builder.problem(None)
    names = list(spec.model.parameters)
    variances = local.variances(counts)[0]
    targets = {}
    if spec.design.targets:
        values, gradients = targets_at(spec)
        targets = estimates(targets_of(spec), values[0].tolist(), local.variances(counts, gradients)[0])
    with np.errstate(invalid="ignore"):
        correlations = local.covariance(counts)[0] / np.outer(np.sqrt(variances), np.sqrt(variances))
    schedule = builder.candidates.schedule(counts, exact=exact)
    inline = tuple(
        InlineReadings(run, probe, tuple(times.tolist()))
        for run in builder.candidates.runs_used(counts)
        for probe, times in probe_times(spec, run).items()
    )
    reached = (*(Sample(own.run, own.times[-1], 0) for own in inline), *schedule)  # how long each run lasts
    return {
        "title": spec.title,
        "time_unit": spec.time_unit,
        "timed": spec.timed or any(s.time != spec.sole_times[s.run] for s in schedule),
        "criterion": spec.design.criterion,
        "robust": spec.robust,
        "schedule": schedule,
        "instruments": {
            name: Instrument(tuple(table.measures), table.inline)
            for name, table in spec.tables.instruments.items()
        },
        "inline": inline,
        "conditions": conditions_of(spec, reached),
        "settings": varied_settings(spec, reached),
        "parameters": estimates(names, list(spec.model.parameters.values()), variances),
        **bench_fields(spec, builder.candidates, reached),
        "responses": dict(spec.units),
        "targets": targets,
        "correlations": by_pair(names, correlations.clip(-1, 1)),
        "error_shares": _error_shares(builder, counts),
        **limit_checks(spec, builder.candidates, counts),
        "cost": cost_of(spec, builder.candidates, counts),
        **_rival_fields(builder, counts),
    }


def _rival_fields(builder: ProblemBuilder, counts: Array) -> dict[str, Any]:
    if not builder.spec.rivals:
        return {}
    at_guess = builder.rivalry(None)
    planned = at_guess if builder.rule is None else builder.rivalry(builder.rule)
    return {
        "separations": separations(at_guess, planned, counts),
        "min_separation": builder.spec.design.min_separation,
    }


def _error_shares(builder: ProblemBuilder, counts: Array) -> dict[str, dict[str, float]]:
    """How much of each estimate's variance each kind of error causes. Nothing if the readings' own is all.

    The variance of a best linear estimate is a sum over the kinds, and each share is d ln Var / d ln
    variance.
    """
    model, targets = builder.spec.model, targets_of(builder.spec)
    kinds = [kind for kind in ("time_sd", "dilution_cv") if getattr(model, kind)]
    kinds += builder.observations(None).error_kinds
    if not kinds:
        return {}
    K = np.eye(len(model.parameters))
    if targets:
        K = np.hstack([K, targets_at(builder.spec)[1][0]])
    variances, shares = builder.problem(None).variances(counts, K)[0], {}
    for kind in ("readings", *kinds):
        raised = builder.with_errors_scaled({kind: (1 + _STEP) ** 0.5}).variances(counts, K)[0]
        with np.errstate(invalid="ignore"):
            shares[kind] = ((raised / variances - 1) / _STEP).clip(0, 1)
    return {
        name: {kind: round(float(own[index]), 4) for kind, own in shares.items()}
        for index, name in enumerate([*model.parameters, *targets])
        if np.isfinite(variances[index])
    }
