"""How evenly a schedule covers the curves and the conditions.

Each candidate has a place, whose coordinates run from 0 to 1: how far its curve has come, the rank of each
condition that differs between the runs, and its instrument. So no unit matters, nor does a long flat tail.
A schedule's unevenness is the energy distance between its samples and an even spread over those places.
"""

from __future__ import annotations

import numpy as np

from aliquot.planning.builder import ProblemBuilder
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array

_BY_THE_GRID = 0.2  # of the way along a curve, so that where the model says nothing happens still counts
_LANDMARKS = 256  # the places that stand for the even spread


class Coverage:
    """Samples that are `taken` cover their places too. Only `usable` candidates need covering."""

    def __init__(self, builder: ProblemBuilder, usable: np.ndarray) -> None:
        spec, candidates = builder.spec, builder.candidates
        slopes = builder.observations(None).observations[0]
        conditions = _ranked_conditions(spec)
        progress, shares = np.zeros(len(candidates)), np.zeros(len(candidates))
        lanes: dict[str, np.ndarray] = {}
        keys = candidates.run * (candidates.instruments.max() + 2) + candidates.instruments + 1
        for key in np.unique(keys).tolist():
            rows = np.flatnonzero(keys == key)
            progress[rows] = _progress(slopes[rows])
            shares[rows] = np.gradient(progress[rows]) if len(rows) > 1 else 1.0
            lanes[spec.repeats[spec.run_names[candidates.run[rows[0]]]].of] = rows
        instruments = (candidates.instruments[:, None] == np.unique(candidates.instruments)) / 2
        self._places = np.column_stack([progress, conditions[candidates.run], instruments])

        self._taken = np.zeros(len(candidates))
        for sample in spec.taken_samples:
            if (lane := lanes.get(spec.repeats[sample.run].of)) is not None:
                nearest = min(int(np.searchsorted(candidates.time[lane], sample.time)), len(lane) - 1)
                self._taken[lane[nearest]] += sample.count

        total = np.cumsum(shares * usable)
        picked = np.searchsorted(total, (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS * total[-1])
        self._to_even = self._distances_to(np.bincount(picked, minlength=len(candidates)) / _LANDMARKS)

    def _distances_to(self, weights: Array) -> Array:
        """From each candidate, the weighted sum of the distances to all others."""
        sums = np.zeros(len(weights))
        for row in np.flatnonzero(weights).tolist():
            sums += weights[row] * _distance(self._places - self._places[row])
        return sums

    def slopes(self, counts: Array) -> Array:
        """How the unevenness changes with each count, while their sum stays the same."""
        total = counts.sum() + self._taken.sum()
        return np.asarray(2 * (self._to_even - self._distances_to((counts + self._taken) / total)) / total)

    def gains(self, counts: Array, slopes: Array, rows: np.ndarray, change: Array) -> Array:
        """How far the unevenness falls if `change`, which sums to 0, is added at each line of `rows`."""
        total, places = counts.sum() + self._taken.sum(), self._places[rows]
        gains = -slopes[rows] @ change
        for k, amount in enumerate(change.tolist()):
            gains += amount * _distance(places - places[:, k, None]) @ change / total**2
        return np.asarray(gains)


def _distance(offsets: Array) -> Array:
    """The root of the length, so that parting replicates gains even where they can only move one way."""
    return np.asarray(np.sqrt(np.linalg.norm(offsets, axis=-1)))


def _progress(slopes: Array) -> Array:
    """From 0 to 1 along one run's times, mostly by how much the sensitivities have changed."""
    sizes = np.abs(slopes).max(axis=(0, 2), keepdims=True)
    scaled = (slopes / np.where(sizes > 0, sizes, 1)).reshape(len(slopes), -1)
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(scaled, axis=0), axis=1)))
    grid = np.linspace(0, 1, len(slopes))
    return _BY_THE_GRID * grid + (1 - _BY_THE_GRID) * length / length[-1] if length[-1] > 1e-9 else grid


def _ranked_conditions(spec: StudySpec) -> Array:
    """A row for each run. Conditions that are not all numbers, such as programmes, are the same or not."""
    usual = {**spec.model.constants, **spec.tables.model.initial}
    stated: list[dict[str, object]] = [{**run.constants, **run.initial} for run in spec.runs]
    columns: list[list[object]] = [[run.doses for run in spec.runs]]
    for name in sorted({name for own in stated for name in own}):
        columns.append([own.get(name, usual.get(name, 0)) for own in stated])
    ranked = []
    for column in columns:
        if all(isinstance(value, int | float) for value in column):
            ranks = np.unique(np.array(column, float), return_inverse=True)[1]
            ranked.append(ranks[:, None] / max(ranks.max(), 1))
        else:
            kinds = np.unique([repr(value) for value in column], return_inverse=True)[1]
            ranked.append((kinds[:, None] == np.arange(kinds.max() + 1)) / 2)
    return np.hstack(ranked)
