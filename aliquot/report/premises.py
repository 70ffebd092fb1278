"""What a plan rests on, as the report states it: the runs, the noise, the prior and the assumptions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import kinetics
from aliquot.planning.builder import builder_of
from aliquot.results.blocks import Block, TextTable
from aliquot.results.records import PlanRecord
from aliquot.results.wording.breaches import allowed_range
from aliquot.schedule import STEADY
from aliquot.study.schema import StepsTable, TargetTable
from aliquot.study.spec import StudySpec
from aliquot.text import count_of, listed, number, percent, time_text, with_unit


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


def inputs(spec: StudySpec) -> Iterator[Block]:
    if constants := spec.tables.constants:
        stated = {name: value for name, value in spec.model.constants.items() if name in constants}
        settings = _settings(stated or spec.model.constants, spec.time_unit)
        yield f"Constants, unless a run sets its own: {settings}."
    rows = [
        [
            with_unit(name, spec.units[name]),
            number(r.sd),
            percent(r.cv) if r.cv else "",
            "" if r.loq is None else _plain(r.loq),
        ]
        for name, r in spec.model.measure.items()
    ]
    yield TextTable(["measured", "sd", "cv", "limit of quantification"], rows).trimmed()
    if pairs := spec.tables.noise.correlation:
        yield f"Correlated noise: {listed(f'{a} with {b} ({number(r)})' for a, b, r in pairs)}."
    if shared := list(_shared_errors(spec)):
        yield TextTable(["shared error", "shared by", "standard deviation"], shared)
    if limits := spec.tables.limits:
        ranges = [[name, own.formula or "", allowed_range(own.min, own.max)] for name, own in limits.items()]
        yield TextTable(["limit", "formula", "must be"], ranges).trimmed()
    if predictions := [
        _prediction(spec, own) for own in spec.design.targets or () if not isinstance(own, str)
    ]:
        yield TextTable(["target", "meaning", "conditions"], predictions).trimmed()
    if spec.prior:
        priors = [[", ".join(names), str(part)] for names, part in spec.prior.distributions.items()]
        yield TextTable(["uncertain", "prior"], priors)


class Rival(NamedTuple):
    name: str
    equations: str
    freedom: str  # what its fit may change


def rivals(spec: StudySpec) -> Iterator[Rival]:
    for name, rival in spec.rivals.items():
        ranges = [
            f"{parameter} ({_range(*rival.bounds.get(parameter, (-math.inf, math.inf)))})"
            for parameter in rival.model.parameters
        ]
        freedom = (
            f"Its fit may change {listed(ranges, most=40)}." if ranges else "It has no parameters to fit."
        )
        yield Rival(name, rival.model.equations(), freedom)


def _range(low: float, high: float) -> str:
    ends = [end if math.isfinite(end) else None for end in (low, high)]
    return "no stated bounds" if ends == [None, None] else allowed_range(*ends)


def _prediction(spec: StudySpec, target: TargetTable) -> list[str]:
    if target.when is not None:
        meaning = f"the first time at which {target.when} reaches {_plain(target.reaches)}"
    elif target.time is None:
        meaning = str(target.predict)
    else:
        when = "the steady state" if target.time == STEADY else _when(time_text(target.time), spec.time_unit)
        meaning = f"{target.predict} at {when}"
    at = {name: kinetics.Steps(v.steps) if isinstance(v, StepsTable) else v for name, v in target.at.items()}
    return [target.name, meaning, _settings(at, spec.time_unit)]


def _shared_errors(spec: StudySpec) -> Iterator[list[str]]:
    model, unit = spec.model, spec.time_unit
    for name, variation in model.between_runs.items():
        sizes = [number(variation.sd)] * bool(variation.sd) + [percent(variation.cv)] * bool(variation.cv)
        yield [f"{name} between runs", "all readings of a run", listed(sizes) or "0"]
    for name, response in model.measure.items():
        if drift := response.drift:
            near = "" if drift.time is None else f", over about {time_text(drift.time)} {unit}".rstrip()
            size = f"{number(drift.sd)} {spec.units[name]}".strip()
            yield [f"drift of {name}", f"its readings in a run{near}", size]
    if model.time_sd:
        yield ["timing", "the readings of a sample", f"{number(model.time_sd)} {unit}".strip()]
    if model.dilution_cv:
        yield ["dilution", "the readings of a sample", percent(model.dilution_cv)]


def assumptions(plan: PlanRecord) -> Iterator[str]:
    builder = builder_of(plan)
    spec, times = builder.spec, builder.candidates.time
    where = "near the guess" if plan.robust == "local" else "within the prior"
    if any(pair.truth != "main" for pair in plan.separations):
        yield f"One of the models is right, and its true parameter values lie {where}."
    else:
        yield f"The model is right, and the true parameter values lie {where}."
    if plan.separations:
        yield (
            "Each rival's best fit, within its bounds, was found. The chance of rejecting it takes the noise "
            "to be as large as stated. A mechanism that is not listed may fit as well as the right one."
        )
    yield (
        "The noise is normal, independent from sample to sample, and of variance sd² + (cv · reading)². "
        "The size of the noise is not used to learn about the parameters."
    )
    yield (
        "Standard errors assume that the curves change in proportion to small changes in the parameters. "
        "Where one is a large share of its parameter, check it by simulation (aliquot validate)."
    )
    if any(_shared_errors(spec)):
        yield (
            "The shared errors listed come on top of that noise. They are independent of each other and from "
            "run to run, and move the curves in proportion to their size. "
            "Otherwise, times, starting values and constants are exact."
        )
    else:
        yield "Runs are perfectly reproducible: times, starting values and constants are exact."
    yield "Taking a sample does not disturb the reaction."
    span = f"{time_text(times.min())} to {time_text(times.max())} {spec.time_unit}".strip()
    runs = f", in {count_of(len(spec.runs), 'run')}" if len(spec.runs) > 1 else ""
    if STEADY in times:
        yield "A sample at steady state is taken once the run, from its initial values, has stopped changing."
    if spec.timed:
        yield f"Only the {count_of(len(times), 'candidate time')} were considered, from {span}{runs}."
    elif runs:
        yield f"Only the study's {count_of(len(spec.runs), 'run')} were considered."
    labels = map(str, builder.constraints)
    yield f"The constraints are {listed(labels, most=40)}."
    if taken := sum(map(len, spec.taken.values())):
        yield f"The information of {count_of(taken, 'sample')} already taken is included."
    if spec.information is not None:
        yield "An information matrix from earlier work is included."
