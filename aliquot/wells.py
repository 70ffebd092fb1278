"""Plates, and the names of their wells."""

from __future__ import annotations

import re
from dataclasses import dataclass
from string import ascii_uppercase

SHAPES = {6: (2, 3), 12: (3, 4), 24: (4, 6), 48: (6, 8), 96: (8, 12), 384: (16, 24), 1536: (32, 48)}
ROW_NAMES = (*ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF"))


@dataclass(frozen=True)
class Plate:
    """Which run is in which well.

    Attributes:
        rows: The number of the plate's rows, which are called A, B and so on.
        columns: The number of its columns, which are counted from 1.
        wells: The run in each well that is used, row by row, as in {"A1": "S=2 I=0"}.
    """

    rows: int
    columns: int
    wells: dict[str, str]


def wells_of(rows: int, columns: int) -> list[str]:
    return [f"{row}{column}" for row in ROW_NAMES[:rows] for column in range(1, columns + 1)]


def well_name(text: str) -> str | None:
    """`B3` for `b03`. None for text that names no well of any plate."""
    found = re.fullmatch(r"([A-Z]|A[A-F])0?([1-9]|[1-3][0-9]|4[0-8])", text.strip().upper())
    return found and found[1] + found[2]
