"""The targets under [design], of whatever kind: their checks, their names and their values."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

import kinetics
from aliquot.errors import InputError, Place
from aliquot.study.schema import StepsTable, TargetTable
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array

# A plan asks for the same values many times, and a prediction takes an integration.
_known: WeakKeyDictionary[kinetics.Model, dict[tuple[str, bytes], tuple[Array, Array]]] = WeakKeyDictionary()


def targets_of(spec: StudySpec) -> dict[str, str | kinetics.Prediction | kinetics.Crossing]:
    """Each target by its name. A formula is its own name."""
    built = (_built(given, ("design", "targets", i)) for i, given in enumerate(spec.design.targets or ()))
    return {target if isinstance(target, str) else target.name: target for target in built}


def targets_at(spec: StudySpec, theta: Array | None = None) -> tuple[Array, Array]:
    """The values (nodes, targets) and the gradients (nodes, parameters, targets). None is the guess."""
    targets, guess = list(targets_of(spec).values()), np.array([list(spec.model.parameters.values())])
    rows, known = guess if theta is None else theta, _known.setdefault(spec.model, {})
    if (key := (repr(targets), rows.tobytes())) not in known:
        try:
            known[key] = kinetics.target_values(spec.model, targets, rows)
        except kinetics.NodeError as error:
            if not np.array_equal(rows, guess):
                targets_at(spec)  # a fault at the guess is reported as that
                error.message += " The prior reaches these values. If they are not plausible, narrow it."
            raise
    return known[key]


def check_targets(spec: StudySpec) -> None:
    targets = targets_of(spec)
    if not targets or len(targets) < len(spec.design.targets or ()):
        raise InputError(
            "List one or more targets, each of them once and under a name of its own.",
            place=("design", "targets"),
        )
    for index, (name, target) in enumerate(targets.items()):
        if not isinstance(target, str) and (name in spec.model.parameters or not name.strip()):
            raise InputError(
                "Give this target a name that is not blank and is no parameter's.",
                place=("design", "targets", index, "name"),
            )
    kinetics.check_targets(spec.model, list(targets.values()))


def formulas_in_targets(spec: StudySpec) -> list[str]:
    """The formulas whose names count as used."""
    found = []
    for target in targets_of(spec).values():
        if isinstance(target, str):
            found.append(target)
        else:
            found += [target.formula, *(value for value in target.at.values() if isinstance(value, str))]
    return found


def _built(given: str | TargetTable, place: Place) -> str | kinetics.Prediction | kinetics.Crossing:
    if isinstance(given, str):
        return given
    if (given.predict is None) == (given.when is None):
        raise InputError(
            'Give either `predict`, as in { predict = "B", time = 60 }, or `when`, as in '
            '{ when = "B", reaches = 0.5 }.',
            place=place,
        )
    at = {name: kinetics.Steps(v.steps) if isinstance(v, StepsTable) else v for name, v in given.at.items()}
    if given.predict is not None:
        if given.reaches is not None:
            raise InputError("`reaches` goes with `when`, not with `predict`.", place=(*place, "reaches"))
        return kinetics.Prediction(given.name, given.predict, given.time, at)
    if given.time is not None:
        raise InputError("With `when`, the time is what is sought. Remove it.", place=(*place, "time"))
    if given.reaches is None:
        raise InputError("`when` needs a level, as in `reaches = 0.5`.", place=place)
    return kinetics.Crossing(given.name, given.when or "", given.reaches, at)
