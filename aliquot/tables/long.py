"""A long table, with a row for each reading, as a table with a row for each sample."""

from __future__ import annotations

import dataclasses
import difflib
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from aliquot.tables.cells import Cell, Row, as_text, check_size
from aliquot.tables.clocks import time_unit_in
from aliquot.tables.headings import CLOCKS, Column, Names, classify, keyword, reading_heading, unit_in
from aliquot.tables.numbers import Numbers, is_missing, is_number, split_unit
from aliquot.tables.sheets import Sheet
from aliquot.tables.stated import Stated, how_to_say
from aliquot.tables.units import same_unit, splits
from aliquot.text import listed, shorten
from aliquot.wells import well_name

_CODES = ("dvid", "ytype", "cmt")  # NONMEM numbers what is measured
_NAMES = ["observableid", *_CODES, "observable", "response", "analyte", "species", "compound", "component"]
_NAMES += ["substance", "variable", "name"]
_VALUES = ("measurement", "dv", "value", "reading", "concentration", "conc", "result", "observed", "obs", "y")
KEYWORDS = frozenset({"observableid", "measurement", "dv", "name", "value", "evid", "mdv"})  # mark a header


def widened(
    sheet: Sheet, responses: Sequence[str], stated: Stated, name: int | None, value: int | None
) -> Sheet:
    """Any other table comes back as it is. `name` and `value` are those columns, if the user says."""
    columns = classify(sheet.headings, Names(responses))
    name = _name_column(sheet, columns, responses, stated, value) if name is None else name
    if name is None:
        return _with_sole_response(sheet, columns, responses, value)
    labels = [as_text(row.spread().cells[name]) for row in sheet.rows]
    if value is None:
        sheet, value = _value_column(sheet, columns, name, labels)
    meant = _responses_meant(sheet, name, value, labels, responses, stated)
    sheet.note(
        f"The table was read as a long one: names in {sheet.label(name)}, readings in {sheet.label(value)}."
    )
    own = [j for j in range(len(columns)) if j != value]
    readings = [
        (meant[label], row.spread(own))
        for label, row in zip(labels, sheet.rows, strict=True)
        if label in meant
    ]
    return _by_sample(sheet, readings, name, value)


def _has_keyword(heading: str, words: Sequence[str]) -> bool:
    return any(keyword(text) in words for text in (heading, *(s[0] for s in splits(heading) if s[2])))


def _name_column(
    sheet: Sheet, columns: Sequence[Column], responses: Sequence[str], stated: Stated, value: int | None
) -> int | None:
    """The column that says what each row measures, if the table is a long one."""
    headings, known = sheet.headings, Names([*responses, *stated.responses])
    named = [j for j, column in enumerate(columns) if column.role == "name" and j != value]
    values = [j for j, heading in enumerate(headings) if j == value or _has_keyword(heading, _VALUES)]
    if len(named) > 1 or not {*named} <= {*values} or (not values and any(map(well_name, headings))):
        return None
    free = [j for j, column in enumerate(columns) if column.role in ("", "remark") and j not in values]
    labels = {j: {as_text(row.cells[j]) for row in sheet.rows} - {""} for j in free}
    called = [j for word in _NAMES for j in free if keyword(headings[j]) == word and labels[j]]
    # A number may stand for a response only under a heading that says so.
    hits = {j: sum(bool(known.find(x)) for x in labels[j] if j in called or not is_number(x)) for j in free}
    best = max([*called, *free], key=hits.__getitem__, default=None)
    if best is not None and hits[best]:
        return best
    if not values:
        return None
    if named:  # the readings have their response's heading, so this only keeps species from being pooled
        series = [
            j for j in called if keyword(headings[j]) != "name" or 2 * len(labels[j]) <= len(sheet.rows)
        ]
        return next((j for j in series if len(labels[j]) > 1), None)
    return next((j for j in called if len(labels[j]) > 1 or keyword(headings[j]) not in _CODES), None)


def _with_sole_response(
    sheet: Sheet, columns: Sequence[Column], responses: Sequence[str], value: int | None
) -> Sheet:
    """Without a column of names, `DV` can be the readings of the only response."""
    if value is None and not any(column.role == "name" for column in columns):
        value = next((j for j, heading in enumerate(sheet.headings) if _has_keyword(heading, ["dv"])), None)
    if value is None or len(responses) != 1:
        return sheet
    sheet.note(f"{sheet.label(value)} was read as {responses[0]}.")
    return sheet.renamed({value: reading_heading(responses[0], unit_in(sheet.headings[value]))})


def _value_column(
    sheet: Sheet, columns: Sequence[Column], name: int, labels: Sequence[str]
) -> tuple[Sheet, int]:
    """The column of readings. A table that calls no column the time may get that heading too."""
    headings = sheet.headings
    for word in _VALUES:
        if called := [j for j, heading in enumerate(headings) if j != name and _has_keyword(heading, [word])]:
            return sheet, called[0]
    numeric = [
        j
        for j, column in enumerate(columns)
        if j != name and not column.role and any(is_number(split_unit(row.cells[j])[0]) for row in sheet.rows)
    ]
    timed = [j for j in numeric if time_unit_in(headings[j])]
    if len(timed) == 1 or any(column.role in CLOCKS for column in columns):
        numeric = [j for j in numeric if j not in timed and (headings[j] or not sheet.header.line)]
        if len(numeric) == 1:
            return sheet, numeric[0]
        remedy = how_to_say("columns", sheet.reference(numeric[0]) if numeric else "HEADING", "value")
        raise sheet.error(
            f"{sheet.label(name)} names the responses, but which column has the readings? "
            f"Say so, as with {remedy}."
        )
    if len(numeric) == 2 and (time := _time_among(sheet, numeric, labels)) is not None:
        sheet.note(f"No column is called `time`, so {sheet.label(time)} was read as the time.")
        return sheet.renamed({time: "time"}), next(j for j in numeric if j != time)
    remedy = how_to_say("columns", sheet.reference(numeric[0]) if numeric else "HEADING", "time")
    raise sheet.error(f"Nothing tells the times from the readings. Say which is the time, as with {remedy}.")


def _time_among(sheet: Sheet, pair: Sequence[int], labels: Sequence[str]) -> int | None:
    """Times recur from one response to the next, or else are in order. Readings seldom are both."""
    numbers, recurring, ordered = Numbers(sheet, pair), [], []
    for j in pair:
        if not all(is_number(row.cells[j]) for row in sheet.rows):
            continue
        series = defaultdict[str, list[float]](list)
        for label, row in zip(labels, sheet.rows, strict=True):
            series[label].append(numbers.read(row, j))
        distinct = [set(times) for times in series.values()]
        if len(set().union(*distinct)) <= 0.7 * sum(map(len, distinct)):
            recurring.append(j)
        if all(times == sorted(times) for times in series.values()):
            ordered.append(j)
    found = [j for j in recurring if j in ordered or not ordered] if recurring else ordered
    return found[0] if len(found) == 1 else None


def _responses_meant(
    sheet: Sheet, name: int, value: int, labels: Sequence[str], responses: Sequence[str], stated: Stated
) -> dict[str, str]:
    """The response for each label that stands for one."""
    known, said, meant = Names(responses), Names(stated.responses), {}
    for label, row in zip(labels, sheet.rows, strict=True):
        if not label and not is_missing(row.cells[value]):
            raise sheet.error("This reading has no name. Fill it in on every row.", row, name)
    distinct = [*dict.fromkeys(filter(None, labels))]
    for label in distinct:
        if (own := said.find(label)) is not None:
            meant[label] = stated.responses[own]
        elif (found := known.find(label)) is not None:
            meant[label] = found
    for label, found in [*meant.items()]:
        if label != found and said.find(label) is None:
            if found in meant:  # `a` beside `A` is another species
                del meant[label]
            else:
                sheet.note(f"`{shorten(label, 40)}` was read as {found}.")
    others = [label for label in distinct if label not in meant]
    if not meant:
        raise sheet.error(
            f"This column says what each row holds: {listed(f'`{shorten(x, 30)}`' for x in others)}. "
            f"The study measures {listed(responses)}. Say which is which, as with "
            f"{how_to_say('responses', responses[0], others[0] if others else 'NAME')}.",
            column=name,
        )
    absent = [] if stated.responses else [r for r in responses if r not in meant.values()]
    for label in others[:200]:
        for near in difflib.get_close_matches(shorten(label, 40), absent, n=1, cutoff=0.8):
            raise sheet.error(
                f"The study measures no `{shorten(label, 40)}`. If that is {near}, add "
                f"{how_to_say('responses', near, label)}. If not, remove its rows.",
                sheet.rows[labels.index(label)],
                name,
            )
    if others:
        sheet.note(
            f"Left out, as the study does not measure them: {listed(f'`{shorten(x, 30)}`' for x in others)}."
        )
    return meant


def _by_sample(sheet: Sheet, readings: Sequence[tuple[str, Row]], name: int, value: int) -> Sheet:
    """Readings of different responses that agree in all else are one sample. Those of one are replicates."""
    words = [keyword(heading) for heading in sheet.headings]
    if "preequilibrationconditionid" in words:
        j = words.index("preequilibrationconditionid")
        for row in (row for _, row in readings if not is_missing(row.cells[j])):
            raise sheet.error(
                "A table cannot bring a run to a steady state before it starts. If the study's initial "
                f"values are that state, add {how_to_say('ignore', sheet.headings[j])}.",
                row,
                j,
            )
    unit = next((j for j, word in enumerate(words) if word in ("unit", "units")), None)
    headings = _response_headings(sheet, readings, value, unit)
    shared = _shared_columns(sheet, readings, [j for j in range(len(words)) if j not in (name, value, unit)])
    check_size(len(readings) * (len(shared) + len(headings)), sheet.name)
    seen, samples = Counter[tuple[Any, ...]](), dict[tuple[Any, ...], dict[str, Row]]()
    for response, row in readings:
        key = tuple(row.cells[j] for j in shared)
        seen[response, *key] += 1
        samples.setdefault((seen[response, *key], *key), {})[response] = row
    rows = []
    for sample in samples.values():
        first = next(iter(sample.values()))
        sources = [*((first, j) for j in shared), *((sample.get(response), value) for response in headings)]
        cells = ["nan" if row is None else row.cells[j] for row, j in sources]
        doubts = {k: row.doubts[j] for k, (row, j) in enumerate(sources) if row and j in row.doubts}
        lines = {k: row.line for k, (row, _) in enumerate(sources) if row}
        rows.append(Row(first.line, cells, doubts=doubts, lines=lines))
    header: list[Cell] = [*(sheet.headings[j] for j in shared), *headings.values()]
    return dataclasses.replace(sheet, header=Row(sheet.header.line, header), rows=rows)


def _response_headings(
    sheet: Sheet, readings: Sequence[tuple[str, Row]], value: int, unit: int | None
) -> dict[str, str]:
    units, common = dict[str, str](), unit_in(sheet.headings[value])
    for response, row in readings:
        own = "" if unit is None or row.cells[unit] in ("-", ".", "NA", "nan") else as_text(row.cells[unit])
        first = units[response] = units.get(response) or common or own
        if not same_unit(own, first):
            raise sheet.error(
                f"{response} is in {shorten(first, 30)} elsewhere. Keep to one unit.", row, unit
            )
    return {response: reading_heading(response, own) for response, own in units.items()}


def _shared_columns(sheet: Sheet, readings: Sequence[tuple[str, Row]], others: Sequence[int]) -> list[int]:
    """The columns that describe a sample, unlike those that describe one reading, as its sd does."""
    columns = classify(sheet.headings, Names(()))
    where = [j for j in others if columns[j].role in (*CLOCKS, "run", "well", "instrument")]
    runs = [j for j in where if columns[j].role == "run"]

    def count(these: Sequence[int], *, by_response: bool) -> int:
        return len({(by_response and name, *(row.cells[j] for j in these)) for name, row in readings})

    def joins_responses(these: Sequence[int]) -> bool:
        return count(these, by_response=False) < count(these, by_response=True)

    def makes_series(j: int) -> bool:
        return count(runs, by_response=True) < count([*runs, j], by_response=True) <= len(readings) / 2

    if not joins_responses(where):
        return [*others]
    shared = [j for j in others if j in where or joins_responses([*where, j]) or makes_series(j)]
    if left := [*itertools.filterfalse(shared.__contains__, others)]:
        sheet.note(f"Left out of the long table: {listed(map(sheet.label, left))}.")
    return shared
