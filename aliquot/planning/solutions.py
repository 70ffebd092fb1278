"""A study's curves and sensitivities, from the cache where they are in it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import bayes
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.planning import cache
from aliquot.planning.options import Progress, RunOptions
from aliquot.study.candidates import Candidates, moments_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, to_times

_PRIOR_REMEDY = (
    " The prior reaches these values. Narrow it, or for a quantity that must stay positive, "
    "use lognormal(median, sd of the ln) or loguniform(low, high)."
)


def points_at(spec: StudySpec, times: Any) -> Candidates:
    """Points for drawing or listing curves: each run once, under its own name."""
    if times is None:
        listed = dict(zip(spec.repeats.values(), moments_of(spec).by_run(), strict=True))
        by_run = {repeat.of: part for repeat, part in listed.items() if repeat.is_next}
    else:
        by_run = dict.fromkeys(spec.stated_runs, to_times(times))
    return Candidates.of(spec.run_names, [by_run.get(name, np.empty(0)) for name in spec.run_names])


def solution_at(
    model: kinetics.Model,
    runs: Sequence[kinetics.Run],
    points: Candidates,
    rule: bayes.Rule | None,
    options: RunOptions,
) -> kinetics.Solution:
    """Sensitivities at the rule's nodes, or at the guess. The cache holds one entry for each run."""
    kinetics.check_executor(options.executor)
    theta = np.array([list(model.parameters.values())]) if rule is None else rule.points
    m, r = theta.shape[1], len(model.responses)
    tails = {"states": (len(model.species),), "values": (r,), "jacobian": (m, r)}  # after (nodes, points)
    if q := len(model.between_runs):
        tails["effects"] = (q, r)
    if model.time_sd:
        tails["rates"] = (r,)
    drifts = sum(response.drift is not None for response in model.measure.values())
    _check_memory(len(theta), len(points), len(model.species) + r + 4 * (m + q + drifts) * r)
    with options.timed("sensitivities"):
        times = points.by_run()
        keys = _keys(model, runs, times, theta) if options.cache else {}
        known = {}
        for run, key in keys.items():
            shapes = {name: (len(theta), len(times[run]), *tail) for name, tail in tails.items()}
            if arrays := cache.load(key, shapes):
                known[run] = arrays
        missing = [part[:0] if run in known else part for run, part in enumerate(times)]
        if not known or any(map(len, missing)):
            with cache.keeping_code(options.cache):
                solution = _integrate_once_each(model, runs, missing, rule, options)
            fresh = {run: _of_run(solution, run, tails) for run in keys if run not in known}
            cache.store({keys[run]: arrays for run, arrays in fresh.items()})
            if not known:
                return solution
            known |= fresh
        joined = {name: np.concatenate([known[run][name] for run in keys], axis=1) for name in tails}
        species, responses, parameters = model.species, model.responses, tuple(model.parameters)
        return kinetics.Solution(
            points.run_names, species, responses, parameters, points.run, points.time, theta, **joined
        )


def _keys(
    model: kinetics.Model, runs: Sequence[kinetics.Run], times: Sequence[Array], theta: Array
) -> dict[int, str]:
    """The cache's key for each run that has times. A model from a function has none."""
    return {
        index: cache.key_for(fingerprint, [part, theta])
        for index, (run, part) in enumerate(zip(runs, times, strict=True))
        if len(part) and (fingerprint := model.fingerprint([run]))
    }


def _of_run(solution: kinetics.Solution, run: int, names: Iterable[str]) -> dict[str, Array]:
    start, end = np.searchsorted(solution.run, [run, run + 1])
    return {name: getattr(solution, name)[:, start:end] for name in names}


def _check_memory(nodes: int, points: int, numbers: int) -> None:
    """`numbers` counts the sensitivities four times: as computed, over the noise, and in the search."""
    needed = 8 * nodes * points * numbers
    if needed > limits.MEMORY_BYTES:
        raise InputError(
            f"{points:,} times at {nodes:,} sets of parameter values would need {needed / 2**30:.1f} GB, "
            f"and the limit is {limits.MEMORY_BYTES // 2**30} GB. "
            "Use fewer candidate times, runs or prior nodes."
        )


def _integrate_once_each(
    model: kinetics.Model,
    runs: Sequence[kinetics.Run],
    times: Sequence[Array],
    rule: bayes.Rule | None,
    options: RunOptions,
) -> kinetics.Solution:
    """Runs that differ only in name, as repeats do, share one integration."""
    seen: dict[tuple[str, bytes], int] = {}
    first = [
        seen.setdefault((repr(dataclasses.replace(run, name="run")), part.tobytes()), index)
        for index, (run, part) in enumerate(zip(runs, times, strict=True))
    ]
    needed = [part if first[index] == index else part[:0] for index, part in enumerate(times)]
    solution = _integrate(model, runs, needed, rule, options)
    if len(solution.time) == sum(map(len, times)):
        return solution
    rows = np.concatenate([np.arange(*np.searchsorted(solution.run, [run, run + 1])) for run in first])
    by_point: dict[str, Any] = {  # the arrays of the shape (nodes, points, ...)
        field.name: array[:, rows]
        for field in dataclasses.fields(solution)
        if isinstance(array := getattr(solution, field.name), np.ndarray) and array.ndim > 2
    }
    run = np.repeat(np.arange(len(times)), [len(part) for part in times])
    return dataclasses.replace(solution, run=run, time=solution.time[rows], **by_point)


def _integrate(
    model: kinetics.Model,
    runs: Sequence[kinetics.Run],
    times: Sequence[Array],
    rule: bayes.Rule | None,
    options: RunOptions,
) -> kinetics.Solution:
    options.tell(Progress("Computing sensitivities", stage="sensitivities"))
    if rule is None:
        return kinetics.sensitivities(model, times, runs=runs)
    try:
        model.check(runs, rule.points)
        return kinetics.sensitivities(
            model,
            times,
            runs=runs,
            theta=rule.points,
            executor=options.executor,
            progress=lambda done, nodes: options.tell(
                Progress(
                    f"Computing sensitivities: {done:,} of {nodes:,} prior nodes",
                    stage="sensitivities",
                    done=done,
                    total=nodes,
                )
            ),
        )
    except kinetics.NodeError as error:
        error.message += _PRIOR_REMEDY
        raise
    except kinetics.IntegrationError as error:
        error.args = (f"{error}{_PRIOR_REMEDY}",)
        raise
