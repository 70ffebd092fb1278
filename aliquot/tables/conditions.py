"""Columns that state a run's constants or initial values, which must agree with the study."""

from __future__ import annotations

import math
from collections.abc import Mapping

from aliquot.tables.cells import Row
from aliquot.tables.headings import Names, setting_in
from aliquot.tables.numbers import is_number, split_unit
from aliquot.tables.samples import SampleTable

Conditions = Mapping[str, Mapping[str, float]]  # by `T` or `initial A`, and then by run


def condition_columns(table: SampleTable, conditions: Conditions) -> dict[int, Mapping[str, float]]:
    names, found = Names(conditions), {}
    for j in table.unknown():
        kind, texts = setting_in(table.sheet.headings[j])
        for text in texts:
            if (
                name := names.find(f"initial {text}" if kind == "initial" else text, exactly=True)
            ) is not None:
                found[j] = conditions[name]
    return found


def check_conditions(
    table: SampleTable, row: Row, run: str, stated: Mapping[int, Mapping[str, float]]
) -> None:
    for column, by_run in stated.items():
        if run in by_run and is_number(row.cells[column]):
            value = table.numbers.read(row, column)
            meant = (value, value / 100) if split_unit(row.cells[column])[1] == "%" else (value,)
            if not any(math.isclose(each, by_run[run], rel_tol=1e-3) for each in meant):
                raise table.sheet.error(
                    f"This is {value:g}, but the study has {by_run[run]:g} for run {run}. Conditions come "
                    "from the study: give each its own [runs.NAME] and name the run in a column `run`, "
                    "or rename this column if it is only a record.",
                    row,
                    column,
                )
