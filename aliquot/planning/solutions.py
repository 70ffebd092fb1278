"""A study's curves and sensitivities, from the cache where they are in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import bayes
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.planning import cache
from aliquot.planning.options import RunOptions
from aliquot.study.candidates import Candidates, candidates_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import to_times
from kinetics.parallel import check_executor

_PRIOR_REMEDY = (
    " The prior reaches these values. Narrow it, or for a quantity that must stay positive, "
    "use lognormal(median, sd of the ln) or loguniform(low, high)."
)


def points_at(spec: StudySpec, times: Any) -> Candidates:
    if times is None:
        return candidates_of(spec)
    return Candidates.of(spec.run_names, [to_times(times)] * len(spec.runs))


def solution_at(
    model: kinetics.Model,
    runs: Sequence[kinetics.Run],
    points: Candidates,
    rule: bayes.Rule | None,
    options: RunOptions,
) -> kinetics.Solution:
    """Sensitivities at the rule's nodes, or at the guess."""
    check_executor(options.executor)
    theta = np.array([list(model.parameters.values())]) if rule is None else rule.points
    size, m, r = (len(theta), len(points)), theta.shape[1], len(model.responses)
    shapes = {"states": (*size, len(model.species)), "values": (*size, r), "jacobian": (*size, m, r)}
    _check_memory(*size, len(model.species) + r + 4 * m * r)
    with options.timed("sensitivities"):
        fingerprint = model.fingerprint(runs) if options.cache else None
        key = fingerprint and cache.key_for(fingerprint, [points.run, points.time, theta])
        if key and (arrays := cache.load(key, shapes)):
            names = (points.run_names, model.species, model.responses, tuple(model.parameters))
            return kinetics.Solution(*names, points.run, points.time, theta, *arrays.values())
        solution = _integrate(model, runs, points, rule, options)
        if key:
            cache.store(key, {name: getattr(solution, name) for name in shapes})
        return solution


def _check_memory(nodes: int, points: int, numbers: int) -> None:
    """`numbers` counts the sensitivities four times: as computed, over the noise, and in the search."""
    needed = 8 * nodes * points * numbers
    if needed > limits.MEMORY_BYTES:
        raise InputError(
            f"{points:,} times at {nodes:,} sets of parameter values would need {needed / 2**30:.1f} GB, "
            f"and the limit is {limits.MEMORY_BYTES // 2**30} GB. "
            "Use fewer candidate times, runs or prior nodes."
        )


def _integrate(
    model: kinetics.Model,
    runs: Sequence[kinetics.Run],
    points: Candidates,
    rule: bayes.Rule | None,
    options: RunOptions,
) -> kinetics.Solution:
    options.tell("Computing sensitivities")
    if rule is None:
        return kinetics.sensitivities(model, points.by_run(), runs=runs)
    try:
        model.check(runs, rule.points)
        return kinetics.sensitivities(
            model,
            points.by_run(),
            runs=runs,
            theta=rule.points,
            executor=options.executor,
            progress=lambda done, nodes: options.tell(
                f"Computing sensitivities: {done:,} of {nodes:,} prior nodes"
            ),
        )
    except kinetics.NodeError as error:
        error.message += _PRIOR_REMEDY
        raise
    except kinetics.IntegrationError as error:
        error.args = (f"{error}{_PRIOR_REMEDY}",)
        raise
