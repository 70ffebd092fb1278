"""Paragraphs and tables, which the terminal, notebooks and the report all show alike."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from aliquot.text import printable


@dataclass(frozen=True)
class TextTable:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]

    def trimmed(self) -> TextTable:
        """Without the columns that are blank in every row."""
        kept = [j for j in range(len(self.headers)) if any(row[j] for row in self.rows)]
        return TextTable([self.headers[j] for j in kept], [[row[j] for j in kept] for row in self.rows])

    def numeric(self) -> list[bool]:
        filled = ([row[j] for row in self.rows if row[j]] for j in range(len(self.headers)))
        return [2 * sum(cell.lstrip("-")[:1].isdigit() for cell in own) >= (len(own) or 1) for own in filled]


Block = str | TextTable


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(wrapped(b) if isinstance(b, str) else _grid_text(b) for b in blocks if b)


def wrapped(paragraph: str) -> str:
    tied = printable(paragraph).replace(" %", "\0%")  # a number and its per cent sign stay on one line
    return textwrap.fill(tied, 88, break_long_words=False, break_on_hyphens=False).replace("\0", " ")


def as_html(blocks: Iterable[Block]) -> str:
    # The class keeps a notebook from typesetting the $ signs in a user's title.
    body = "\n".join(f"<p>{_html(b)}</p>" if isinstance(b, str) else _grid_html(b) for b in blocks if b)
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _html(text: str) -> str:
    return escape(printable(text)).replace(" %", "&nbsp;%")


def _width(text: str) -> int:
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)


def _grid_text(grid: TextTable) -> str:
    rows = [[printable(cell) for cell in row] for row in (grid.headers, *grid.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    numeric = grid.numeric()

    def padded(cell: str, j: int) -> str:
        gap = " " * (widths[j] - _width(cell))
        return gap + cell if numeric[j] else cell + gap

    return "\n".join("  " + "   ".join(padded(c, j) for j, c in enumerate(row)).rstrip() for row in rows)


def _grid_html(grid: TextTable) -> str:
    sides = ["right" if numeric else "left" for numeric in grid.numeric()]

    def line(tag: str, row: Sequence[str]) -> str:
        cells = (f'<{tag} style="text-align:{s}">{_html(c)}</{tag}>' for c, s in zip(row, sides, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in grid.rows)
    head = line("th", grid.headers)
    return f'<div style="overflow-x:auto"><table><thead>{head}</thead><tbody>\n{body}\n</tbody></table></div>'
