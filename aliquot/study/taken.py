"""Samples that exist already: when each was taken, and which responses were read in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from aliquot import limits
from aliquot.errors import InputError
from aliquot.schedule import clean, same_time
from aliquot.study.fields import Table, Text, described
from aliquot.study.times import TimeGrid, to_time

_SHORTEST_RANGE = 6  # fewer times are as easily read in a list


class TakenSample(NamedTuple):
    time: float
    responses: tuple[str, ...] | None = None  # None if the study does not say


class TakenTable(Table):
    times: Any
    responses: list[Text]


def read_taken(given: Any) -> list[TakenSample]:
    """Times, ranges, and tables that give such `times` with the `responses` read. Repeated times count."""
    if isinstance(given, Mapping):
        return _of_item(given)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"This must be a list in [brackets], not {described(given)}.")
    samples: list[TakenSample] = []
    for index, item in enumerate(given):
        try:
            samples += _of_item(item)
        except InputError as error:
            error.place = (index, *error.place)
            raise
        if len(samples) > limits.CANDIDATES:
            raise InputError(f"The limit is {limits.CANDIDATES:,} times in this list.")
    return samples


def _of_item(item: Any) -> list[TakenSample]:
    if not isinstance(item, Mapping):
        return [TakenSample(to_time(item))]
    if not item.keys() & TakenTable.known_keys():
        return [TakenSample(clean(time)) for time in TimeGrid.read(item).times().tolist()]
    group = TakenTable.read(item)
    if not group.responses:
        raise InputError("List the responses that were read, or remove these times.", place=("responses",))
    try:
        samples = read_taken(group.times)
        if any(sample.responses for sample in samples):
            raise InputError("These must be times or ranges, with no `responses` of their own.")
    except InputError as error:
        error.place = ("times", *error.place)
        raise
    return [TakenSample(sample.time, tuple(group.responses)) for sample in samples]


def written(samples: Iterable[TakenSample]) -> list[Any]:
    """What `read_taken` reads back as these samples, with evenly spaced times as ranges."""
    groups: dict[tuple[str, ...] | None, list[float]] = {}
    for time, responses in samples:
        groups.setdefault(responses, []).append(time)
    items = list(_with_ranges(groups.pop(None, [])))
    for responses, times in groups.items():
        parts = list(_with_ranges(times))
        lone_range = len(parts) == 1 and isinstance(parts[0], dict)
        items.append({"times": parts[0] if lone_range else parts, "responses": list(responses or ())})
    return items


def _with_ranges(times: list[float]) -> Iterator[Any]:
    times, start = sorted(times), 0
    while start < len(times):
        stop = start + 1
        step = float(f"{times[stop] - times[start]:.10g}") if stop < len(times) else 0
        while step and stop < len(times) and same_time(times[stop], times[start] + (stop - start) * step):
            stop += 1
        grid = {"from": times[start], "to": times[stop - 1], "step": step}
        if stop - start >= _SHORTEST_RANGE and _is_exactly(grid, times[start:stop]):
            yield grid
            start = stop
        else:
            yield times[start]
            start += 1


def _is_exactly(grid: dict[str, float], times: list[float]) -> bool:
    read = TimeGrid.read(grid).times()
    return len(read) == len(times) and bool(same_time(read, np.array(times)).all())


Taken = Annotated[list[TakenSample], PlainValidator(read_taken)]
