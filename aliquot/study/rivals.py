"""Rival mechanisms: from a [rivals.NAME] table to a model that is measured as the study's own is."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.study import chemistry
from aliquot.study.chemistry import bare
from aliquot.study.schema import ModelTable, RivalTable, RunTable, StudyTables
from aliquot.text import suggestion

MAIN = "main"  # the name of the study's own model among its rivals

Run = TypeVar("Run", kinetics.Run, RunTable)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Rival:
    """What a rival has of its own. `StudySpec.rivals` joins it to the study's runs and rules."""

    model: kinetics.Model
    tables: Mapping[str, Any]  # those that take the place of the study's, by their key
    lacks: frozenset[str]  # the species and constants of the study's model that play no part in it

    def run(self, run: Run) -> Run:
        """A run of the study, without what it says of the species and constants that the rival lacks."""
        changes: dict[str, Any] = {
            "constants": _without(run.constants, self.lacks),
            "initial": _without(run.initial, self.lacks),
            "doses": run.doses and [dose for dose in run.doses if bare(dose.species) not in self.lacks],
        }
        if isinstance(run, RunTable):
            return run.model_copy(update=changes)
        return dataclasses.replace(run, **changes)


def take_ready_models(given: dict[str, Any]) -> dict[str, kinetics.Model]:
    """Takes out of the tables each rival that is a `kinetics.Model`, or has one under `model`."""
    if not isinstance(given.get("rivals"), Mapping):
        return {}
    ready, tables = {}, {}
    for name, rival in given["rivals"].items():
        table = {"model": rival} if isinstance(rival, kinetics.Model) else rival
        if isinstance(table, Mapping) and isinstance(table.get("model"), kinetics.Model):
            table = dict(table)
            ready[name] = table.pop("model")
            for key in table.keys() & ModelTable.known_keys():
                message = f"A kinetics.Model brings its own `{key}`: give it there."
                raise InputError(message, place=("rivals", name, key), key=True)
        tables[name] = table
    given["rivals"] = tables
    return ready


def build_rivals(
    tables: StudyTables, main: kinetics.Model, folder: Path, ready: Mapping[str, kinetics.Model]
) -> dict[str, Rival]:
    if len(tables.rivals) > limits.RIVALS:
        raise InputError(f"The limit is {limits.RIVALS} rivals. List fewer.", place=("rivals",))
    rivals = {}
    for name, table in tables.rivals.items():
        _check_table(name, table, is_ready=name in ready)
        with faults_of(name, table):
            if name in ready:
                model, own = _ready(ready[name], table, main)
            else:
                model, own = _built(tables, table, main, folder)
        rivals[name] = Rival(model, own, frozenset({*main.species, *main.constants} - _names(model)))
    return rivals


def notes_on(
    name: str, rival: Rival, tables: StudyTables, main: kinetics.Model, runs: tuple[kinetics.Run, ...]
) -> Iterator[str]:
    """What the study says that has no effect on a rival, since that may be a slip in the rival's names."""
    given = {*tables.vary, *main.between_runs}
    if "initial" not in tables.rivals[name].model_fields_set:
        given |= {species for species, amount in tables.model.initial.items() if amount != 0}
    if "doses" not in tables.rivals[name].model_fields_set:
        given |= {dose.species for dose in tables.model.doses}
    for run in runs:
        given |= {*run.constants, *run.initial, *(dose.species for dose in run.doses or ())}
    if missing := sorted(set(map(bare, given)) - _names(rival.model)):
        yield (
            f"The rival {name} has no {', '.join(missing)}, so what the study says of "
            f"{'them' if missing[1:] else 'it'} has no effect on that rival."
        )
    for unused, kind in rival.model.unused([rival.run(run) for run in runs]).items():
        if kind == "parameter":
            yield f"The rival {name} does not use its parameter {unused}. Remove it, or check its formulas."


@contextmanager
def faults_of(name: str, table: RivalTable) -> Iterator[None]:
    """Leads an error to the rival's own line, or else to its heading."""
    try:
        yield
    except (InputError, kinetics.ModelError) as error:
        message = error.message if isinstance(error, kinetics.ModelError) else str(error)
        place = error.place[1:] if error.place[:1] == ("model",) else error.place
        if place[:1] and place[0] in table.model_fields_set:
            where = ("rivals", name, *place)
            key = isinstance(error, InputError) and error.key
            raise InputError(message, place=where, text=error.text, column=error.column, key=key) from None
        if error.place:
            message = f"It takes {'.'.join(map(str, error.place))} from the study, and there: {message}"
        if place[:1] and place[0] in ModelTable.known_keys():
            message += f" Give the rival its own `{place[0]}`, or the parameters that this needs."
        raise InputError(
            f"The rival {name} cannot be used. {message}", place=("rivals", name), key=True
        ) from None


def _check_table(name: str, table: RivalTable, *, is_ready: bool) -> None:
    place = ("rivals", name)
    if name == MAIN or not name.strip():
        message = f'A rival needs a name other than "{MAIN}", as in [rivals.second_order].'
        raise InputError(message, place=place, key=True)
    if not table.model_fields_set and not is_ready:
        raise InputError(
            "Say how this rival differs: give its `reactions` and `parameters`.", place=place, key=True
        )
    for parameter, stated in table.parameters.items():
        if stated.prior is not None:
            raise InputError(
                "A rival's parameters are fitted, and take no prior. Give `low` and `high`.",
                place=(*place, "parameters", parameter, "prior"),
                key=True,
            )


def _built(
    tables: StudyTables, table: RivalTable, main: kinetics.Model, folder: Path
) -> tuple[kinetics.Model, dict[str, Any]]:
    if main.responses and not tables.measure:
        raise InputError("The study's model is a kinetics.Model, so the rival must be one too.")
    stated = table.model_fields_set
    # `sbml` and `reactions` are two ways to say one thing, so either replaces both.
    replaced = stated | ({"sbml", "reactions"} if stated & {"sbml", "reactions"} else set())
    scheme = tables.model.model_copy(update={key: getattr(table, key) for key in replaced - {"parameters"}})
    parameters = table.parameters
    if "parameters" not in stated:
        parameters = {name: p.model_copy(update={"prior": None}) for name, p in tables.parameters.items()}
    own = {
        "model": scheme,
        "parameters": parameters,
        "constants": _without(tables.constants, set(parameters)),
    }

    # Which names the rival has is known only once its equations are read.
    outline = own | {
        "model": scheme.model_copy(update={"initial": table.initial, "doses": []}),
        "noise": tables.noise.model_copy(update={"between_runs": {}}),
    }
    names = _names(chemistry.build_model(tables.model_copy(update=outline), folder))
    lacks = {*main.species, *main.constants, *main.parameters} - names
    inherited = {
        "initial": _without(scheme.initial, lacks),
        "doses": [dose for dose in scheme.doses if bare(dose.species) not in lacks],
    }
    own["model"] = scheme.model_copy(update=_without(inherited, stated))
    own["noise"] = tables.noise.model_copy(
        update={"between_runs": _without(tables.noise.between_runs, lacks)}
    )
    return chemistry.build_model(tables.model_copy(update=own), folder), own


def _ready(
    model: kinetics.Model, table: RivalTable, main: kinetics.Model
) -> tuple[kinetics.Model, dict[str, Any]]:
    """A model from Python. Its table may give values and bounds for some of its parameters."""
    if _noise(model) != _noise(main):
        raise InputError(
            f"It must measure what the study's model does ({', '.join(main.responses)}), in the same order "
            "and with the same noise."
        )
    for name in table.parameters.keys() - model.parameters.keys():
        message = f"The model has no such parameter. {suggestion(name, model.parameters)}"
        raise InputError(message, place=("parameters", name), key=True)
    chemistry.check_bounds(table.parameters)
    parameters = RivalTable.read({"parameters": model.parameters}).parameters | table.parameters
    model = model.with_parameters({name: stated.value for name, stated in parameters.items()})
    return model, {"model": ModelTable(), "parameters": parameters, "constants": {}}


def _noise(model: kinetics.Model) -> list[Any]:
    responses = [(name, dataclasses.replace(own, formula=None)) for name, own in model.measure.items()]
    return [*responses, model.time_sd, model.dilution_cv]


def _names(model: kinetics.Model) -> set[str]:
    return {*model.species, *model.constants, *model.parameters, *model.ambiguous()}


def _without(table: Mapping[str, Value], names: set[str] | frozenset[str]) -> dict[str, Value]:
    return {name: value for name, value in table.items() if bare(name) not in names}
