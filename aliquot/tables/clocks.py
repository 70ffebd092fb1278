"""Which column holds the time, where none is called so."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence

from aliquot.tables.cells import Cell, Formatted
from aliquot.tables.headings import NOT_A_UNIT, Column
from aliquot.tables.numbers import is_missing, split_unit
from aliquot.tables.sheets import Sheet
from aliquot.tables.units import fold, is_amount, seconds_in, splits

_TIME = re.compile(r"\b(time|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|시간)\b")
# These are measured in or per a unit of time, but do not say when a sample was taken.
_OTHER_QUANTITY = re.compile(
    r"\b(ret|rt|tr|t r|width|fwhm|half|t1|t2|tau|lifetime|lag|delay|dwell|exposure|integration|acquisition"
    r"|interval|step|dt|δt|rate|flow|speed|velocity|counts?|per)\b|retention|1/2|½"
)


def guess_time(sheet: Sheet, columns: Sequence[Column], numeric: Collection[int]) -> tuple[int, str] | None:
    """The column and its unit, if just one can be meant. `numeric` are the unclaimed columns of numbers."""
    headings = sheet.headings
    free = [
        j
        for j, column in enumerate(columns)
        if column.role in ("", "remark") and headings[j] and not _is_other_quantity(headings[j])
    ]
    timed = {j: "" for j in free if _are_times([row.spread().cells[j] for row in sheet.rows])}
    timed |= {j: unit for j in free if j in numeric and (unit := _time_unit(headings[j]))}
    if timed:
        return next(iter(timed.items())) if len(timed) == 1 else None
    named = [j for j in numeric if headings[j]]
    if len(named) != 1 or named[0] not in free or not any(column.role == "name" for column in columns):
        return None
    # The study's `t` may stand for something else, such as a pressure.
    ways = splits(headings[named[0]])
    if any(seconds_in(unit.rstrip(")]")) for _, unit, _ in ways):
        return None  # a ratio or a rate, or `_time_unit` would have taken it
    return named[0], next((unit for _, unit, apart in ways if apart), "")


def _is_other_quantity(heading: str) -> bool:
    words = fold(re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    statistic = NOT_A_UNIT.search(re.sub(r"\bstd\b", "", words))  # `Std` is German for hours
    return bool(statistic or _OTHER_QUANTITY.search(words))


def _time_unit(heading: str) -> str:
    """The unit in `Zeit / min`, `Incubation (h)` or `hours`, but not in `A/H`, `Flow mL/min` or `G (mS)`."""
    if seconds_in(heading) and (len(heading) > 2 or heading in ("h", "s", "ms", "hr")):
        return heading
    for text, unit, _ in splits(heading):
        if not seconds_in(unit):
            continue
        if _TIME.search(fold(text).replace("_", " ")) or text == "T":
            return unit
        last = re.split(r"[ _(\[]", text)[-1]
        is_symbol = len(unit) < 3 and (not unit.islower() or unit in ("d", "y"))
        is_numerator = is_amount(last) or (heading[len(text) :].lstrip().startswith("/") and len(last) < 4)
        if not is_symbol and not is_numerator:
            return unit
    return ""


def _are_times(cells: Sequence[Cell]) -> bool:
    """Whether the cells bring their own unit, as samples called `30 min` do. Compound `1d` is no day."""
    given = [cell for cell in cells if not is_missing(cell) and cell not in (0, "0")]
    return bool(given) and all(
        isinstance(cell, datetime.timedelta)
        or (seconds_in(split_unit(cell)[1]) and (isinstance(cell, Formatted) or _is_plain_time(str(cell))))
        for cell in given
    )


def _is_plain_time(text: str) -> bool:
    return not re.search(r"\d[dy]$|[A-Z]$", text)
