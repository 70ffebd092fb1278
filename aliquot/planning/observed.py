"""What each candidate and each taken sample observes, over its noise, in the form that `design` takes.

All the inline readings of a run are one candidate. Errors that only those readings share are eliminated
here, once, so the search never sees a probe's hundreds of readings, and a well of a plate is a plain
candidate.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import design
import kinetics
from aliquot.study.candidates import Candidates
from aliquot.study.criteria import CRITERIA
from aliquot.study.instruments import ReadPoints, inline_points, taken_points
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.study.untimed import finite_times


class Observed(NamedTuple):
    """Arrays have the nodes on their first axis, and the candidates on their second."""

    observations: Array
    shared_errors: list[design.SharedError]
    taken: design.Taken | None
    predictions: Array | None  # what criteria I and G predict, unless that is the observations
    error_kinds: list[str]  # of all the errors that a run's readings share


class Layout:
    """All that a study reads or could read, and the `points` at which its model is needed for that."""

    def __init__(self, spec: StudySpec, candidates: Candidates, listed: Candidates) -> None:
        """Predictions count at the `listed` candidates."""
        self.candidates = candidates
        self.listed = candidates.positions(listed)
        read = [[name in own.measures for name in spec.model.responses] for own in spec.samplers.values()]
        table = np.array(read or [[True] * len(spec.model.responses)])
        masks = table[candidates.instruments.clip(0)] & candidates.is_sample[:, None]
        self.samples = ReadPoints(candidates.run, candidates.time, masks)
        self.inline = inline_points(spec, candidates.run[~candidates.is_sample].tolist())
        self.taken = taken_points(spec)
        parts = self.samples, self.inline, self.taken
        run, time = np.concatenate([p.run for p in parts]), np.concatenate([p.time for p in parts])
        self.points = Candidates(spec.run_names, run, time).moments()

    def rows(self, points: ReadPoints) -> np.ndarray:
        return self.points.positions(Candidates(self.points.run_names, points.run, points.time))


class _Block(NamedTuple):
    """Whitened readings. The parameters and then the shared errors lie along the third axis."""

    slopes: Array  # (nodes, points, parameters + errors, responses)
    predictions: Array | None


class _Reader:
    """Whitens readings from a solution, which covers those of the layout's points that are `known`."""

    def __init__(
        self,
        spec: StudySpec,
        layout: Layout,
        solution: kinetics.Solution,
        known: np.ndarray,
        scales: Mapping[str, float],
    ) -> None:
        self._model, self._layout, self._solution = spec.model, layout, solution
        self._known, self._scales = known, scales
        self.errors: dict[str, float | None] = {}  # by kind, the time over which each drifts

    def block(self, points: ReadPoints, *, predicts: bool = False) -> _Block:
        rows = self._layout.rows(points)
        read = points.read & self._known[rows, None]
        solution = at_points(self._solution, (np.cumsum(self._known)[rows] - 1).clip(0))
        whitening = self._model.whitening(solution, read, self._scales)
        slopes, errors = whitening.observations, whitening.run_errors
        if errors:
            slopes = np.concatenate([slopes, *(error.loadings[:, :, None] for error in errors)], axis=2)
        self.errors = {error.kind: error.time for error in errors}
        return _Block(slopes, whitening.predictions if predicts else None)


def observed(
    spec: StudySpec,
    layout: Layout,
    solution: kinetics.Solution,
    known: np.ndarray,
    scales: Mapping[str, float] | None = None,
) -> Observed:
    """`solution` covers the layout's points that are `known`. The others observe nothing."""
    assert solution.jacobian is not None
    model, candidates, m = spec.model, layout.candidates, solution.jacobian.shape[2]
    reader = _Reader(spec, layout, solution, known, scales or {})
    predicts = CRITERIA[spec.design.criterion].of_predictions
    slopes, predictions = reader.block(layout.samples, predicts=predicts)
    memories = list(reader.errors.values())
    taken = layout.taken
    taken_slopes = reader.block(taken).slopes if len(taken.time) else slopes[:, :0]
    if predictions is not None:
        is_plain = not (memories or model.time_sd or model.dilution_cv or spec.tables.instruments)
        listed = layout.listed[candidates.is_sample[layout.listed]]
        predictions = None if is_plain and len(listed) == len(candidates) else predictions[:, listed]
    if spec.probes:
        inline = reader.block(layout.inline, predicts=predicts)
        if predictions is not None and inline.predictions is not None:
            counted = np.isin(layout.inline.run, candidates.run[layout.listed])
            predictions = np.concatenate([predictions, inline.predictions[:, counted]], axis=1)
        is_over = ~np.isin(taken.run, candidates.run)
        # What neither a sample nor a run that is still going shares can be eliminated.
        is_shared = slopes.any(axis=(0, 1, 3)) | taken_slopes[:, ~is_over].any(axis=(0, 1, 3))
        kept: np.ndarray = is_shared | (np.arange(slopes.shape[2]) < m)
        slopes = _with_inline(slopes[:, :, kept], layout, inline.slopes, kept, memories)
        width = slopes.shape[3]
        going = _widened(taken_slopes[:, ~is_over][:, :, kept], width)
        if is_over.any():
            past = _factor(taken_slopes[:, is_over], taken.at(is_over), np.arange(len(kept)) < m, memories)
            row = np.zeros((len(going), 1, *going.shape[2:]))
            row[:, 0, :m] = _widened(past, width)
            going = np.concatenate([going, row], axis=1)
        taken = taken.at(np.append(np.flatnonzero(~is_over), np.flatnonzero(is_over)[:1]))
        taken_slopes, memories = going, [t for t, keep in zip(memories, kept[m:], strict=True) if keep]
    taken = taken._replace(time=finite_times(layout.points.time)[layout.rows(taken)])
    errors = [design.SharedError(slopes[:, :, m + k], time) for k, time in enumerate(memories)]
    return Observed(
        slopes[:, :, :m], errors, _taken(taken, taken_slopes, m), predictions, list(reader.errors)
    )


def _taken(points: ReadPoints, slopes: Array, m: int) -> design.Taken | None:
    if not len(points.time):
        return None
    loadings = list(np.moveaxis(slopes[:, :, m:], 2, 0))
    return design.Taken(slopes[:, :, :m], points.run, points.time, 1, loadings)


def _with_inline(
    slopes: Array, layout: Layout, inline: Array, kept: np.ndarray, memories: Sequence[float | None]
) -> Array:
    """The candidates' slopes, with a factor of its inline readings at each run's own candidate."""
    candidates, points, width = layout.candidates, layout.inline, max(slopes.shape[2:])
    slopes, alike = _widened(slopes, width), dict[bytes, list[tuple[int, np.ndarray]]]()
    for index in np.flatnonzero(~candidates.is_sample).tolist():
        rows = np.arange(*np.searchsorted(points.run, candidates.run[index] + np.arange(2)))
        alike.setdefault(points.time[rows].tobytes(), []).append((index, rows))
    for group in alike.values():  # runs that are read at the same times pass through together, as nodes do
        indices, table = map(np.array, zip(*group, strict=True))
        stacked = inline[:, table].reshape(-1, len(table[0]), *inline.shape[2:])
        factor = _widened(_factor(stacked, points.at(table[0]), kept, memories), width)
        slopes[:, indices] = factor.reshape(len(slopes), len(group), *slopes.shape[2:])
    return slopes


def _factor(slopes: Array, points: ReadPoints, kept: np.ndarray, memories: Sequence[float | None]) -> Array:
    """A factor of what these readings tell of the `kept` parameters and errors, the others eliminated."""
    m = len(kept) - len(memories)
    errors = [design.SharedError(slopes[:, :, m + k], t) for k, t in enumerate(memories) if not kept[m + k]]
    runs = np.unique(points.run, return_inverse=True)[1]
    readings = design.Problem(
        slopes[:, :, kept], times=finite_times(points.time), runs=runs, shared_errors=errors
    )
    factor = readings.factor(np.ones(len(runs)))
    return np.asarray(np.linalg.qr(factor.swapaxes(1, 2), mode="r")).swapaxes(1, 2)


def _widened(array: Array, width: int) -> Array:
    """With further responses that read nothing."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, width - array.shape[-1])])


def at_points(solution: kinetics.Solution, rows: np.ndarray) -> kinetics.Solution:
    if np.array_equal(rows, np.arange(len(solution.time))):
        return solution
    by_point: dict[str, Any] = {  # the arrays of the shape (nodes, points, ...)
        field.name: array[:, rows]
        for field in dataclasses.fields(solution)
        if isinstance(array := getattr(solution, field.name), np.ndarray) and array.ndim > 2
    }
    return dataclasses.replace(solution, run=solution.run[rows], time=solution.time[rows], **by_point)
