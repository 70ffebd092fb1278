"""What may tell a rival from a model that it imitates: another species to measure, or another condition."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import kinetics
from aliquot.study.candidates import moments_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import listed

_DIFFERENT = 0.01  # of a curve's height: far above what the integrator and the fit leave
_MOST_TRIALS = 12


def remedy(truth: StudySpec, true_values: Array, rival: StudySpec, rival_values: Array) -> str:
    """Advice in a sentence or two, for a rival that matches every reading with these parameter values.

    The rival is not fitted again, so other values might let it follow the change too: hence "may".
    """
    right, imitation = _with_values(truth.model, true_values), _with_values(rival.model, rival_values)
    times = moments_of(truth).by_run()
    index = max(range(len(times)), key=lambda run: len(times[run]))
    ways = []
    with suppress(kinetics.ModelError, kinetics.IntegrationError):
        true = kinetics.simulate(right, times, runs=truth.runs)
        other = kinetics.simulate(imitation, times, runs=rival.runs)
        if species := list(_telling_species(true, other)):
            ways.append(f"measure {listed(species, 'or', most=5)}")
    for label, field, name, value in list(_trials(right, imitation, truth.runs[index]))[:_MOST_TRIALS]:
        with suppress(kinetics.ModelError, kinetics.IntegrationError):  # such a run cannot be carried out
            true, other = (
                kinetics.simulate(model, [times[index]], runs=[_changed(model, run, field, name, value)])
                for model, run in ((right, truth.runs[index]), (imitation, rival.runs[index]))
            )
            if any(_differ(true[response], other[response]) for response in right.responses):
                ways.append(f"add a run with {label}")
    if not ways:
        return "It may contain that model as a special case, which only its `low` and `high` can exclude."
    return f"It may help to {listed(ways, 'or', most=6)}."


def _with_values(model: kinetics.Model, values: Array) -> kinetics.Model:
    return model.with_parameters(dict(zip(model.parameters, values.tolist(), strict=True)))


def _differ(one: Array, other: Array) -> bool:
    known = np.isfinite(one) & np.isfinite(other)
    height = np.abs([one[known], other[known]]).max(initial=0)
    return bool((np.abs(one[known] - other[known]) > _DIFFERENT * height).any())


def _telling_species(true: kinetics.Solution, other: kinetics.Solution) -> Iterator[str]:
    """Those that differ, or that only the true model forms."""
    for name in true.species:
        if _differ(true[name], other[name] if name in other.species else np.zeros_like(true[name])):
            yield name


def _trials(
    right: kinetics.Model, imitation: kinetics.Model, run: kinetics.Run
) -> Iterator[tuple[str, str, str, float]]:
    """Changes to a run, one at a time: each in words, with the run's field, the name and its new value."""
    solution = kinetics.simulate(right, [np.zeros(1)], runs=[run]) if right.species else None
    starts = {name: solution[name].item() for name in right.species if solution is not None}
    for name, start in starts.items():
        if start and name in imitation.species:
            yield f"another initial {name}", "initial", name, start / 2
    for name, value in {**imitation.constants, **right.constants, **run.constants}.items():
        if isinstance(value, int | float):
            yield f"another {name}", "constants", name, 0.9 * value if value else 1.0
    for name, start in starts.items():
        if not start and name in imitation.species:
            yield f"some {name} at the start", "initial", name, max(starts.values()) / 2


def _changed(model: kinetics.Model, run: kinetics.Run, field: str, name: str, value: float) -> kinetics.Run:
    if name not in (*model.species, *model.constants):
        return run
    changes: dict = {field: {**getattr(run, field), name: value}}
    return dataclasses.replace(run, **changes)
