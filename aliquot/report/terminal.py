"""What the terminal shows of the bench sheet: a plate's map, and clock times."""

from __future__ import annotations

from aliquot.report.bench import whole_samples
from aliquot.report.clock import Clock, Start
from aliquot.report.outputs import clock_for
from aliquot.report.plate import mapped_settings
from aliquot.results.blocks import Block, TextTable, as_text
from aliquot.results.records import PlanRecord
from aliquot.text import number, time_text, with_unit
from aliquot.wells import ROW_NAMES, Plate


def bench_text(plan: PlanRecord, start: Start | None) -> str:
    blocks = _maps(plan, plan.plate) if plan.plate else []
    if clock := clock_for(plan, start):
        blocks += ["By the clock:", _timetable(plan, clock)]
    return as_text(blocks)


def _maps(plan: PlanRecord, plate: Plate) -> list[Block]:
    """A map for each setting, which is also the order in which a plate is pipetted."""
    blocks: list[Block] = []
    columns = range(1, max(int(well.lstrip("".join(ROW_NAMES))) for well in plate.wells) + 1)
    for setting in mapped_settings(plan, plate):
        shown = {
            well: number(setting.values[run], 9) for well, run in plate.wells.items() if run in setting.values
        }
        rows = [[row, *(shown.get(f"{row}{j}", "") for j in columns)] for row in ROW_NAMES[: plate.rows]]
        table = TextTable(["", *map(str, columns)], [row for row in rows if any(row[1:])])
        blocks += [f"The plate, by {setting.heading}:", table]
    return blocks or [TextTable(["well", "run"], list(plate.wells.items()))]


def _timetable(plan: PlanRecord, clock: Clock) -> TextTable:
    """The starts, the samples and the last inline readings, in the order in which they fall due."""
    tasks = [(run, 0.0, "start") for run in plan.runs]
    tasks += [
        (s.run, s.time, f"sample for {s.instrument}" if s.instrument else "sample")
        for s in whole_samples(plan)
    ]
    tasks += [(own.run, own.times[-1], f"last reading of {own.instrument}") for own in plan.inline]
    due: dict[tuple[float, float, str], list[str]] = {}
    for run, time, task in tasks:
        if moment := clock.at(run, time):
            due.setdefault((moment.timestamp(), time, task), []).append(run)
    rows = [
        [clock.text(runs[0], time), time_text(time, plan.time_digits), task, _named(plan, runs)]
        for (_, time, task), runs in sorted(due.items(), key=lambda item: item[0][0])
    ]
    return TextTable(["clock time", with_unit("time", plan.time_unit), "task", "runs"], rows).trimmed()


def _named(plan: PlanRecord, runs: list[str]) -> str:
    return "" if len(plan.runs) == 1 else "all" if len(runs) == len(plan.runs) else "; ".join(runs)
