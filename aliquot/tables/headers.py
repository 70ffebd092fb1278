"""Which row of a file is the header: below a preamble, behind a label, or none at all."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

from aliquot.tables import limits
from aliquot.tables.cells import Cell, Row

Score = Callable[[list[str]], int]  # how many of a row's cells are known headings

_FIGURE = re.compile(r"[-+−<]?[.,]?[0-9][0-9.,' ]*(?:[eEdD][-+−]?[0-9]+)?")
_GAP = re.compile(r"(?i)|[-.?]|n\.?/?[ad]\.?|nan|<?lo[qd]|blq")


def is_figure(cell: Cell) -> bool:
    """Whether a cell looks like a number, in whichever country."""
    return not isinstance(cell, str) or bool(_FIGURE.fullmatch(cell))


def without_labels(rows: list[Row]) -> list[Row]:
    """In `Data:  y  x`, above rows of two numbers, the label is no heading."""
    for index, (row, below) in enumerate(itertools.pairwise(rows[: limits.HEADER_ROW + 1])):
        first, *others = row.cells
        if not all(map(is_figure, below.cells)) or any(map(is_figure, row.cells)):
            continue
        if str(first).endswith(":") and len(others) == len(below.cells):
            rows[index] = row._replace(cells=others)
        elif label := re.match(r"(?i)data:\s+", str(first)):
            rows[index] = row._replace(cells=[str(first)[label.end() :], *others])
    return rows


def with_row_names(rows: list[Row], separator: str) -> list[Row]:
    """R numbers its rows in a column that the header leaves out. Between commas, `1,5` may be one number."""
    numbered = [(row.cells[0], len(row.cells)) for row in rows[1:]]
    if separator == "," or len(rows) < 3 or any(map(is_figure, rows[0].cells)):
        return rows
    if numbered != [(str(n), len(rows[0].cells) + 1) for n in range(1, len(rows))]:
        return rows
    return [rows[0]._replace(cells=["", *rows[0].cells]), *rows[1:]]


def best_row(rows: Sequence[Row], score: Score, separator: str | None) -> tuple[int, int]:
    """The best score and the index of the header. Where no heading is known, that is the widest row."""
    rows = rows[: limits.HEADER_ROW]
    sizes = {index: sum(cell != "" for cell in row.cells) for index, row in enumerate(rows)}
    if separator == " ":
        # Prose splits at its spaces too, and may well hold the word `time`.
        sizes = {index: n for index in sizes if (n := _rows_headed(rows, index))} or sizes
    ranks = [(score(rows[index].words()[: limits.HEADER_COLUMNS]), n, -index) for index, n in sizes.items()]
    known, _, index = max(ranks, default=(0, 0, 0))
    return known, -index


def _rows_headed(rows: Sequence[Row], index: int) -> int:
    """How many rows of the same width follow a row of words, if they are rich in numbers."""
    width = len(rows[index].cells)
    below = [*itertools.takewhile(lambda row: len(row.cells) == width, rows[index + 1 :])]
    has_numbers = any(sum(map(is_figure, row.cells)) >= min(width, 2) for row in below[:2])
    return len(below) if has_numbers and not any(map(is_figure, rows[index].cells)) else 0


def start_of_table(rows: Sequence[Row], index: int) -> tuple[int, bool]:
    """The table's first row, and whether it is a header.

    The best row may itself be a reading, as in a long table, where it holds the name of a response.
    """

    def words(row: Row) -> list[int]:
        return [j for j, cell in enumerate(row.cells) if not (is_figure(cell) or _GAP.fullmatch(str(cell)))]

    def is_alike(row: Row) -> bool:
        return any(map(is_figure, row.cells)) and words(row) == words(rows[index])

    best, below = rows[index], rows[index + 1 : index + 2]
    is_reading = below and is_alike(best) and is_alike(below[0]) and len(best.cells) - len(words(best)) > 1
    if not is_reading or (best.cells[0] == "" and below[0].cells[0] != ""):
        return index, True
    first = index
    while first and is_alike(rows[first - 1]):
        first -= 1
    if first and not any(map(is_figure, above := rows[first - 1].cells)):
        is_wide_enough = sum(cell != "" for cell in above) >= max(2, len(best.cells) - 1)
        if is_wide_enough and len(above) == len(best.cells):
            return first - 1, True
    return first, False
