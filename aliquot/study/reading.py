"""What the reader of data and schedules must know of a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import kinetics
from aliquot.errors import InputError
from aliquot.study.plate import stated_wells
from aliquot.study.rounding import unrounding
from aliquot.study.spec import StudySpec
from aliquot.tables import Bench, Stated
from aliquot.tables.stated import ROLES
from aliquot.text import shorten, suggestion
from aliquot.wells import well_name


def reader_options(spec: StudySpec, wells: Mapping[str, str] | None = None) -> dict[str, Any]:
    """Keywords for `read_data` and `read_schedule`. `wells` takes the place of the study's own layout."""
    instruments = {name: tuple(table.measures) for name, table in spec.tables.instruments.items()}
    layout = stated_wells(spec) if wells is None else wells
    stated = stated_layout(spec)
    layout = {**layout, **{well: run for text, run in stated.runs.items() if (well := well_name(text))}}
    return {
        "runs": spec.run_names,
        "time_unit": spec.time_unit,
        "sole_times": spec.sole_times,
        "conditions": _conditions(spec),
        "bench": Bench(instruments, layout, unrounding(spec), stated),
    }


def stated_layout(spec: StudySpec) -> Stated:
    """The study's [data] table, once its names are known to be the study's own."""
    table, responses = spec.tables.data, list(spec.units)
    for key, pairs, valid, fault in (
        ("columns", {name: name for name in table.columns}, [*responses, *ROLES], "A column cannot hold"),
        ("responses", table.responses, responses, "The study measures no"),
        # With [vary], a table may bring runs of its own.
        ("runs", {} if spec.tables.vary else table.runs, spec.run_names, "The study has no run"),
    ):
        for label, name in pairs.items():
            if name not in valid:
                raise InputError(
                    f"{fault} `{shorten(name)}`. {suggestion(name, valid)}", place=("data", key, label)
                )
    return Stated(**dict(table))


def _conditions(spec: StudySpec) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for run in spec.runs:
        for name, value in {**spec.model.constants, **run.constants}.items():
            if not isinstance(value, kinetics.Steps):
                found.setdefault(name, {})[run.name] = value
        for name, amount in {**spec.tables.model.initial, **run.initial}.items():
            by_run = found.setdefault(f"initial {name}", {})
            if not isinstance(amount, str):
                by_run[run.name] = amount
    return found
