"""What a plan rests on, as the report states it: the runs, the noise, the prior and the assumptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import kinetics
from aliquot.results.blocks import Block, Grid
from aliquot.results.outcomes import Plan, setup_of
from aliquot.study.study import Study
from aliquot.text import count_of, listed, number, percent, time_text, with_unit


def conditions(plan: Plan) -> Grid:
    """How to set up each run that the schedule uses."""
    study = setup_of(plan).study
    usual, rows = study._tables.model, []
    for run in study.runs:
        if run.name in plan.runs:
            doses = usual.doses if run.doses is None else run.doses
            rows.append(
                [
                    "" if run.name == "main" else run.name,
                    _settings({**usual.initial, **run.initial}),
                    _settings(run.constants),
                    "; ".join(f"{_shown(d.amount)} of {d.species} at t = {_shown(d.time)}" for d in doses),
                ]
            )
    return Grid(["run", "at the start", "conditions", "doses"], rows).trimmed()


def _settings(values: Mapping[str, Any]) -> str:
    return "; ".join(f"{name} = {_shown(value)}" for name, value in values.items())


def _shown(value: Any) -> str:
    if isinstance(value, kinetics.Steps):
        return ", ".join(f"{_shown(size)} from t = {_shown(time)}" for time, size in value.steps)
    return value if isinstance(value, str) else number(value, 9)


def inputs(study: Study) -> Iterator[Block]:
    if constants := study._tables.constants:
        stated = {name: value for name, value in study.model.constants.items() if name in constants}
        yield f"Constants, unless a run sets its own: {_settings(stated or study.model.constants)}."
    rows = [
        [with_unit(name, study.units[name]), number(r.sd), percent(r.cv) if r.cv else "", _shown(r.loq or "")]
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
