"""A schedule as a table, and what its windows promise."""

from __future__ import annotations

from aliquot.results.blocks import TextTable
from aliquot.results.parts import Window, Windows
from aliquot.results.records import Scored
from aliquot.results.wording.overall_error import error_name, growth_at_most
from aliquot.schedule import STEADY, Schedule
from aliquot.text import listed, number, time_text, with_unit


def schedule_table(schedule: Schedule, result: Scored, windows: Windows | None = None) -> TextTable:
    named, unit = any(sample.run != "main" for sample in schedule), result.time_unit
    spans = [_span(window) for window in windows.rows] if windows else []
    rows = [
        [s.run if named else "", time_text(s.time) if result.timed else "", number(s.count), span]
        for s, span in zip(schedule, spans or [""] * len(schedule), strict=True)
    ]
    return TextTable(["run", with_unit("time", unit), "samples", with_unit("window", unit)], rows).trimmed()


def at_steady_state(result: Scored) -> str:
    """Words to add to a number of samples, where no column of times says so."""
    steady = not result.timed and any(sample.time == STEADY for sample in result.schedule)
    return " at steady state" if steady else ""


def _span(window: Window) -> str:
    ends = dict.fromkeys(map(time_text, (window.earliest, window.latest)))
    return " to ".join(ends) + (" only" if len(ends) == 1 else "")


def window_promise(result: Scored, windows: Windows) -> str:
    words = (
        f"If one sample slips to another candidate time in its window, the {error_name(result)} grows by at "
        f"most {growth_at_most(windows.level)}."
    )
    if result.samples == 1:
        return words
    return f"{words} If all slip at once, the worst growth found is {growth_at_most(windows.worst_found)}."


def quoted(constraints: tuple[str, ...]) -> str:
    return listed(f"`{label}`" for label in constraints)
