"""A plate's table, with a column for each well, as a table with a row for each sample."""

from __future__ import annotations

import dataclasses
import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from aliquot.errors import InputError
from aliquot.tables.cells import Cell, Row, as_text
from aliquot.tables.decoding import read_text
from aliquot.tables.headings import NOT_READ, Names, classify
from aliquot.tables.sheets import Sheet
from aliquot.text import listed, shorten, suggestion
from aliquot.wells import well_name


def read_wells(given: Any, runs: Sequence[str] | None = None) -> dict[str, str]:
    """The run in each well, from a mapping, a plan, or the file of a plan's JSON."""
    name, plate = "The plan", getattr(given, "plate", given)
    if isinstance(given, str | os.PathLike):
        try:
            name, saved = str(given), json.loads(read_text(given))
            plate = saved["plate"] and saved["plate"]["wells"]
        except (json.JSONDecodeError, RecursionError, KeyError, TypeError):
            raise InputError(
                f"{given} is not a saved plan. Give what `aliquot plan --json` printed."
            ) from None
    if not isinstance(pairs := getattr(plate, "wells", plate), Mapping):
        raise InputError(
            f"{name} has no map of wells. Give the plan of a plate, or a mapping from wells to runs."
        )
    wells: dict[str, str] = {}
    for text, run in pairs.items():
        if (well := well_name(str(text))) is None or well in wells:
            raise InputError(
                f"In the map of wells, `{shorten(str(text))}` must name a well such as B3, once."
            )
        wells[well] = str(run)
        if runs is not None and wells[well] not in runs:
            raise InputError(
                f"Well {well} holds `{shorten(wells[well])}`, which is no run of the study. "
                + suggestion(wells[well], runs)
            )
    return wells


def by_sample(sheet: Sheet, responses: Sequence[str]) -> Sheet:
    """Any other table comes back as it is.

    A column `well` or `response` says what each row holds: the readings of a response, or for a row such as
    `run`, something about each well. Without it, the rows are readings of the only response.
    """
    names = Names(responses)
    roles = [column.role for column in classify(sheet.headings, names)]
    wells = {j: well for j, heading in enumerate(sheet.headings) if (well := well_name(heading))}
    label = next(
        (j for j, heading in enumerate(sheet.headings) if heading.lower() in ("well", "response")), None
    )
    if label is not None and (roles[label] == "name" or _names_wells(sheet, label, names)):
        return sheet
    if (
        not wells
        or "run" in roles
        or (label is None and ("name" in roles or len(wells) < 2 or not responses))
    ):
        return sheet
    if label is None and len(responses) > 1:
        raise sheet.error(
            f"The columns seem to be wells, and the study measures {listed(responses)}. "
            "Add a column `response` that says which of them each row holds."
        )
    for j in (j for j in wells if list(wells.values()).count(wells[j]) > 1):
        raise sheet.error(f"Two columns stand for well {wells[j]}. Remove or rename one.", column=j)
    shared = [j for j in range(len(sheet.headings)) if j not in wells and j != label]
    facts, readings = _sorted_rows(sheet, label, shared, responses)
    headings = list(dict.fromkeys(heading for sample in readings.values() for heading in sample))
    rows = []
    for j, well in wells.items():
        for sample in readings.values():
            own = [sample.get(heading) for heading in headings]
            cells = [NOT_READ if row is None else row.cells[j] for row in own]
            if all(cell == NOT_READ for cell in cells):
                continue
            first = next(iter(sample.values())).spread(shared)
            about = [row.spread().cells[j] for row in facts.values()]
            doubts = {k: row.doubts[j] for k, row in enumerate(own) if row and j in row.doubts}
            rows.append(
                Row(first.line, [*cells, *(first.cells[k] for k in shared), well, *about], {}, doubts, well)
            )
    header: list[Cell] = [*headings, *(sheet.headings[j] for j in shared), "well", *facts]
    return dataclasses.replace(sheet, header=Row(sheet.header.line, header), rows=rows)


def _names_wells(sheet: Sheet, column: int, responses: Names) -> bool:
    texts = (as_text(row.cells[column]) for row in sheet.rows)
    return any(well_name(text) and responses.find(text) is None for text in texts) and not any(
        as_text(row.cells[column]) == "run" for row in sheet.rows
    )


def _sorted_rows(
    sheet: Sheet, label: int | None, shared: Sequence[int], responses: Sequence[str]
) -> tuple[dict[str, Row], dict[tuple[Any, ...], dict[str, Row]]]:
    """The rows about the wells by their label, and for each sampling the row of each response."""
    names, facts, seen = Names(responses), dict[str, Row](), Counter[tuple[Any, ...]]()
    readings: dict[tuple[Any, ...], dict[str, Row]] = {}
    columns = classify(sheet.headings, names)
    when = [j for j in shared if columns[j].role != "remark"]
    for row in sheet.rows:
        text = responses[0] if label is None else as_text(row.spread().cells[label])
        key = tuple(row.spread().cells[j] for j in when)
        if text != "run" and classify([text], names)[0].role == "name":
            seen[text, *key] += 1  # rows that agree in all this are replicates
            readings.setdefault((seen[text, *key], *key), {})[text] = row
        elif text and text not in facts and not any(cell != "" for cell in key):
            facts[text] = row
        else:
            raise sheet.error(
                f"The study measures no `{shorten(text, 40)}`. {suggestion(text, responses)}", row, label
            )
    return facts, readings
