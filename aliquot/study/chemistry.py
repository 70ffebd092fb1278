"""From a study's tables to its model, its runs and its prior."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import bayes
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.study.schema import DoseTable, ParameterTable, RunTable, StepsTable, StudyTables, VariationTable
from aliquot.text import number, suggestion


def check_bounds(parameters: Mapping[str, ParameterTable]) -> None:
    for name, parameter in parameters.items():
        if not parameter.low <= parameter.value <= parameter.high or parameter.low == parameter.high:
            raise InputError(
                f"The value, {parameter.value:g}, must lie between `low` and `high`, which must differ: "
                f"they are {parameter.low:g} and {parameter.high:g}.",
                place=("parameters", name),
            )


def build_model(tables: StudyTables, folder: Path) -> kinetics.Model:
    check_bounds(tables.parameters)
    scheme = tables.model
    keywords: dict[str, Any] = {
        "odes": scheme.odes,
        "define": scheme.define,
        "initial": scheme.initial,
        "doses": _doses(scheme.doses),
        "constants": _constants(tables.constants),
        "parameters": {name: parameter.value for name, parameter in tables.parameters.items()},
        "measure": {
            name: kinetics.Response(
                r.formula,
                r.sd,
                r.cv,
                r.loq,
                kinetics.Drift(**dict(r.drift)) if r.drift else None,
                name in tables.inline_only,
            )
            for name, r in tables.measure.items()
        },
        "correlation": tables.noise.correlation,
        "between_runs": {name: _variation(name, own) for name, own in tables.noise.between_runs.items()},
        "time_sd": tables.noise.time_sd,
        "dilution_cv": tables.noise.dilution_cv,
    }
    if scheme.sbml is None:
        return kinetics.Model(reactions=scheme.reactions, **keywords)
    if scheme.reactions:
        raise InputError("Give `sbml` or `reactions`, not both.", place=("model", "reactions"), key=True)
    return kinetics.Model.from_sbml(folder / scheme.sbml, **keywords)


def _variation(name: str, table: VariationTable) -> kinetics.Variation:
    if not table.model_fields_set:
        raise InputError(
            "Say by how much it differs, as in { cv = 0.02 } or { sd = 0.5 }.",
            place=("noise", "between_runs", name),
        )
    return kinetics.Variation(table.sd, table.cv)


def _doses(doses: list[DoseTable]) -> list[kinetics.Dose]:
    return [kinetics.Dose(**dict(dose)) for dose in doses]


def _constants(constants: Mapping[str, float | StepsTable]) -> dict[str, float | kinetics.Steps]:
    return {
        name: kinetics.Steps(c.steps) if isinstance(c, StepsTable) else c for name, c in constants.items()
    }


def run_tables(tables: StudyTables, model: kinetics.Model) -> dict[str, RunTable]:
    """The grid's runs and then the named ones. A named run may add to the grid's run of that name."""
    _check_run_count(math.prod(map(len, tables.grid.values())), "grid")  # before it is written out
    runs = _grid_runs(tables.grid, model)
    _check_run_count(len(runs.keys() | tables.runs.keys()), "runs")
    for name, own in tables.runs.items():
        if not name.strip():
            raise InputError("A run needs a name, as in [runs.first].", place=("runs", name), key=True)
        base = runs.get(name, RunTable())
        for table in ("constants", "initial"):
            for key in getattr(own, table).keys() & getattr(base, table).keys():
                raise InputError(f"The grid sets `{key}` for this run.", place=("runs", name, table, key))
        merged = {"constants": base.constants | own.constants, "initial": base.initial | own.initial}
        runs[name] = own.model_copy(update=merged)
    return runs or {"main": RunTable()}


def _check_run_count(count: int, table: str) -> None:
    if count > limits.RUNS:
        raise InputError(
            f"That makes more than {limits.RUNS:,} runs, which is the limit. List fewer conditions.",
            place=(table,),
        )


def bare(name: str) -> str:
    """A name without the brackets in which it may be written."""
    return name[1:-1] if name[:1] == "[" else name


def homes(names: Iterable[str], model: kinetics.Model, table: str) -> dict[str, str]:
    """For each key of this table, the key of a run that sets it: "constants" or "initial"."""
    known = {**dict.fromkeys(model.species, "initial"), **dict.fromkeys(model.constants, "constants")}
    found = {}
    for name in names:
        if (home := known.get(name) or known.get(bare(name))) is None:
            message = f"`{name}` is neither a constant nor a species. {suggestion(name, known)}"
            raise InputError(message, place=(table, name), key=True)
        found[name] = home
    return found


def check_vary(tables: StudyTables, model: kinetics.Model) -> None:
    if len(tables.vary) > limits.VARIED:
        raise InputError(f"The limit is {limits.VARIED} settings to vary. Fix some of them.", place=("vary",))
    for name, home in homes(tables.vary, model, "vary").items():
        place = ("vary", name)
        if bare(name) in map(bare, tables.grid):
            raise InputError("[grid] sets this too. Remove one of the two.", place=place, key=True)
        if isinstance(model.constants.get(bare(name)), kinetics.Steps):
            raise InputError(
                f'{name} changes in steps. Make constants of its levels, as in steps = [[0, "{name}1"], '
                f'[10, "{name}2"]], and vary those.',
                place=place,
                key=True,
            )
        if (
            home == "initial"
            and tables.vary[name].start < 0
            and tables.model.reactions
            and not tables.model.odes
        ):
            raise InputError("An amount cannot be negative. Start at 0 or more.", place=(*place, "from"))


def _grid_runs(grid: Mapping[str, list[float]], model: kinetics.Model) -> dict[str, RunTable]:
    home_of = homes(grid, model, "grid")
    for name, values in grid.items():
        if not values or len({number(value, 12) for value in values}) < len(values):
            raise InputError("Give one or more values, each of them once.", place=("grid", name))
    runs = {}
    for point in itertools.product(*grid.values()) if grid else ():
        settings: dict[Any, Any] = {"constants": {}, "initial": {}}
        for name, value in zip(grid, point, strict=True):
            settings[home_of[name]][name] = value
        label = " ".join(f"{name}={number(value, 12)}" for name, value in zip(grid, point, strict=True))
        runs[label] = RunTable(**settings)
    return runs


def build_run(name: str, table: RunTable) -> kinetics.Run:
    doses = None if table.doses is None else _doses(table.doses)
    return kinetics.Run(name, _constants(table.constants), table.initial, doses)


def build_limits(tables: StudyTables) -> dict[str, kinetics.Limit]:
    return {name: kinetics.Limit(**dict(table)) for name, table in tables.limits.items()}


def build_prior(
    tables: StudyTables,
    model: kinetics.Model,
    folder: Path,
    distributions: Mapping[Any, Any],
    note: Callable[[str], None],
) -> bayes.Prior | None:
    given: dict[Any, Any] = {name: p.prior for name, p in tables.parameters.items() if p.prior is not None}
    extra = dict(distributions)
    if tables.prior and (file := tables.prior.samples) is not None:
        from aliquot.tables import read_draws

        try:
            names, points, weights = read_draws(
                folder / file, list(model.parameters), note=lambda words: note(f"{file}: {words}")
            )
            extra[tuple(names)] = bayes.Draws(points, weights)
        except (InputError, bayes.PriorError) as error:
            raise InputError(str(error), place=("prior", "samples")) from None
    for name in given.keys() & extra.keys():
        raise InputError(f"{name} has two priors. Remove one of them.", place=("parameters", name, "prior"))
    if not given and not extra:
        if tables.prior is not None:
            raise InputError(
                'No parameter has a prior. Give one, as in k = { value = 1, prior = "uniform(0.5, 2)" }, '
                "or remove [prior].",
                place=("prior",),
            )
        return None
    prior = bayes.Prior(model.parameters, given | extra)
    if tables.prior and tables.prior.nodes:
        prior.rule(tables.prior.nodes)  # so that too many are refused now
    return prior
