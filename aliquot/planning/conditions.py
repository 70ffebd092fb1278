"""Each run's conditions as plain data, which results carry so that nobody has to parse a run's name."""

from __future__ import annotations

from typing import Any

import kinetics
from aliquot.planning.programmes import programmes_of
from aliquot.results.parts import RunConditions
from aliquot.schedule import Schedule
from aliquot.study.spec import StudySpec
from aliquot.study.vary import settings_of


def conditions_of(spec: StudySpec, schedule: Schedule) -> dict[str, RunConditions]:
    """The conditions of the runs that the schedule uses."""
    varied = {name for run in spec.runs for name in run.constants} | spec.tables.units.keys()
    usual = {
        name: value
        for name, value in spec.model.constants.items()
        if name in varied or isinstance(value, kinetics.Steps)
    }
    ends = _last_times(schedule)
    return {run.name: _of_run(spec, run, usual, ends[run.name]) for run in spec.runs if run.name in ends}


def _last_times(schedule: Schedule) -> dict[str, float]:
    return {sample.run: sample.time for sample in sorted(schedule, key=lambda sample: sample.time)}


def varied_settings(spec: StudySpec, schedule: Schedule) -> dict[str, dict[str, float]]:
    """The values that the names of [vary] have in the runs that the schedule uses."""
    used = {sample.run for sample in schedule}
    return {run: settings_of(spec, run) for run in spec.run_names if run in used and spec.tables.vary}


def _of_run(spec: StudySpec, run: kinetics.Run, usual: dict[str, Any], end: float) -> RunConditions:
    constants, steps = {}, {}
    for name, value in {**usual, **run.constants}.items():
        if isinstance(value, kinetics.Steps):
            steps[name] = tuple((_plain(time), _plain(size)) for time, size in value.steps)
        else:
            constants[name] = float(value)
    initial = {**spec.tables.model.initial, **run.initial}
    doses = spec.tables.model.doses if run.doses is None else run.doses
    repeat = spec.repeats[run.name]
    given = [*initial.values(), *(x for pairs in steps.values() for pair in pairs for x in pair)]
    given += [x for dose in doses for x in (dose.time, dose.amount)]
    formulas = list(dict.fromkeys(value for value in given if isinstance(value, str)))
    values = spec.model.at_start(formulas, run).tolist() if formulas else []
    return RunConditions(
        constants=constants,
        initial={name: _plain(value) for name, value in initial.items()},
        steps=steps,
        doses=tuple((_plain(dose.time), dose.species, _plain(dose.amount)) for dose in doses),
        repeat_of=repeat.of if repeat.number > 1 else None,
        worked_out=dict(zip(formulas, values, strict=True)),
        programmes=programmes_of(spec, run, end),
    )


def _plain(value: Any) -> float | str:
    return value if isinstance(value, str) else float(value)
