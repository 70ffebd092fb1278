"""A table that is given in Python: columns by heading, or a DataFrame with its index."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from aliquot.errors import InputError
from aliquot.tables.cells import Row, filled


def frame_rows(given: Any) -> tuple[Row, list[Row]]:
    """The header and the rows. An index comes first, as in the file that pandas would write."""
    try:
        if hasattr(given, "to_frame"):  # a Series
            given = given.to_frame()
        headings = [*given.keys()]
        columns = [given[heading] for heading in headings]
        if any(isinstance(column, str | bytes | set | frozenset) for column in columns):
            raise TypeError
        index = [level for level in _levels(given) if level[0] not in headings]
        if columns and all(isinstance(column, Mapping) for column in columns):  # as from DataFrame.to_dict
            keys = [*dict.fromkeys(key for column in columns for key in column)]
            index, columns = [("", keys)], [[column.get(key) for key in keys] for column in columns]
        if any(str(heading).casefold() in ("time", "t") for heading in headings):
            index = [(name, values) for name, values in index if name != ""]
        headings = [*(name for name, _ in index), *headings]
        columns = [*(values for _, values in index), *columns]
        lines = zip(*(c.values() if isinstance(c, Mapping) else c for c in columns), strict=True)
        rows = [row for line, cells in enumerate(lines, 1) for row in filled(line, map(_plain, cells))]
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise InputError(
            "A table is a file, or a mapping from headings to columns of equal length."
        ) from None
    return Row(0, [str(heading) for heading in headings]), rows


def _levels(frame: Any) -> list[tuple[Any, Iterable[Any]]]:
    """The name and the values of each level of an index, unless it merely counts the rows."""
    index: Any = getattr(frame, "index", None)
    names = getattr(index, "names", ())
    if [*names] == [None] and type(index).__name__ == "RangeIndex" and [*index] == [*range(len(index))]:
        return []
    return [("" if name is None else name, index.get_level_values(k)) for k, name in enumerate(names)]


def _plain(value: Any) -> Any:
    if isinstance(value, np.timedelta64):  # which would pass for a whole number, without its unit
        return None if np.isnat(value) else datetime.timedelta(seconds=float(value / np.timedelta64(1, "s")))
    return None if type(value).__name__ == "NaTType" else value
