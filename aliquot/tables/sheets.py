"""From a CSV file or a workbook to rows of cells, with the header found."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.tables import limits
from aliquot.tables.cells import Row, counted, filled
from aliquot.tables.decoding import decode, read_bytes
from aliquot.tables.frames import frame_rows
from aliquot.tables.headers import Score, best_row, is_figure, start_of_table, with_row_names, without_labels
from aliquot.tables.workbooks import SAVE_AGAIN, read_sheets
from aliquot.text import listed, shorten

Source: TypeAlias = "PathLike | Mapping[str, Iterable[Any]] | Book"  # a file, or columns by heading
Export: TypeAlias = "Callable[[Sheet], Sheet | None]"


@dataclass(frozen=True)
class Sheet:
    """The rows under a header, each as wide as it is, and notes on all that was guessed or left out."""

    name: str
    header: Row
    rows: list[Row]
    separator: str | None  # None in a workbook
    title: str | None = None
    above: Sequence[Row] = ()  # a title, or an instrument's settings
    notes: list[str] = field(default_factory=list)
    labels: Mapping[str, str] = field(default_factory=dict)  # the user's own words for a renamed heading
    is_reshaped: bool = False

    @cached_property
    def headings(self) -> list[str]:
        return self.header.words()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def lines(self, rows: Iterable[Row]) -> str:
        """Such as `line 3`, or `rows 2 to 5 and 9`."""
        numbers, spans = sorted({row.line for row in rows}), []
        for _, group in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
            span = [str(number) for _, number in group]
            spans += [f"{span[0]} to {span[-1]}"] if len(span) > 2 else span
        return f"{'line' if self.separator else 'row'}{'s' * (len(numbers) > 1)} {listed(spans)}"

    def label(self, column: int) -> str:
        heading = self.headings[column]
        return self.labels.get(heading) or (
            f"`{shorten(heading, 40)}`" if heading else f"column {column + 1}"
        )

    def reference(self, column: int) -> str:
        """What the user would type for this column: its heading, or else its number."""
        heading = self.headings[column]
        return heading if heading and self.headings.count(heading) == 1 else str(column + 1)

    def renamed(self, headings: Mapping[int, str]) -> Sheet:
        """With other headings, by column. Messages keep to those in the file."""
        cells = [headings.get(j, cell) for j, cell in enumerate(self.header.cells)]
        merged = {j: headings.get(j, cell) for j, cell in self.header.merged.items()}
        labels = {**self.labels, **{new: self.label(j) for j, new in headings.items() if new}}
        return replace(self, header=self.header._replace(cells=cells, merged=merged), labels=labels)

    def without(self, columns: Collection[int]) -> Sheet:
        """With these columns empty, so that the others keep their numbers."""
        rows = self.rows
        for j in columns:
            rows = [row.with_cell(j, "") for row in rows]
        return replace(self.renamed(dict.fromkeys(columns, "")), rows=rows)

    def error(self, message: str, row: Row | None = None, column: int | None = None) -> InputError:
        if row and column is not None and column in row.lines:
            row = row._replace(line=row.lines[column])
        place = [self.name, *([f"sheet {self.title}"] if self.title else [])]
        if (row or self.header).line:
            place.append(self.lines([row or self.header]))
        if row and row.well:
            place.append(f"well {row.well}")
        if column is not None:
            place.append(f"column {self.label(column).removeprefix('column ')}")
        error = InputError(f"{', '.join(place)}: {message}")
        error.line, error.line_column = (
            (row or self.header).line or None,
            None if column is None else column + 1,
        )
        return error


@dataclass(frozen=True)
class Book:
    """A file's table, or one for each sheet that is neither empty nor hidden."""

    sheets: list[Sheet]
    hidden: Sequence[str] = ()

    def left_out(self, chosen: Sequence[Sheet]) -> Iterator[str]:
        used = {sheet.title for sheet in chosen}
        unused = [f"`{sheet.title}`" for sheet in self.sheets if sheet.title not in used]
        if unused := [*unused, *(f"`{title}` (hidden)" for title in self.hidden)]:
            yield f"Left out of the workbook: the sheet{'s' * (len(unused) > 1)} {listed(unused)}."


def read_book(
    path: Source, score: Score, expected: Collection[str] = (), export: Export = lambda _: None
) -> Book:
    """`score` finds the header, and the names `expected` help to tell the encoding.

    `export` sees each sheet whole, before a header is sought, and may make a table of it.
    """
    if isinstance(path, Book):
        return path
    if not isinstance(path, str | os.PathLike):
        return Book([Sheet("the table", *frame_rows(path), None)])
    content, name = read_bytes(path), str(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. {SAVE_AGAIN}")
    if not content.startswith(b"PK\x03\x04"):
        text = decode(content, name, expected)
        if found := next(filter(None, map(export, _wholes(text, name))), None):
            return Book([found])
        separator, rows = _split(text, name, score)
        return Book([_under_header(name, rows, score, separator)])
    worksheets = read_sheets(content, name)
    sheets = [
        export(Sheet(name, Row(0, []), s.rows, None, s.title))
        or _under_header(name, s.rows, score, None, s.title)
        for s in worksheets
        if not s.hidden
    ]
    return Book(sheets or [_under_header(name, [], score, None)], [s.title for s in worksheets if s.hidden])


def _wholes(text: str, name: str) -> Iterator[Sheet]:
    """All the rows of a text that may be about wells, under each separator that plate readers use."""
    if re.search(r"(?i)\b[A-P]0?[1-9][0-9]?\b|##BLOCKS", text[:1_000_000]):
        for separator in filter(text.__contains__, "\t;,"):
            with suppress(InputError):  # reported later, if this is the separator
                yield Sheet(name, Row(0, []), counted(_rows(text, name, separator), name), separator)


def _under_header(
    name: str, rows: list[Row], score: Score, separator: str | None, title: str | None = None
) -> Sheet:
    if not rows:
        raise InputError(f"{name} is empty. It needs a header and a row for each sample or draw.")
    if all(len(row.cells) == 1 for row in rows) and rows[0].words()[0][:1].isdigit():
        note = "There is no header, so each row was read as one time."
        return Sheet(name, Row(0, ["time"]), rows, separator, title, notes=[note])
    index, has_header = start_of_table(rows, best_row(rows, score, separator)[1])
    if not has_header:
        rows = [*rows[:index], Row(0, [""] * len(rows[index].cells)), *rows[index:]]
    below = rows[index + 1 :]
    # A sheet's columns cannot slip, so those without a heading are columns all the same.
    width = len(rows[index].cells) if separator else max(len(row.cells) for row in rows[index:])
    sheet = Sheet(name, rows[index].resized(width), [], separator, title, rows[:index])
    lengths, comments, repeats = {len(row.cells) for row in below}, [], []
    for row in below:
        # Decimal commas between commas push the cells to the right, where only blanks may fall off.
        shifted = separator == "," and len(row.cells) > width and len(lengths) > 1
        if row.resized(width).words() == sheet.headings:
            repeats.append(row)
        elif str(row.cells[0]).startswith("# ") or (separator == " " and row.cells[0] == "#"):
            comments.append(row)
        elif shifted or any(cell != "" for cell in row.cells[width:]):
            hint = "With decimal commas, separate the cells by semicolons. " if separator == "," else ""
            raise sheet.error(
                f"This has {len(row.cells)} cells, and the header has {width}. {hint}"
                "Give every column a heading.",
                row,
            )
        else:
            sheet.rows.append(row.resized(width))
    if sheet.above:
        sheet.note(f"Left out above the {'header' if has_header else 'table'}: {sheet.lines(sheet.above)}.")
    if comments:
        sheet.note(f"Left out for starting with `#`: {sheet.lines(comments)}.")
    if repeats:
        sheet.note(f"The header is repeated in {sheet.lines(repeats)}. The parts were read as one table.")
    return sheet


def _split(text: str, name: str, score: Score) -> tuple[str, list[Row]]:
    """The separator is the one under which the header makes most sense."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        separator = declared[1] if declared[1] != '"' else ","
        return separator, without_labels(counted(_rows("\n" + text[declared.end() :], name, separator), name))
    ranks = {}
    for separator in "\t;,| ":
        rows: list[Row] = []
        with suppress(InputError):  # reported below, if this is the separator
            rows.extend(itertools.islice(_rows(text[:1_000_000], name, separator), limits.HEADER_ROW))
        rows = with_row_names(without_labels(rows), separator)
        known, index = best_row(rows, score, separator)
        widths = [len(row.cells) for row in rows[index : index + 2]]
        # Any title splits at its spaces, but only a header has as many cells as the row below.
        if widths and (separator != " " or widths == widths[:1] * 2):
            last = rows[-1].cells  # all numbers, or in a long table all but the name
            ends_in_numbers = not known and sum(map(is_figure, last)) >= max(2, len(last) - 1)
            ranks[separator] = known, ends_in_numbers, separator != " ", widths[0] if known else min(widths)
    separator = max(ranks, key=ranks.__getitem__, default=",")
    return separator, with_row_names(without_labels(counted(_rows(text, name, separator), name)), separator)


def _rows(text: str, name: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?<! ) +$", "", text, flags=re.MULTILINE)
        # NumPy writes its header as a comment, whose `#` is no cell.
        text = re.sub(r"\A(?:#.*\n)+", lambda top: re.sub(r"(?m)^# +", "#", top[0]), text)
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            swallowed = (cell.partition("\n")[2].count(separator) for cell in cells)
            if reader.line_num > line and max(swallowed, default=0) >= max(len(cells) - 1, 1):
                raise csv.Error("a quote is not closed")
            yield from filled(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: This is not CSV ({error}). Check the quotes.") from None
