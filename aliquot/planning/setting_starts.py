"""The settings that a search tries: first all over the ranges, and then near the best."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from aliquot.study.times import Array
from aliquot.study.vary import Choice, SettingSpace, latin_hypercube

_ALL_CORNERS = 4  # ranges, up to which every corner is tried


def corners_and_centre(space: SettingSpace) -> list[Choice]:
    """A two-level factorial with its centre, or a fraction of it where there are many ranges."""
    points = (
        (base, p) for base, own in space.ranges.items() for p in (*_corners(len(own)), np.full(len(own), 0.5))
    )
    return list(dict.fromkeys(space.at(base, point) for base, point in points))


def _corners(ranges: int) -> Array:
    if ranges <= _ALL_CORNERS:
        return np.array(list(itertools.product((0.0, 1.0), repeat=ranges)))
    rows = range(1 << ranges.bit_length())  # of a Hadamard matrix
    return np.array(
        [[(row & column).bit_count() % 2 for column in range(1, ranges + 1)] for row in rows], float
    )


def _steps_and_pulses(ranges: int) -> Iterator[Array]:
    """Ranges that follow each other are often the stages of a programme, whose best shapes are far apart.

    The first range is also tried at its other end, since it may be a loading that stands before them.
    """
    order = np.arange(ranges)
    for height, index in itertools.product((0.5, 1.0), range(ranges)):
        for shape in np.where(order == index, height, 0.0), np.where(order >= index, height, 0.0):
            yield shape
            yield np.where(order == 0, 1 - shape, shape)
            yield 1 - shape


def starts(space: SettingSpace, most: int, rng: np.random.Generator) -> list[Choice]:
    """Corners and centre, and as far as there is room, steps, pulses, an even spread and random ones."""
    shaped = [space.at(base, p) for base, own in space.ranges.items() for p in _steps_and_pulses(len(own))]
    shaped = list(dict.fromkeys(shaped))
    shaped = [shaped[i] for i in sorted(rng.permutation(len(shaped))[: most // 2])]
    found = [*corners_and_centre(space), *shaped, *space.spread(most // 3)]
    return list(dict.fromkeys([*found, *scattered(space, max(most - len(set(found)), most // 8), rng)]))


def scattered(space: SettingSpace, count: int, rng: np.random.Generator) -> list[Choice]:
    each = max(count // len(space.bases), 1)
    return [
        space.at(base, p) for base, own in space.ranges.items() for p in latin_hypercube(each, len(own), rng)
    ]


def along(space: SettingSpace, choice: Choice, axis: int, positions: Array) -> list[Choice]:
    """The same choice, with one of its settings at each of these positions."""
    span = space.spans(choice.base)[axis]
    return [_with(choice, axis, span.at(position)) for position in positions.tolist()]


def beside(space: SettingSpace, choice: Choice, axis: int, reach: float) -> list[Choice]:
    """One setting moved down and up by this share of its range, and at least to the next that can be set."""
    span, value = space.spans(choice.base)[axis], choice.values[axis]
    found = []
    for sign in -1, 1:
        moved = span.at(span.position(value) + sign * reach)
        if moved == value:
            moved = span.nearest(value + sign * span.resolution(value))
        found.append(_with(choice, axis, moved))
    return found


def around(space: SettingSpace, choice: Choice, reach: float, rng: np.random.Generator) -> list[Choice]:
    """Moves of all settings at once, in random directions."""
    directions = rng.normal(size=(min(2 * len(choice.values), 6), len(choice.values)))
    directions *= reach / np.abs(directions).max(axis=1, keepdims=True)
    return [space.at(choice.base, space.positions(choice) + step) for step in (*directions, *-directions)]


def _with(choice: Choice, axis: int, value: float) -> Choice:
    return choice._replace(values=(*choice.values[:axis], value, *choice.values[axis + 1 :]))
