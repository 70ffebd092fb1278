"""Ramps and feeds that a study writes as formulas of time, as points that an operator can programme."""

from __future__ import annotations

import math
import re

import numpy as np

import kinetics
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array

_POINTS = 1201
_MISS = 0.01  # of the programme's range: how far a straight piece may stray from a curve
_STRAIGHT = 1e-9


def programmes_of(
    spec: StudySpec, run: kinetics.Run, end: float
) -> dict[str, tuple[tuple[float, float], ...]]:
    """The definitions that name `t`, and depend on nothing else but constants, from 0 to `end`."""
    found = {}
    for name, formula in spec.tables.model.define.items():
        if not 0 < end < math.inf or not re.search(r"\bt\b", str(formula)):
            continue
        times = np.linspace(0, end, _POINTS)
        try:
            values = spec.model.evaluate(name, times, run)
        except kinetics.ModelError:  # it depends on the reaction, so nobody sets it
            continue
        corners = [_sharpened(spec, run, name, times, values, i) for i in _corners(values)]
        found[name] = tuple(dict.fromkeys(corners))
    return found


def _corners(values: Array) -> list[int]:
    """The points between which straight lines follow evenly spaced values (Ramer, Douglas and Peucker)."""
    kept, pieces = {0, len(values) - 1}, [(0, len(values) - 1)]
    while pieces:
        first, last = pieces.pop()
        miss = abs(values[first : last + 1] - np.linspace(values[first], values[last], last - first + 1))
        if miss.max() > max(_MISS * np.ptp(values), _STRAIGHT * abs(values).max()):
            kept.add(middle := first + int(miss.argmax()))
            pieces += [(first, middle), (middle, last)]
    return sorted(kept)


def _sharpened(
    spec: StudySpec, run: kinetics.Run, name: str, times: Array, values: Array, index: int
) -> tuple[float, float]:
    """A corner or a jump mostly lies between two points. Closer and closer looks find it."""
    if not 0 < index < len(times) - 1:
        return float(times[index]), float(f"{values[index]:.6g}")
    near, value = times[index - 1 : index + 2], values[index]
    for _ in range(3):
        grid = np.linspace(near[0], near[-1], 101)
        seen = spec.model.evaluate(name, grid, run)
        bend = 1 + int(abs(np.diff(seen, 2)).argmax())
        near = grid[max(bend - 2, 0) : bend + 3]
    # At a jump, the point stays on the side on which it was found.
    sides = spec.model.evaluate(name, near[[0, -1]], run)
    size = sides[abs(sides - value).argmin()]
    return float(f"{near.mean():.5g}"), round(float(size), 5 - math.ceil(math.log10(abs(values).max())))
