"""The tables of readings by well and time in a plate reader's export, whichever way round they are."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from aliquot.tables.cells import Cell, Row, as_text
from aliquot.tables.headings import Names, classify
from aliquot.tables.numbers import is_number, split_unit
from aliquot.tables.timestamps import is_timestamp
from aliquot.tables.units import seconds_in
from aliquot.wells import ROW_NAMES, SHAPES, well_name

_TEMPERATURE = re.compile(r"(?i)temp(?:eratur[ea]?)?(?![a-z]).*|t ?[^\x00-\x7f]{1,3}(?: (.*))?|t\? (.*)")
_CYCLE = re.compile(r"(?i)(cycles?|zyklen|zyklus|kinetic read|reading|read)\W*(nr|no|number)?\W*")
_WELL_LABEL = re.compile(r"(?i)(wells?( positions?)?|<>|raw data|layout)?")
_DEGREES = re.compile(r"(-?[0-9]+(?:[.,][0-9]+)?) ?[^\x00-\x7f]{1,2}C")
_END = re.compile(r"(?i)~end|results|end time:?|endzeit:?")
_NO_NUMBER = re.compile(r"(?i)ovrflw|overflow|over|#sat|#low|range\?|path\?|missed|invalid|masked|\?{3,}|\*+")


class Entry(NamedTuple):
    """A well's cell in one cycle."""

    row: Row
    column: int

    @property
    def cell(self) -> Cell:
        return _at(self.row, self.column)


class Cycle(NamedTuple):
    """One pass of the reader over the plate."""

    time: Entry
    wells: dict[str, Entry]
    temperature: Cell = ""

    @property
    def degrees(self) -> float | None:
        found = re.match(r"-?[0-9]{1,4}(?:[.,][0-9]+)?", as_text(self.temperature))
        return float(found[0].replace(",", ".")) if found else None


@dataclass
class Block:
    """The cycles of one wavelength or kind of reading."""

    header: Row
    time_heading: str
    cycles: list[Cycle]
    rows: list[Row]  # all that belong to it, the header too
    label: str = ""
    is_plain: bool = False  # as anyone might type it, with no trace of an instrument
    repeated: list[str] = field(default_factory=list)  # wells that it has twice
    overlong: list[Row] = field(default_factory=list)  # rows with cells beyond the last heading
    height: int = 0  # of the plate, where each cycle is a picture of it

    @cached_property
    def wells(self) -> list[str]:
        return list(dict.fromkeys(well for cycle in self.cycles for well in cycle.wells))


Reader = Callable[[list[Row], list[Row]], Iterator[Block]]  # of the rows from a header on, and those above it


def is_failed(cell: Cell) -> bool:
    """Whether this is a reader's mark in the place of a number, such as `OVRFLW`."""
    return isinstance(cell, str) and bool(_NO_NUMBER.fullmatch(cell))


def find_blocks(rows: Sequence[Row], responses: Names) -> list[Block]:
    starts = [(i, kind) for i in range(len(rows)) if (kind := _kind(rows, i, responses))]
    blocks: list[Block] = []
    ends = [*(start for start, _ in starts[1:]), len(rows)]
    for (start, kind), end in zip(starts, ends, strict=False):
        own = list(itertools.takewhile(lambda row: not _END.fullmatch(_first(row)), rows[start:end]))
        last = blocks[-1].rows[-1].line if blocks else 0
        above = [row for row in rows[max(start - 3, 0) : start] if row.line > last]
        for block in kind(own, above) if own else ():
            if block.cycles:
                block.label = block.label or _title(above)
                blocks.append(block)
    return blocks


def _kind(rows: Sequence[Row], index: int, responses: Names) -> Reader | None:
    """What reads the block that this row is the header of, if it is one."""
    cells = [cell for cell in rows[index].cells if cell != ""]
    if len(cells) < 2 or not isinstance(cells[0], str) or (is_number(cells[0]) and is_number(cells[1])):
        return None
    others = [cell for cell in cells if not (isinstance(cell, str) and well_name(cell))]
    below = rows[index + 1 : index + 4]
    if len(others) < min(len(cells), 6):
        texts = [as_text(cell) for cell in others]
        if any(column.role == "name" for column in classify(texts, responses)):
            return None
        times = [text for text in texts if _is_time_heading(text)]
        rest = [text for text in texts if text not in times and not _is_aside(text)]
        # Tecan puts the label in the corner.
        is_labelled = rest == [_first(rows[index])] and any(map(_CYCLE.fullmatch, texts))
        has_units = below and any(map(_has_time_unit, below[0].cells[:3]))
        if (len(times) == 1 or (not times and has_units and len(cells) > 2)) and (not rest or is_labelled):
            return _wells_across
    if _is_time_heading(cells[0]) and _TEMPERATURE.fullmatch(as_text(cells[1])) and _plate_rows(rows[index]):
        return _plates
    if _is_time(cells[-1]) and any(well_name(_first(row)) for row in below):
        if _is_time_heading(cells[0]) and all(map(_is_time, cells[1:])) and len(cells) > 2:
            return _wells_down
        times = [as_text(cell) for cell in cells if not _WELL_LABEL.fullmatch(as_text(cell))]
        if len(times) > 1 and all(map(_has_time_unit, times)) and len(set(times)) > 1:
            return _wells_down
    return None


def _wells_across(rows: list[Row], above: list[Row]) -> Iterator[Block]:
    """A row for each cycle, as Gen5 writes it, and the others on request."""
    header, words = rows[0], rows[0].words()
    columns = {j: well for j, word in enumerate(words) if (well := well_name(word))}
    when = next((j for j, word in enumerate(words) if _is_time_heading(word)), None)
    if when is None:
        when = next((j for row in rows[1:2] for j, cell in enumerate(row.cells) if _has_time_unit(cell)), 0)
    warm = next((j for j, word in enumerate(words) if _TEMPERATURE.fullmatch(word)), None)
    if warm is None:
        warm = next(
            (j for row in rows[1:2] for j, cell in enumerate(row.cells) if _is_in_degrees(cell)), None
        )
    if len(rows) > 1 and seconds_in(_at_text(rows[1], when).strip("()[] ")):
        return  # a row of units, which no reader writes

    def count(row: Row) -> int:
        return sum(is_reading(cell) for j, cell in enumerate(row.cells) if j in columns)

    last = max((i for i, row in enumerate(rows) if _is_time(_at(row, when)) and count(row)), default=0)
    # Readings with a faulty time stay, to be refused, and are not taken for a footer.
    while last + 1 < len(rows) and rows[last + 1].line == rows[last].line + 1:
        if not (_is_time(_at(rows[last + 1], when)) or 2 * count(rows[last + 1]) > len(columns)):
            break
        last += 1
    body = [row for row in rows[1 : last + 1] if count(row) or _is_time(_at(row, when))]
    cycles = [
        Cycle(
            Entry(row, when),
            {columns[j]: Entry(row, j) for j in range(len(row.cells)) if j in columns},
            "" if warm is None else _at(row, warm),
        )
        for row in body
    ]
    asides = [word for j, word in enumerate(words) if word and j != when and j not in columns]
    named = None if warm is None else _TEMPERATURE.fullmatch(_at_text(header, warm))
    corner = "".join(word for word in asides[:1] if not _is_aside(word))
    heading, width = _at_text(header, when), max(j for j, word in enumerate(words) if word) + 1
    yield Block(
        header,
        heading if _is_time_heading(heading) else "time",
        cycles,
        [header, *body],
        label=(named and (named[1] or named[2])) or corner,
        is_plain=_is_time_heading(heading) and all(word.isascii() and word.isalpha() for word in asides),
        repeated=_twice(list(columns.values())),
        overlong=[row for row in body if any(cell != "" for cell in row.cells[width:])],
    )


def _wells_down(rows: list[Row], above: list[Row]) -> Iterator[Block]:
    """A row of times and a row for each well, as i-control, SparkControl and Magellan write it."""
    header, words = rows[0], rows[0].words()
    warm = [row for row in rows[1:3] if _TEMPERATURE.fullmatch(_first(row)) or _is_in_degrees(_first(row))][
        :1
    ]
    body = [row for row in rows[1:] if well_name(_first(row))]
    # A table of results may follow, with the same wells.
    apart = (i for i in range(1, len(body)) if body[i].line > body[i - 1].line + 2)
    body = body[: next((i for i in apart if _first(body[i]) == _first(body[0])), None)]
    names = [well_name(_first(row)) or "" for row in body]
    columns = [j for j, cell in enumerate(header.cells) if _is_time(cell)]
    # Readings beyond the last time stay too, to be refused.
    width = max((len(row.cells) for row in body), default=0)
    columns += [j for j in range(columns[0], width) if _at(header, j) == ""]
    cycles = [
        Cycle(
            Entry(header, j),
            {name: Entry(row, j) for name, row in zip(names, body, strict=True) if j < len(row.cells)},
            next((_at(row, j) for row in warm), ""),
        )
        for j in sorted(columns)
    ]
    cycles = [c for c in cycles if c.time.cell != "" or any(is_reading(e.cell) for e in c.wells.values())]
    counter = [row for row in above[-1:] if _CYCLE.fullmatch(_first(row))]
    heading = next((word for word in words if _is_time_heading(word)), "time")
    label = _title(above[: len(above) - len(counter)])
    yield Block(header, heading, cycles, [*counter, header, *warm, *body], label, repeated=_twice(names))


def _plates(rows: list[Row], above: list[Row]) -> Iterator[Block]:
    """A picture of the plate for each cycle, with the wavelengths side by side, as SoftMax writes it."""
    header, words = rows[0], rows[0].words()
    when, warm = [j for j, word in enumerate(words) if word][:2]
    firsts = [j for j, word in enumerate(words) if word == "1"]
    letters = ROW_NAMES[: _plate_rows(header)]
    for number, (left, right) in enumerate(itertools.pairwise([*firsts, len(words)]), 1):
        cycles, body = list[Cycle](), []
        for row in rows[1:]:
            if _is_time(_at(row, when)):
                cycles.append(Cycle(Entry(row, when), {}, _at(row, warm)))
            elif _at(row, when) != "":
                break
            # Rows that were not read are empty, so it is the line that tells which this is.
            if cycles and (down := row.line - cycles[-1].time.row.line) < len(letters):
                columns = (j for j in range(left, min(right, len(row.cells))) if words[j])
                cycles[-1].wells.update({f"{letters[down]}{words[j]}": Entry(row, j) for j in columns})
                body.append(row)
        label = f"{_title(above)} Lm{number}".strip() if len(firsts) > 1 else ""
        yield Block(header, words[when], cycles, [header, *body], label, height=len(letters))


def _plate_rows(header: Row) -> int:
    """How many rows the plate has whose columns are numbered here; 0 if there is no such plate."""
    numbers = [word for word in header.words() if word][2:]
    for rows, columns in SHAPES.values():
        if numbers and numbers == [str(n) for n in range(1, columns + 1)] * (len(numbers) // columns):
            return rows
    return 0


def _title(above: Sequence[Row]) -> str:
    words = [word for row in above[-1:] for word in row.words() if word]
    if words[:1] == ["Plate:"]:
        return "".join(words[1:2])
    return words[0].removeprefix("Label:").strip() if len(words) == 1 else ""


def _twice(wells: list[str]) -> list[str]:
    return [well for well, group in itertools.groupby(sorted(wells)) if len(list(group)) > 1]


def _at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _at_text(row: Row, column: int) -> str:
    return " ".join(as_text(_at(row, column)).split())


def _first(row: Row) -> str:
    return next((as_text(cell) for cell in row.cells if cell != ""), "")


def _is_in_degrees(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DEGREES.fullmatch(cell))


def _is_aside(heading: str) -> bool:
    return any(pattern.fullmatch(heading) for pattern in (_TEMPERATURE, _CYCLE, _WELL_LABEL))


def _is_time_heading(text: str) -> bool:
    if not re.match(r"(?i)t|zeit|elapsed", text) or len(text) > 40:
        return False
    return classify([re.sub(r"(?i)^(zeit|temps|tiempo)\b", "time", text)], Names(()))[0].role == "time"


def _has_time_unit(cell: Cell) -> bool:
    return isinstance(cell, timedelta) or is_timestamp(cell) or bool(seconds_in(split_unit(cell)[1]))


def _is_time(cell: Cell) -> bool:
    return is_number(cell) or _has_time_unit(cell) or str(cell).lower().startswith("steady")


def is_reading(cell: Cell) -> bool:
    return is_number(split_unit(cell)[0]) or is_failed(cell) or str(cell).startswith(("<", "n.d"))
