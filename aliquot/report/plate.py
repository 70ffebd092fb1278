"""A plate's sheet: a map of its wells, and a column of readings for each."""

from __future__ import annotations

from collections import Counter

from aliquot.report.bench import Cell, Table, entries, measured_by, reading_heading, time_cell
from aliquot.report.clock import Clock
from aliquot.report.setting_up import Setting, settings
from aliquot.results.records import PlanRecord
from aliquot.tables.headings import NOT_READ
from aliquot.text import listed, number, with_unit
from aliquot.wells import ROW_NAMES, Plate


def mapped_settings(plan: PlanRecord, plate: Plate) -> list[Setting]:
    """Those that differ between the wells."""
    runs = list(plate.wells.values())
    return [s for s in settings(plan, runs) if len({s.values.get(run) for run in runs}) > 1]


def plate_map(plan: PlanRecord, plate: Plate) -> Table:
    """The plate from above. A well shows its settings, a line for each, or else the name of its run."""
    shown = mapped_settings(plan, plate)

    def contents(well: str) -> str:
        run = plate.wells.get(well, "")
        return "\n".join(f"{s.name} = {number(s.values[run], 9)}" for s in shown if run in s.values) or run

    columns = range(1, plate.columns + 1)
    rows: list[list[Cell]] = [
        [row, *(contents(f"{row}{j}") for j in columns)] for row in ROW_NAMES[: plate.rows]
    ]
    return Table(["", *map(str, columns)], rows, range(0))


def legend(plan: PlanRecord, plate: Plate) -> str:
    return f"Each well shows {listed(s.heading for s in mapped_settings(plan, plate)) or 'its run'}."


def readings_by_well(plan: PlanRecord, plate: Plate, clock: Clock | None = None) -> Table:
    """Times down and wells across, as plate readers write them. The first rows say what a well holds."""
    timed, runs = plan.timed, list(plate.wells.values())
    lead = [
        *["instrument"] * bool(plan.instruments),
        *[with_unit("planned time", plan.time_unit)] * timed,
        *["clock time"] * bool(timed and clock),
        *[with_unit("actual time", plan.time_unit)] * timed,
    ]
    gap: list[Cell] = [""] * len(lead)
    rows = [[*gap, "run", *runs]]
    rows += [[*gap, s.heading, *(s.values.get(run, "") for run in runs)] for s in settings(plan, runs)]
    counts: dict[tuple[str | None, float], Counter[str]] = {}
    for entry in entries(plan):
        counts.setdefault((entry.instrument, entry.time), Counter())[entry.run] += 1
    # Each response has a block of its own, into which a reader's table can be pasted.
    for response in plan.responses:
        for (instrument, time), read in sorted(
            counts.items(), key=lambda item: (item[0][0] or "", item[0][1])
        ):
            row: list[Cell] = [instrument or ""] * bool(plan.instruments)
            if timed:
                moments = {clock.text(run, time) for run in read} if clock else set()
                row += [time_cell(plan, time), *[listed(sorted(moments), most=3)] * bool(clock), ""]
            for replicate in range(max(read.values()) if response in measured_by(plan, instrument) else 0):
                cells = ("" if read[run] > replicate else NOT_READ for run in runs)
                rows.append([*row, reading_heading(plan, response), *cells])
    header = [*lead, "well", *plate.wells]
    return Table(header, rows, range(len(lead) + 1, len(header)))
