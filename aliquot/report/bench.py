"""The bench sheet: one row for each sample, with blank columns for the actual time and the readings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from aliquot.errors import InputError
from aliquot.files import Output, PathLike, write_csv
from aliquot.planning.builder import inputs_of
from aliquot.results.records import PlanRecord
from aliquot.schedule import Schedule
from aliquot.text import with_unit

_OWN_COLUMNS = ("sample", "run", "planned time", "earliest", "latest", "actual time", "notes")


def whole_samples(plan: PlanRecord) -> Schedule:
    """The schedule, or the rounding of an approximate design. Empty if there is none."""
    return plan.schedule if plan.exact else plan.rounded.schedule if plan.rounded else ()


def bench_sheet(plan: PlanRecord) -> Iterator[list[Any]]:
    """The header, and then the rows. Times are numbers, and what is to be filled in is empty text."""
    schedule = whole_samples(plan)
    windows = [[w.earliest, w.latest] for w in plan.windows.rows] if plan.windows else [[]] * len(schedule)
    times = ["planned time", *(["earliest", "latest"] if plan.windows else []), "actual time"]
    readings = [
        with_unit(f"[{name}]" if name.lower() in _OWN_COLUMNS else name, unit)
        for name, unit in plan.responses.items()
    ]
    if not plan.timed:
        yield ["sample", "run", *readings, "notes"]
        for index, run in enumerate((s.run for s in schedule for _ in range(int(s.count))), 1):
            yield [index, run, *[""] * len(readings), ""]
        return
    yield ["sample", "run", *(with_unit(name, plan.time_unit) for name in times), *readings, "notes"]
    rows = (
        [s.run, s.time, *span] for s, span in zip(schedule, windows, strict=True) for _ in range(int(s.count))
    )
    for index, row in enumerate(rows, 1):
        yield [index, *row, "", *[""] * len(readings), ""]


def write_bench_sheet(plan: PlanRecord, path: PathLike, overwrite: bool) -> None:
    if not plan.exact and not plan.rounded:
        raise InputError(
            "There is no bench sheet, as these weights do not round to a usable schedule. "
            "Plan more samples, or set `exact = true` under [design]."
        )
    write_csv(Output(path, None, inputs_of(plan), overwrite), bench_sheet(plan))
