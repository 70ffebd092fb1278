"""A study's curves and sensitivities, from the cache where they are in it."""

from __future__ import annotations

from typing import Any

import numpy as np

import bayes
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.planning import cache
from aliquot.planning.work import Work
from aliquot.study.candidates import Candidates
from aliquot.study.checks import check_measurable
from aliquot.study.faults import explained
from aliquot.study.study import Study, as_study
from aliquot.study.times import to_times
from kinetics.parallel import check_executor

_PRIOR_REMEDY = (
    " The prior reaches these values. Narrow it, or for a quantity that must stay positive, "
    "use lognormal(median, sd of the ln) or loguniform(low, high)."
)


def simulate(study: Study | PathLike, times: Any = None) -> kinetics.Solution:
    """Every run's species and responses at the guess, at the candidate times unless `times` are given."""
    study = as_study(study)
    points = points_at(study, times)
    with explained(study._source):
        return kinetics.simulate(study.model, points.by_run(), runs=study.runs)


def sensitivities(study: Study | PathLike, times: Any = None, *, cache: bool = True) -> kinetics.Solution:
    """As `simulate`, with derivatives: `solution["A", "k1"]` is dA/dk1."""
    study = as_study(study)
    points = points_at(study, times)
    with explained(study._source):
        check_measurable(study)
        return solution_at(study, points, None, Work(cache=cache))


def points_at(study: Study, times: Any) -> Candidates:
    if times is None:
        return study.candidates
    return Candidates.of(study.run_names, [to_times(times)] * len(study.runs))


def solution_at(study: Study, points: Candidates, rule: bayes.Rule | None, work: Work) -> kinetics.Solution:
    """Sensitivities at the rule's nodes, or at the guess."""
    check_executor(work.executor)
    model = study.model
    theta = np.array([list(model.parameters.values())]) if rule is None else rule.points
    size, m, r = (len(theta), len(points)), theta.shape[1], len(model.responses)
    shapes = {"states": (*size, len(model.species)), "values": (*size, r), "jacobian": (*size, m, r)}
    _check_memory(*size, len(model.species) + r + 4 * m * r)
    with work.timed("sensitivities"):
        fingerprint = model.fingerprint(study.runs) if work.cache else None
        key = fingerprint and cache.key_for(fingerprint, [points.run, points.time, theta])
        if key and (arrays := cache.load(key, shapes)):
            names = (study.run_names, model.species, model.responses, tuple(model.parameters))
            return kinetics.Solution(*names, points.run, points.time, theta, *arrays.values())
        solution = _integrate(study, points, rule, work)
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


def _integrate(study: Study, points: Candidates, rule: bayes.Rule | None, work: Work) -> kinetics.Solution:
    work.tell("Computing sensitivities")
    if rule is None:
        return kinetics.sensitivities(study.model, points.by_run(), runs=study.runs)
    try:
        study.model.check(study.runs, rule.points)
        return kinetics.sensitivities(
            study.model,
            points.by_run(),
            runs=study.runs,
            theta=rule.points,
            executor=work.executor,
            progress=lambda done, nodes: work.tell(
                f"Computing sensitivities: {done:,} of {nodes:,} prior nodes"
            ),
        )
    except kinetics.NodeError as error:
        error.message += _PRIOR_REMEDY
        raise
    except kinetics.IntegrationError as error:
        error.args = (f"{error}{_PRIOR_REMEDY}",)
        raise
