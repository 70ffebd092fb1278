"""The bench sheet: one row for each sample, with blank cells for the actual time and the readings."""

from __future__ import annotations

import math
from typing import NamedTuple

from aliquot.errors import InputError
from aliquot.report.clock import Clock
from aliquot.report.setting_up import actions, settings
from aliquot.results.parts import Window
from aliquot.results.records import PlanRecord
from aliquot.schedule import Schedule
from aliquot.tables.headings import NOT_READ, Names, classify
from aliquot.text import rounded_time, time_text, with_unit

_OWN_COLUMNS = ("sample", "run", "planned time", "earliest", "latest", "clock time", "actual time", "notes")

Cell = str | float  # empty text is to be filled in


class Table(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    blank: range  # the columns that the operator fills in


class Entry(NamedTuple):
    """One sample, or one reading of an inline instrument, which has no number."""

    number: int | None
    run: str
    time: float
    instrument: str | None
    window: Window | None = None


def whole_samples(plan: PlanRecord) -> Schedule:
    """The schedule, or the rounding of an approximate design. Empty if there is none."""
    return plan.schedule if plan.exact else plan.rounded.schedule if plan.rounded else ()


def check_whole(plan: PlanRecord) -> None:
    if not plan.exact and not plan.rounded:
        raise InputError(
            "There is no bench sheet, as these weights do not round to a usable schedule. "
            "Plan more samples, or set `exact = true` under [design]."
        )


def entries(plan: PlanRecord) -> list[Entry]:
    """The samples, and then the inline readings."""
    schedule = whole_samples(plan)
    windows = plan.windows.rows if plan.windows else [None] * len(schedule)
    samples = [(s, window) for s, window in zip(schedule, windows, strict=True) for _ in range(int(s.count))]
    return [
        *(
            Entry(number, s.run, s.time, s.instrument, window)
            for number, (s, window) in enumerate(samples, 1)
        ),
        *(Entry(None, own.run, time, own.instrument) for own in plan.inline for time in own.times),
    ]


def runs_of(plan: PlanRecord) -> list[str]:
    """The runs on the sheet. Rounding an approximate design may drop some of the plan's."""
    return list(dict.fromkeys([*(own.run for own in plan.inline), *(s.run for s in whole_samples(plan))]))


def measured_by(plan: PlanRecord, instrument: str | None) -> tuple[str, ...]:
    return tuple(plan.responses) if instrument is None else plan.instruments[instrument].measures


def reading_heading(plan: PlanRecord, response: str) -> str:
    """In brackets, if the name is also that of one of the sheet's own columns."""
    own = response.lower() in _OWN_COLUMNS or classify([response], Names(()))[0].role in (
        "instrument",
        "well",
    )
    return with_unit(f"[{response}]" if own else response, plan.responses[response])


def time_cell(plan: PlanRecord, time: float) -> Cell:
    return rounded_time(time, plan.time_digits) if math.isfinite(time) else time_text(time)


def sample_table(plan: PlanRecord, clock: Clock | None = None, *, with_setting_up: bool = True) -> Table:
    """`with_setting_up` adds each run's settings and other instructions, after the notes."""
    timed, unit, runs = plan.timed, plan.time_unit, runs_of(plan)
    spans = timed and plan.windows is not None
    printed = [
        *("sample", "run"),
        *["instrument"] * bool(plan.instruments),
        *[with_unit("planned time", unit)] * timed,
        *[with_unit("earliest", unit), with_unit("latest", unit)] * spans,
        *["clock time"] * bool(timed and clock),
    ]
    blank = [*[with_unit("actual time", unit)] * timed, *(reading_heading(plan, r) for r in plan.responses)]
    columns = settings(plan, runs) if with_setting_up else []
    texts = _other_instructions(plan, runs, tuple(c.name for c in columns)) if with_setting_up else {}
    header = [*printed, *blank, "notes", *(c.heading for c in columns), *["set-up"] * bool(texts)]
    rows = []
    for entry in entries(plan):
        row: list[Cell] = [entry.number or "", entry.run, *[entry.instrument or ""] * bool(plan.instruments)]
        if timed:
            ends = (entry.window.earliest, entry.window.latest) if entry.window else (entry.time,) * 2
            row += [time_cell(plan, time) for time in (entry.time, *ends * spans)]
            row += [clock.text(entry.run, entry.time), ""] if clock else [""]
        read = measured_by(plan, entry.instrument)
        row += ["" if name in read else NOT_READ for name in plan.responses]
        row += ["", *(column.values.get(entry.run, "") for column in columns)]
        rows.append([*row, texts.pop(entry.run, "")][: len(header)])
    return Table(header, rows, range(len(printed), len(printed) + len(blank) + 1))


def _other_instructions(plan: PlanRecord, runs: list[str], columns: tuple[str, ...]) -> dict[str, str]:
    """By run. Nothing for a simple study, which has only initial values to set, and the same in all runs."""
    if not columns and not any(c.steps or c.programmes or c.doses for c in plan.conditions.values()):
        return {}

    def dated(time: float, text: str) -> str:
        when = f"{time_text(time, plan.time_digits)} {plan.time_unit}".rstrip()
        return f"At {when}: {text}." if time else f"{text}."

    texts = {run: " ".join(dated(*action) for action in actions(plan, run, columns)) for run in runs}
    return texts if any(texts.values()) else {}
