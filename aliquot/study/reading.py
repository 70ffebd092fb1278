"""What the reader of data and schedules must know of a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import kinetics
from aliquot.study.plate import stated_wells
from aliquot.study.rounding import unrounding
from aliquot.study.spec import StudySpec
from aliquot.tables import Bench


def reader_options(spec: StudySpec, wells: Mapping[str, str] | None = None) -> dict[str, Any]:
    """Keywords for `read_data` and `read_schedule`. `wells` takes the place of the study's own layout."""
    instruments = {name: tuple(table.measures) for name, table in spec.tables.instruments.items()}
    layout = stated_wells(spec) if wells is None else wells
    return {
        "runs": spec.run_names,
        "time_unit": spec.time_unit,
        "sole_times": spec.sole_times,
        "conditions": _conditions(spec),
        "bench": Bench(instruments, layout, unrounding(spec)),
    }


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
