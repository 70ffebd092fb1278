"""A study's [limits]: which candidates they close, and how a schedule stands towards them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

import design
import kinetics
from aliquot.results.parts import LimitCheck
from aliquot.study.candidates import Candidates
from aliquot.study.chemistry import build_limits
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import number

_MOST_DRAWS, _FEWEST_DRAWS, _CURVES = 256, 64, 2048  # the draws of the prior fall as the runs grow in number
# A search for conditions builds many problems from the same runs, and a repeat has the curves of its run.
_known: WeakKeyDictionary[kinetics.Model, dict[tuple[str, bytes], Array]] = WeakKeyDictionary()


def breach_times(spec: StudySpec, runs: Sequence[kinetics.Run], times: Sequence[Array]) -> Array:
    """When any runs of this study's model first break each limit at the guess: (runs, limits), or inf.

    A run may be read at those of its `times` that come before all that are finite.
    """
    limits = build_limits(spec.tables)
    if not limits:
        return np.empty((len(runs), 0))
    known = _known.setdefault(spec.model, {})
    pairs = list(zip(runs, map(np.unique, times), strict=True))
    keys = [(repr((limits, replace(run, name=""))), own.tobytes()) for run, own in pairs]
    if new := {key: pair for key, pair in zip(keys, pairs, strict=True) if key not in known}:
        new_runs, new_times = zip(*new.values(), strict=True)
        known.update(
            zip(new, kinetics.breach_times(spec.model, limits, new_times, runs=new_runs)[0], strict=True)
        )
    return np.array([known[key] for key in keys])


def _times_by_run(spec: StudySpec, candidates: Candidates, wanted: Any = True) -> list[Array]:
    return [candidates.time[(candidates.run == run) & wanted] for run in range(len(spec.runs))]


def beyond_limits(spec: StudySpec, candidates: Candidates) -> np.ndarray:
    """Whether each candidate comes too late for each limit: (candidates, limits)."""
    if not spec.tables.limits:
        return np.zeros((len(candidates), 0), bool)
    first = breach_times(spec, spec.runs, _times_by_run(spec, candidates))[candidates.run]
    return np.isfinite(first) & (candidates.time[:, None] >= first)


def limit_constraints(spec: StudySpec, candidates: Candidates) -> Iterator[design.Exclude]:
    for (name, limit), late in zip(
        spec.tables.limits.items(), beyond_limits(spec, candidates).T, strict=True
    ):
        ends = (f"{key} = {number(end, 9)}" for key, end in limit if key != "formula" and end is not None)
        yield design.Exclude(late, label=f"limits.{name} = {{ {', '.join(ends)} }}")


def limit_checks(spec: StudySpec, candidates: Candidates, counts: Array) -> dict[str, Any]:
    """The fields of a result that tell of its limits."""
    if not spec.tables.limits:
        return {}
    first = breach_times(spec, spec.runs, _times_by_run(spec, candidates))
    read = _times_by_run(spec, candidates, counts > 0)
    used = [run for run, times in enumerate(read) if len(times)]
    draws, chances = _chances(spec, [spec.runs[run] for run in used], [read[run] for run in used])
    checks = {
        name: LimitCheck(
            limit.formula or name,
            limit.min,
            limit.max,
            {spec.run_names[run]: _moment(first[run, index]) for run in used if first[run, index] < np.inf},
            chances[index] if chances else None,
        )
        for index, (name, limit) in enumerate(spec.tables.limits.items())
    }
    return {"limits": checks, "breach_chance": chances[-1] if chances else None, "breach_draws": draws}


def _moment(time: float) -> float | None:
    return float(time) if time < np.finfo(float).max else None


def _chances(
    spec: StudySpec, runs: Sequence[kinetics.Run], times: Sequence[Array]
) -> tuple[int | None, list[float]]:
    """A number of draws from the prior, and the chance that a run breaks each limit, and lastly any of them.

    The rule that a plan is made on will not do: a few Gauss nodes say little about a tail.
    """
    if spec.prior is None or not runs:
        return None, []
    draws = spec.prior.sample(max(_FEWEST_DRAWS, min(_MOST_DRAWS, _CURVES >> (len(runs) - 1).bit_length())))
    try:
        first = kinetics.breach_times(
            spec.model, build_limits(spec.tables), times, runs=runs, theta=draws.points
        )
    except kinetics.KineticsError:
        return len(draws), []
    broken = np.isfinite(first.min(axis=1))
    return len(draws), (draws.weights @ np.column_stack([broken, broken.any(axis=1)])).clip(0, 1).tolist()
