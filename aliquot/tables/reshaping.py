"""From the layouts that people have to the one that is read: a row a sample, and a column a response."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from aliquot.tables.cells import as_text
from aliquot.tables.clocks import time_unit_in
from aliquot.tables.headings import CLOCKS, Names, classify, keyword, reading_heading, unit_in
from aliquot.tables.long import KEYWORDS, widened
from aliquot.tables.nonmem import is_nonmem, observations
from aliquot.tables.numbers import is_missing
from aliquot.tables.sheets import Sheet
from aliquot.tables.stated import ROLES, Stated, how_to_say
from aliquot.text import listed, shorten, suggestion

RUN_KEYWORDS = ("simulationconditionid", "experimentid", "id", "subject", "subjectid", "subj", "usubjid")


def other_headings(headings: Sequence[str], stated: Stated) -> int:
    """How many of these mean something here, though not to `classify`."""
    said = {keyword(str(heading)) for heading in (*stated.columns.values(), *stated.ignore)}
    words = {keyword(heading) for heading in headings if not heading.isdigit()}
    # Without a time, `name` and `value` head a list of settings.
    is_timed = words & KEYWORDS and any(column.role in CLOCKS for column in classify(headings, Names(())))
    return len(words & (said | KEYWORDS if is_timed else said))


def reshaped(sheet: Sheet, responses: Sequence[str], runs: Sequence[str], stated: Stated) -> Sheet:
    """A table in the usual layout, of which nothing is stated, comes back with the same rows."""
    if sheet.is_reshaped:
        return sheet
    sheet, said = _as_stated(sheet, responses, stated)
    is_records = is_nonmem(sheet)
    if is_records:
        sheet = observations(sheet, responses)
    sheet = _with_run_column(sheet, responses, runs, stated, is_records=is_records)
    sheet = widened(sheet, responses, stated, said.get("response"), said.get("value"))
    return dataclasses.replace(sheet, is_reshaped=True)


def _as_stated(sheet: Sheet, responses: Sequence[str], stated: Stated) -> tuple[Sheet, dict[str, int]]:
    """With the usual heading over each column that the user names; and where those columns are."""
    said = {meaning: _column(sheet, given) for meaning, given in stated.columns.items()}
    ignored = {_column(sheet, given) for given in stated.ignore}
    for j in said.values():
        if j in ignored or [*said.values()].count(j) > 1:
            raise sheet.error("This column is said to hold two things. Keep one of them.", column=j)
    headings = {}
    for meaning, j in said.items():
        if meaning in responses:
            headings[j] = reading_heading(meaning, unit_in(sheet.headings[j]))
        elif meaning == "time":
            headings[j] = f"time ({unit})" if (unit := time_unit_in(sheet.headings[j])) else "time"
        elif meaning not in ("response", "value"):
            headings[j] = meaning
    merged = {j: sheet.headings.index(sheet.headings[j]) for j in sheet.header.merged}
    headings |= {j: headings[first] for j, first in merged.items() if first in headings}
    for j, column in enumerate(classify(sheet.headings, Names(responses))):
        meaning = column.name or ("time" if column.role in CLOCKS else column.role)
        if meaning in said and j not in {*said.values(), *headings} and (column.name or meaning in ROLES):
            ignored.add(j)
    if ignored:
        sheet.note(f"Left out as stated: {listed(map(sheet.label, sorted(ignored)))}.")
    return sheet.without(ignored).renamed(headings), said


def _column(sheet: Sheet, given: str | int) -> int:
    """The column with this heading, or else with this number."""
    text, headings = " ".join(str(given).split()), sheet.headings
    found = [j for j, heading in enumerate(headings) if heading == text and j not in sheet.header.merged]
    found = found or [j for j, heading in enumerate(headings) if keyword(heading) == keyword(text) != ""]
    if len(found) == 1 and isinstance(given, str):
        return found[0]
    if text in map(str, range(1, len(headings) + 1)):
        return int(text) - 1
    fault = "Several columns are" if len(found) > 1 else "No column is"
    raise sheet.error(
        f"{fault} called `{shorten(text, 40)}`. {suggestion(text, filter(None, headings))} "
        f"A column's number, from 1 to {len(headings)}, will do too."
    )


def _with_run_column(
    sheet: Sheet, responses: Sequence[str], runs: Sequence[str], stated: Stated, *, is_records: bool
) -> Sheet:
    """With an ID or a condition as the run, and each label that the user explains replaced by its run."""
    roles = [column.role for column in classify(sheet.headings, Names(responses))]
    words = [
        keyword(heading) if role != "name" else ""
        for heading, role in zip(sheet.headings, roles, strict=True)
    ]
    column = roles.index("run") if "run" in roles else None
    if column is None:
        column = next((words.index(word) for word in RUN_KEYWORDS if word in words), None)
    if column is None:
        return sheet
    labels = [as_text(row.spread().cells[column]) for row in sheet.rows]
    distinct, known, said = [*dict.fromkeys(filter(None, labels))], Names(runs), Names(stated.runs)
    is_explained = any(map(said.find, distinct))
    if roles[column] != "run":
        # Elsewhere an ID may number the samples, so it counts only if it names the study's runs.
        names_runs = 0 < len(distinct) < len(labels) and all(map(known.find, distinct))
        if not (is_records or words[column] in RUN_KEYWORDS[:2] or is_explained or names_runs):
            return sheet
        if len(runs) == 1 and not is_explained and not names_runs:
            if len(distinct) < 2:
                return sheet.without([column])
            raise sheet.error(
                f"These are {len(distinct)} runs ({listed(distinct, most=4)}), and the study has one. Give "
                f"each its own [runs.NAME]. To fit one alone, add "
                f"{how_to_say('runs', runs[0], distinct[0])}. "
                f"To pool them all, add {how_to_say('ignore', sheet.headings[column])}.",
                column=column,
            )
        sheet.note(f"{sheet.label(column)} was read as the run.")
        sheet = sheet.renamed({column: "run"})
    if not is_explained:
        return sheet
    meant = {label: stated.runs[own] for label in distinct if (own := said.find(label))}
    others = [
        label for label in distinct if label not in meant and not known.find(label) and not is_missing(label)
    ]
    if others:
        sheet.note(f"Left out for naming no run: the rows with {listed(others)} under {sheet.label(column)}.")
    rows = [
        row.spread([column]).with_cell(column, meant.get(label, label))
        for row, label in zip(sheet.rows, labels, strict=True)
        if label not in others
    ]
    return dataclasses.replace(sheet, rows=rows)
