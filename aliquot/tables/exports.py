"""From a plate reader's export to a plain table, with a row for each cycle and a column for each well."""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from datetime import timedelta

from aliquot.tables.blocks import Block, Cycle, Entry, find_blocks, is_failed, is_reading
from aliquot.tables.cells import Cell, Row, as_text, check_size
from aliquot.tables.clocks import LATEST_FIRST_READING
from aliquot.tables.headings import NOT_READ, Names
from aliquot.tables.numbers import is_below_limit, is_missing
from aliquot.tables.sheets import Sheet
from aliquot.tables.stated import Stated, how_to_say
from aliquot.tables.timestamps import DAY, duration
from aliquot.text import count_of, listed, shorten, suggestion
from aliquot.wells import well_name

_PLAIN = re.compile(r"[0-9]+(\.[0-9]+)?")
_LONGEST_TITLE = 3  # more rows than this above the header are an instrument's settings


def from_export(whole: Sheet, responses: Sequence[str], stated: Stated) -> Sheet | None:
    """`whole` has all the rows of a file or sheet. None if they are no export, or a plain table already."""
    names = Names(responses)
    is_wanted = None in (stated.sheet, whole.title) or Names([whole.title or ""]).find(stated.sheet or "")
    if not responses or not is_wanted or not (blocks := find_blocks(whole.rows, names)):
        return None
    # The study may name its responses after wells, or its species may be called A1 and A2.
    by_name = any(names.find(well) for block in blocks for well in block.wells) or any(
        well_name(str(heading)) for key, heading in stated.columns.items() if key in responses
    )
    if _is_plain(whole, blocks, by_name):
        return None
    sheet = dataclasses.replace(whole, header=blocks[0].header, rows=[], notes=[])
    used = {row.line for block in blocks for row in block.rows}
    if others := [row for row in whole.rows if row.line not in used]:
        sheet.note(f"Left out as a plate reader's settings, titles or results: {sheet.lines(others)}.")
    chosen = _chosen(
        sheet, _by_label([part for b in blocks for part in _parts(b)]), responses, stated, by_name
    )
    wells = list(dict.fromkeys(well for _, block in chosen for well in block.wells))
    if not wells:
        raise sheet.error("The export names wells, but has no readings of them. Export the raw data.")
    check_size((len(wells) + 2) * sum(len(block.cycles) for _, block in chosen), sheet.name)
    if len(headings := {block.time_heading: block for _, block in chosen}) > 1:
        raise sheet.error(f"The blocks have different times: {listed(headings)}. Export them in one unit.")
    is_softmax = any(word.startswith(("##BLOCKS", "~End")) for row in others for word in row.words()[:2])
    rows = []
    for response, block in chosen:
        _check(sheet, block)
        cycles = _with_readings(sheet, block)
        times = (
            _times(sheet, block, cycles, is_softmax)
            if stated.start is None
            else [c.time.cell for c in cycles]
        )
        if not block.is_plain:
            _check_order(sheet, cycles, times)
        for cycle, time in zip(cycles, times, strict=True):
            rows.append(_row(cycle, [time, *[response] * (not by_name)], wells))
    _note_failures(sheet, [block for _, block in chosen])
    _note_temperature(sheet, [cycle for _, block in chosen for cycle in block.cycles])
    header: list[Cell] = [*headings, *["response"] * (not by_name), *wells]
    return dataclasses.replace(sheet, header=Row(chosen[0][1].header.line, header), rows=rows)


def _is_plain(whole: Sheet, blocks: Sequence[Block], by_name: bool) -> bool:
    above = sum(row.line < blocks[0].header.line for row in whole.rows)
    starts = {block.cycles[0].time.cell for block in blocks}
    return (
        all(block.is_plain for block in blocks)
        and above <= _LONGEST_TITLE
        and above + sum(len(block.rows) for block in blocks) == len(whole.rows)
        and (by_name or len(starts) == len(blocks))
        and not any(is_failed(cell) for row in whole.rows for cell in row.cells)
    )


def _parts(block: Block) -> Iterator[Block]:
    """SoftMax may go on to the next wavelength without a header: after an empty line, the times restart."""
    first = block.cycles[0].time.cell
    starts = [
        index
        for index, (before, cycle) in enumerate(itertools.pairwise(block.cycles), 1)
        if cycle.time.cell == first
        and cycle.time.row.line > before.time.row.line + 1
        and any(is_reading(entry.cell) for entry in cycle.wells.values())
    ]
    for start, end in itertools.pairwise([0, *starts, len(block.cycles)]):
        yield dataclasses.replace(block, cycles=block.cycles[start:end])


def _by_label(blocks: Sequence[Block]) -> dict[str, list[Block]]:
    """A wide plate comes in several pieces of one label, each with other wells."""
    groups: list[list[Block]] = []
    for block in blocks:
        last = groups[-1] if groups and groups[-1][0].label == block.label else []
        if last and all(set(block.wells).isdisjoint(piece.wells) for piece in last):
            last.append(block)
        else:
            groups.append([block])
    labels = [group[0].label for group in groups]
    if "" in labels or len(set(labels)) < len(labels):
        labels = [f"block {number}" for number in range(1, len(groups) + 1)]
    return dict(zip(labels, groups, strict=True))


def _chosen(
    sheet: Sheet, groups: dict[str, list[Block]], responses: Sequence[str], stated: Stated, by_name: bool
) -> list[tuple[str, Block]]:
    """The blocks to read, each with its response."""

    def shown(labels: Sequence[str]) -> str:
        firsts = {label: groups[label][0].cycles[0].time.row for label in labels}
        return listed(f"`{shorten(label, 40)}` (from {sheet.lines([row])})" for label, row in firsts.items())

    names, meant = Names(responses), dict[str, str]()
    for text, response in stated.responses.items():
        if (label := Names(groups).find(text)) is None:
            raise sheet.error(
                f"No block of readings is called `{shorten(text)}`: there is {shown([*groups])}."
            )
        if response not in responses:
            raise sheet.error(
                f"The study measures no `{shorten(response)}`. {suggestion(response, responses)}"
            )
        meant[label] = response
    for label in groups:
        found = names.find(label) or names.find(label.partition(":")[0])
        if found and label not in meant and found not in stated.responses.values():
            meant[label] = found
    if not meant and len(groups) == 1 and (by_name or len(responses) == 1):
        meant = dict.fromkeys(groups, responses[0])
    if not meant or len(set(meant.values())) < len(meant) or (by_name and len(meant) > 1):
        example = how_to_say("responses", responses[0], next(iter(groups)))
        raise sheet.error(
            f"The export has the readings {shown([*groups])}, and the study measures {listed(responses)}. "
            f"Give each response one block, as in {example}."
        )
    for label, response in meant.items():
        if not by_name and label != response and label not in stated.responses:
            sheet.note(f"The plate reader's block {shown([label])} was read as {response}.")
    if unused := [label for label in groups if label not in meant]:
        sheet.note(f"Left out of the export: the block{'s' * (len(unused) > 1)} {shown(unused)}.")
    return [(response, block) for label, response in meant.items() for block in groups[label]]


def _check(sheet: Sheet, block: Block) -> None:
    if block.repeated:
        raise sheet.error(
            f"Well {block.repeated[0]} is here twice. Export the wavelengths apart.",
            block.header,
        )
    if block.overlong:
        raise sheet.error(
            "This has a cell under no heading. Give every column a heading, and with decimal commas, "
            "separate the cells by semicolons.",
            block.overlong[0],
        )
    for before, after in itertools.pairwise(cycle.time.row for cycle in block.cycles if block.height):
        if not 0 <= after.line - before.line - block.height <= 2:
            raise sheet.error(
                f"The plate above this does not have {block.height} rows, so its wells cannot be told. "
                "Use the export as it was written, with its empty lines.",
                after,
            )
    for cycle in block.cycles:
        for well, entry in cycle.wells.items():
            cell = entry.cell
            if not (is_reading(cell) or is_missing(cell) or is_below_limit(cell)):
                raise sheet.error(
                    f"`{shorten(as_text(cell), 40)}` is not a number. Write one, or leave the cell empty.",
                    entry.row._replace(well=well),
                )


def _with_readings(sheet: Sheet, block: Block) -> list[Cycle]:
    """A run that was stopped early is padded with empty cycles."""
    cycles = [cycle for cycle in block.cycles if any(entry.cell != "" for entry in cycle.wells.values())]
    if empty := len(block.cycles) - len(cycles):
        sheet.note(f"Left out for want of a reading: {count_of(empty, 'cycle')} of the plate reader.")
    read = {well for cycle in cycles for well, entry in cycle.wells.items() if entry.cell != ""}
    if unread := [well for well in block.wells if well not in read]:
        sheet.note(f"The plate reader has no readings of the wells {listed(unread)}.")
    return cycles


def _times(sheet: Sheet, block: Block, cycles: Sequence[Cycle], is_softmax: bool) -> list[Cell]:
    """The times as they are, except where only their order or the kind of file tells what they mean."""
    cells = [cycle.time.cell for cycle in cycles]
    spans = [span for cell in cells if (span := duration(cell, "min" * is_softmax)) is not None]
    if not spans or len(spans) < len(cells):
        return cells
    if is_short := any(duration(cell) is None for cell in cells):
        sheet.note("Times such as 1:30 were read as minutes and seconds, as SoftMax writes them.")
    steps = [after - before for before, after in itertools.pairwise(spans)]
    longest = 2 * max(steps, default=DAY)
    days = [0, *itertools.accumulate(step < timedelta(0) and step + DAY <= longest for step in steps)]
    if days[-1] and not block.is_plain and max(spans) < DAY and spans[0] < LATEST_FIRST_READING:
        sheet.note("The times begin again after 24 hours, so a day was added each time that they do.")
        return [span + timedelta(days=day) for span, day in zip(spans, days, strict=True)]
    return [*spans] if is_short else cells


def _check_order(sheet: Sheet, cycles: Sequence[Cycle], times: Sequence[Cell]) -> None:
    """An instrument's times rise. If they do not, they were misread, or two measurements were joined."""
    for cycle, pair in zip(cycles[1:], itertools.pairwise(times), strict=True):
        before, after = map(_plain_number, pair)
        if after < before:
            raise sheet.error(
                f"The time `{shorten(as_text(pair[1]), 40)}` is earlier than that of the cycle before it. "
                "Write the times without a mark for thousands, and give each measurement a file of its own.",
                cycle.time.row,
            )


def _plain_number(cell: Cell) -> float:
    """NaN for all that is not plainly a number, since marks are settled later, for the table as a whole."""
    return float(cell) if isinstance(cell, float | str) and _PLAIN.fullmatch(as_text(cell)) else math.nan


def _row(cycle: Cycle, lead: list[Cell], wells: Sequence[str]) -> Row:
    entries: dict[int, Entry] = {
        j: cycle.wells[well] for j, well in enumerate(wells, len(lead)) if well in cycle.wells
    }
    cells = [*lead, *[NOT_READ] * len(wells)]
    for j, entry in entries.items():
        if entry.cell != "" and not is_failed(entry.cell):
            cells[j] = entry.cell
    doubts = {j: e.row.doubts[e.column] for j, e in entries.items() if e.column in e.row.doubts}
    return Row(cycle.time.row.line, cells, doubts=doubts)


def _note_failures(sheet: Sheet, blocks: Sequence[Block]) -> None:
    entries = (pair for block in blocks for cycle in block.cycles for pair in cycle.wells.items())
    if failed := [(well, as_text(entry.cell)) for well, entry in entries if is_failed(entry.cell)]:
        marks = listed(dict.fromkeys(f"`{shorten(mark, 20)}`" for _, mark in failed), "or")
        sheet.note(
            f"Left out for being marked {marks}: {count_of(len(failed), 'reading')} of "
            f"{listed(dict.fromkeys(well for well, _ in failed))}. If they were beyond the reader's range, "
            "the fit may be biased: lower the gain, or dilute."
        )


def _note_temperature(sheet: Sheet, cycles: Sequence[Cycle]) -> None:
    read = (cycle for cycle in cycles if any(entry.cell != "" for entry in cycle.wells.values()))
    if degrees := [value for cycle in read if (value := cycle.degrees) is not None]:
        span = " to ".join(dict.fromkeys(f"{value:g}" for value in (min(degrees), max(degrees))))
        sheet.note(f"The plate reader's temperature, {span}, was not used.")
