"""Making a `StudySpec` from a study's tables, and making changed copies of one."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

import bayes
import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.study import chemistry, rivals
from aliquot.study.checks import check_settings
from aliquot.study.editing import as_written
from aliquot.study.error_translation import translating_errors
from aliquot.study.fields import UnknownKeyError
from aliquot.study.repeats import repeats_of, table_of
from aliquot.study.schema import DataTable, DesignTable, RunTable, SamplingTable, StudyTables, read_tables
from aliquot.study.source import Source
from aliquot.study.spec import Origin, StudySpec


def build_spec(
    given: dict[str, Any],
    source: Source | None,
    distributions: Mapping[Any, Any] | None = None,
    information: ArrayLike | None = None,
    constraints: Any = (),
    folder: Path = Path(),
) -> StudySpec:
    """Checks the `given` tables, and builds the model, the runs and the prior that they describe.

    Files are sought beside the source's own file, or else in the `folder`.
    """
    if distributions is not None and not isinstance(distributions, Mapping):
        raise InputError('`distributions` is a dict from names to priors, as in {"k": "uniform(1, 2)"}.')
    folder = source.path.parent if source and source.path else folder
    extras = {
        "distributions": bool(distributions),
        "information": information is not None,
        "constraints": bool(constraints),
    }
    notes: list[str] = []
    with translating_errors(source):
        own_model = _own_model(given)
        ready_rivals = rivals.take_ready_models(given)
        tables = read_tables(given)
        extras["rivals"] = bool(ready_rivals)
        model = own_model or chemistry.build_model(tables, folder)
        chemistry.check_vary(tables, model)
        runs = _run_fields(tables, chemistry.run_tables(tables, model), model)
        prior = chemistry.build_prior(tables, model, folder, distributions or {}, notes.append)
        spec = StudySpec(
            tables=tables,
            model=model,
            **runs,
            prior=prior,
            information=information,
            constraints=constraints,
            origin=_origin(tables, source, folder, tuple(name for name, used in extras.items() if used)),
            source=source,
            stated_rivals=rivals.build_rivals(tables, model, folder, ready_rivals),
        )
        check_settings(spec)
        for name, rival in spec.stated_rivals.items():
            notes += rivals.notes_on(name, rival, tables, model, spec.runs)
    return dataclasses.replace(spec, notes=tuple(notes))


def with_settings(spec: StudySpec, changes: Mapping[str, Any]) -> StudySpec:
    """A copy with other values for keys of [sampling] and [design], and under `data` for those of [data].

    None removes a key.
    """
    known = [*SamplingTable.known_keys(), *DesignTable.known_keys(), "data"]
    with translating_errors():
        for key in changes:
            if key not in known:
                raise UnknownKeyError(key, known)
        changed: dict[str, Any] = {
            "sampling": spec.sampling.changed(changes, ("sampling",)),
            "design": spec.design.changed(changes, ("design",)),
        }
        edits = dict(spec.edits)
        for name, table in changed.items():
            for key, value in changes.items():
                if key in table.known_keys():
                    edits[name, key] = None if value is None else as_written(getattr(table, key))
        if "data" in changes:
            about = changes["data"] or {}
            DataTable.read(
                {k: v for k, v in about.items() if v is not None} if isinstance(about, Mapping) else about,
                ("data",),
            )
            changed["data"] = data = spec.tables.data.changed(about, ("data",))
            edits |= {
                ("data", k): None if v is None else as_written(getattr(data, k)) for k, v in about.items()
            }
        spec = dataclasses.replace(spec, tables=spec.tables.model_copy(update=changed), edits=edits)
        if "max_repeats" in changes:
            spec = with_run_tables(spec, spec.stated_runs)
        check_settings(spec)
    return spec


def with_runs(spec: StudySpec, runs: Mapping[str, Mapping[str, Any]]) -> StudySpec:
    """A copy with more runs after its own, each given by the keys of a [runs.NAME] table."""
    with translating_errors():
        for name in runs:
            if name in spec.stated_runs:
                raise InputError("The study already has this run. Choose another name.", place=("runs", name))
        added = {name: RunTable.read(keys, ("runs", name)) for name, keys in runs.items()}
        # The lone run of a study that lists none must be written out, or the new ones would replace it.
        if added and not spec.tables.runs and not spec.tables.grid:
            added = {**spec.stated_runs, **added}
        tables = spec.tables.model_copy(update={"runs": {**spec.tables.runs, **added}})
        stated = {**chemistry.run_tables(tables, spec.model), **spec.stated_runs}
        spec = dataclasses.replace(
            spec,
            tables=tables,
            **_run_fields(tables, stated, spec.model),
            edits={**spec.edits, **{("runs", name): as_written(table) for name, table in added.items()}},
        )
        check_settings(spec)
    return spec


def with_run_tables(spec: StudySpec, stated: Mapping[str, RunTable]) -> StudySpec:
    """A copy with these tables for its runs, and the repeats that follow from them."""
    return dataclasses.replace(spec, **_run_fields(spec.tables, stated, spec.model))


def with_model(spec: StudySpec, model: kinetics.Model) -> StudySpec:
    """The same runs, rules and prior distributions for another model, or for another guess."""
    with translating_errors():
        model.check(spec.runs)
        prior = spec.prior and bayes.Prior(model.parameters, spec.prior.distributions)
    return dataclasses.replace(spec, model=model, prior=prior)


def _own_model(given: dict[str, Any]) -> kinetics.Model | None:
    """Takes a ready model out of the tables."""
    if not isinstance(given.get("model"), kinetics.Model):
        return None
    for key in ("constants", "parameters", "measure", "noise"):
        if key in given:
            raise InputError(
                f"A kinetics.Model brings its own `{key}`: give it there. Priors go in `distributions`.",
                place=(key,),
            )
    return given.pop("model")


def _run_fields(tables: StudyTables, stated: Mapping[str, RunTable], model: kinetics.Model) -> dict[str, Any]:
    """The fields of a spec that describe its runs."""
    repeats = repeats_of(
        stated, tables.sampling.max_repeats, limits.WELLS if tables.is_plate else limits.RUNS
    )
    run_tables = {name: table_of(repeat, stated[repeat.of]) for name, repeat in repeats.items()}
    runs = _checked_runs(tables, run_tables, model)
    return {"stated_runs": stated, "repeats": repeats, "run_tables": run_tables, "runs": runs}


def _checked_runs(
    tables: StudyTables, run_tables: Mapping[str, RunTable], model: kinetics.Model
) -> tuple[kinetics.Run, ...]:
    runs = tuple(chemistry.build_run(name, run) for name, run in run_tables.items())
    try:
        model.check(runs)
    except kinetics.ModelError as error:
        if error.place[:1] == ("runs",) and error.place[-1] in tables.grid:
            error.place = ("grid", error.place[-1])
        raise
    return runs


def _origin(tables: StudyTables, source: Source | None, folder: Path, python_only: tuple[str, ...]) -> Origin:
    names = [tables.model.sbml, tables.prior.samples if tables.prior else None]
    names += [rival.sbml for rival in tables.rivals.values()]
    return Origin(
        folder.absolute(),
        source.path.absolute() if source and source.path else None,
        source.text if source else None,
        tuple((folder / name).absolute() for name in names if name is not None),
        python_only,
    )
