"""What a plan rests on, as the report states it: the runs, the noise, the prior and the assumptions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import kinetics
from aliquot.results.blocks import Block, Grid
from aliquot.results.outcomes import Plan, setup_of
from aliquot.study.study import Study
from aliquot.text import count_of, listed, number, percent, time_text, with_unit


def conditions(plan: Plan) -> Grid:
    """How to set up each run that the schedule uses."""
    study = setup_of(plan).study
    rows = [_setting_up(study, run) for run in study.runs if run.name in plan.runs]
    return Grid(["run", "at the start", "conditions", "doses"], rows).trimmed()


def _setting_up(study: Study, run: kinetics.Run) -> list[str]:
    usual, unit = study._tables.model, study.time_unit
    changing = {name: c for name, c in study.model.constants.items() if isinstance(c, kinetics.Steps)}
    initial, constants = {**usual.initial, **run.initial}, {**changing, **run.constants}
    doses = usual.doses if run.doses is None else run.doses
    steps = [step for c in constants.values() if isinstance(c, kinetics.Steps) for step in c.steps]
    given = itertools.chain(initial.values(), *steps, *((d.time, d.amount) for d in doses))
    formulas = list({value for value in given if isinstance(value, str)})
    values = dict(zip(formulas, study.model.at_start(formulas, run).tolist(), strict=True))

    def worked_out(value: Any) -> str:  # nobody can weigh out a formula
        if not isinstance(value, str):
            return _plain(value)
        found = number(values[value], 6)
        return found if found == value.strip() else f"{found} ({value})"

    return [
        "" if run.name == "main" else run.name,
        _settings(initial, unit, worked_out),
        _settings(constants, unit, worked_out),
        "; ".join(
            f"{worked_out(d.amount)} of {d.species} at {_when(worked_out(d.time), unit)}" for d in doses
        ),
    ]


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else number(value, 9)


def _when(time: str, unit: str) -> str:
    return f"t = {time} {unit}".strip()


def _settings(values: Mapping[str, Any], unit: str, shown: Callable[[Any], str] = _plain) -> str:
    def setting(value: Any) -> str:
        if isinstance(value, kinetics.Steps):
            return ", ".join(f"{shown(size)} from {_when(shown(time), unit)}" for time, size in value.steps)
        return shown(value)

    return "; ".join(f"{name} = {setting(value)}" for name, value in values.items())


def inputs(study: Study) -> Iterator[Block]:
    if constants := study._tables.constants:
        stated = {name: value for name, value in study.model.constants.items() if name in constants}
        settings = _settings(stated or study.model.constants, study.time_unit)
        yield f"Constants, unless a run sets its own: {settings}."
    rows = [
        [
            with_unit(name, study.units[name]),
            number(r.sd),
            percent(r.cv) if r.cv else "",
            "" if r.loq is None else _plain(r.loq),
        ]
        for name, r in study.model.measure.items()
    ]
    yield Grid(["measured", "sd", "cv", "limit of quantification"], rows).trimmed()
    if pairs := study._tables.noise.correlation:
        yield f"Correlated noise: {listed(f'{a} with {b} ({number(r)})' for a, b, r in pairs)}."
    if study.prior:
        priors = [[", ".join(names), str(part)] for names, part in study.prior.distributions.items()]
        yield Grid(["uncertain", "prior"], priors)


def assumptions(plan: Plan) -> Iterator[str]:
    setup = setup_of(plan)
    study, times = setup.study, setup.candidates.time
    where = "near the guess" if plan.robust == "local" else "within the prior"
    yield f"The model is right, and the true parameter values lie {where}."
    yield (
        "The noise is normal, independent from sample to sample, and of variance sd² + (cv · reading)². "
        "The size of the noise is not used to learn about the parameters."
    )
    yield (
        "Standard errors come from the model linearised at the guess. "
        "Where one is a large share of its parameter, the real scatter can differ from it."
    )
    yield "Times, starting values and constants are exact, and taking a sample does not disturb the reaction."
    span = f"{time_text(times.min())} to {time_text(times.max())} {study.time_unit}".strip()
    runs = f", in {count_of(len(study.runs), 'run')}" if len(study.runs) > 1 else ""
    yield f"Only the {count_of(len(times), 'candidate time')} were considered, from {span}{runs}."
    labels = map(str, setup.constraints)
    yield f"The constraints are {listed(labels, most=40)}."
    if taken := sum(map(len, study.taken.values())):
        yield f"The information of {count_of(taken, 'sample')} already taken is included."
    if study._information is not None:
        yield "An information matrix from earlier work is included."
