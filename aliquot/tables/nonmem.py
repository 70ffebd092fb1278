"""NONMEM's tables, where readings stand among doses and other events."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from aliquot.tables.cells import Row, as_text
from aliquot.tables.headings import Names, classify, keyword
from aliquot.tables.numbers import Numbers, is_missing
from aliquot.tables.sheets import Sheet

_FLAGS = ("evid", "mdv", "blq", "cens")
_DOSING = ("amt", "rate", "ii", "addl", "ss")
_RESETS = (3, 4)  # as EVID


def is_nonmem(sheet: Sheet) -> bool:
    words = set(map(keyword, sheet.headings))
    return bool(words & {"evid", "mdv"}) or ("dv" in words and bool(words & {"id", "amt", "cmt", "dvid"}))


def observations(sheet: Sheet, responses: Sequence[str]) -> Sheet:
    """Only the rows that are readings, without the columns that say so."""
    roles = [column.role for column in classify(sheet.headings, Names(responses))]
    at = {keyword(h): j for j, h in enumerate(sheet.headings) if roles[j] != "name" or keyword(h) == "dv"}
    numbers = Numbers(sheet, [at[word] for word in (*_FLAGS, "amt") if word in at])

    def flag(row: Row, word: str) -> float:
        if word not in at or is_missing(row.cells[at[word]]):
            return 0
        return numbers.read(row, at[word], "Write a number, which is 0 in the row of a reading.")

    kept, events, begun = list[Row](), list[Row](), set[str]()
    has_doses = False
    for row in sheet.rows:
        if at.get("c") == 0 and row.cells[0] == "C":  # NONMEM's mark for a comment
            events.append(row)
            continue
        subject = as_text(row.cells[at["id"]]) if "id" in at else ""
        if flag(row, "evid") in _RESETS and subject in begun:
            raise sheet.error(
                "This event resets the system, so another run begins here. Give its rows an ID of their own.",
                row,
                at["evid"],
            )
        is_dose = flag(row, "evid") in (1, 4) if "evid" in at else flag(row, "amt") != 0
        has_doses |= is_dose
        if is_dose or flag(row, "evid") or flag(row, "mdv"):
            events.append(row)
            continue
        begun.add(subject)
        if flag(row, "cens") not in (0, 1) or ("dv" not in at and (flag(row, "cens") or flag(row, "blq"))):
            raise sheet.error("Only a `DV` below a limit can be read as censored. Remove this row.", row)
        if flag(row, "cens"):
            row = row.with_cell(at["dv"], f"<{as_text(row.cells[at['dv']])}")
        elif flag(row, "blq"):
            row = row.with_cell(at["dv"], "BLQ")
        kept.append(row)
    if events:
        doses = " Doses come from the study, and not from the table: check that they agree." * has_doses
        sheet.note(f"Left out as doses, other events or missing values: {sheet.lines(events)}.{doses}")
    used = [at[word] for word in (*_FLAGS, *_DOSING) if word in at]
    return dataclasses.replace(sheet, rows=kept).without(used)
