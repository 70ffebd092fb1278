"""A schedule as a table, and what its windows promise."""

from __future__ import annotations

from collections import Counter

from aliquot.results.blocks import Block, TextTable
from aliquot.results.parts import Window, Windows
from aliquot.results.records import Scored
from aliquot.results.wording.overall_error import error_name, growth_at_most
from aliquot.schedule import STEADY, Schedule
from aliquot.text import count_of, listed, number, time_text, with_unit


def schedule_table(schedule: Schedule, result: Scored, windows: Windows | None = None) -> TextTable:
    named, unit = any(sample.run != "main" for sample in schedule), result.time_unit
    spans = [_span(window, result.time_digits) for window in windows.rows] if windows else []
    rows = [
        [
            s.run if named else "",
            time_text(s.time, result.time_digits) if result.timed else "",
            s.instrument or "",
            number(s.count),
            span,
        ]
        for s, span in zip(schedule, spans or [""] * len(schedule), strict=True)
    ]
    return TextTable(
        ["run", with_unit("time", unit), "instrument", "samples", with_unit("window", unit)], rows
    ).trimmed()


def inline_words(result: Scored) -> str:
    """When each inline instrument reads. Empty if there is none."""
    sentences = []
    for instrument in dict.fromkeys(readings.instrument for readings in result.inline):
        lists = {readings.times for readings in result.inline if readings.instrument == instrument}
        words = f"The {instrument} reads {listed(result.instruments[instrument].measures, most=6)}"
        if len(lists) > 1:
            words += " at each run's own times"
        elif result.timed:
            (times,) = lists
            first, last = time_text(times[0]), f"{time_text(times[-1])} {result.time_unit}".rstrip()
            words += f" {len(times):,} times from {first} to {last}" if times[1:] else f" at {last}"
        sentences.append(f"{words}{' in each run' if result.runs[1:] and len(lists) == 1 else ''}.")
    return " ".join(sentences)


def unsampled_runs(result: Scored) -> list[Block]:
    """The runs that only inline instruments read, with the repeats of each counted."""
    sampled = {sample.run for sample in result.schedule}
    runs = Counter(result.conditions[run].repeat_of or run for run in result.runs if run not in sampled)
    if not runs or result.runs == ("main",):
        return []
    table = TextTable(["run", "times carried out"], [[run, str(count)] for run, count in runs.items()])
    return ["These runs need no samples:", table] if sampled else [table]


def what_to_do(result: Scored, windows: Windows | None = None) -> list[Block]:
    table = [schedule_table(result.schedule, result, windows)] if result.schedule else []
    return [*table, *unsampled_runs(result), inline_words(result)]


def extent(result: Scored) -> str:
    """The number of samples, or of runs if inline instruments do all the reading."""
    if result.inline and not result.schedule:
        return count_of(len(result.runs), "run")
    return count_of(result.samples, "sample")


def at_steady_state(result: Scored) -> str:
    """Words to add to a number of samples, where no column of times says so."""
    steady = not result.timed and any(sample.time == STEADY for sample in result.schedule)
    return " at steady state" if steady else ""


def _span(window: Window, digits: int) -> str:
    ends = dict.fromkeys(time_text(time, digits) for time in (window.earliest, window.latest))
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
