"""The first time at which a curve passes a level, wherever that lies between the times asked for.

Curves are scanned on an even grid, with ever closer points towards the start and after each dose and step,
where fast transients begin. Wherever a curve bends sharply, or bends enough to reach the level unseen, the
grid is divided again. That is strong evidence and no proof: a spike that shows at no point is missed.

Arrays are (nodes, points, levels). The excess is how far a curve lies beyond its level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinetics.errors import IntegrationError
from kinetics.inputs import Run
from kinetics.model import Model, parsed
from kinetics.simulation import Experiment
from kinetics.timeline import Timeline

NODES_AT_ONCE = 16  # they share one grid, which grows with each of them
_GRID = np.union1d(np.linspace(0, 1, 257), np.geomspace(1e-15, 1, 61))  # as shares of the run
_AFTER_EVENT = np.geomspace(1e-8, 1e-2, 13)
_PARTS = np.linspace(0, 1, 9)[1:-1]
_AROUND_ROOT = np.outer([-1, 1], np.geomspace(1e-7, 0.1, 7)).ravel()
_INSTANT = 1e-10  # relative: just more than what a timeline takes for the same time
_NARROW = 1e-8  # relative: an interval that is not divided again
_SLACK = 1e-7  # of the level: an integration's error must not pass for a crossing
_SHARP = 0.002  # of a curve's range
_ROUNDS, _MOST_POINTS, _RETREATS = 12, 200_000, 6


class Level(NamedTuple):
    response: int
    value: float
    side: int  # 1 to be passed upwards, -1 downwards, and 0 away from where the curve starts


def beyond(levels: Sequence[Level], responses: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Whether single points lie past levels that have a side. The states give a level of 0 a size."""
    columns, values, sides = map(np.array, zip(*levels, strict=True))
    sizes = np.where(values, np.abs(values), _SLACK * np.abs(states).max(axis=-1, keepdims=True, initial=0))
    return sides * (responses[..., columns] - values) > _SLACK * sizes


@dataclass
class Scan:
    """One run's curves at some nodes, as far as they have been computed."""

    levels: Sequence[Level]
    times: np.ndarray
    curves: np.ndarray

    def add(self, times: np.ndarray, responses: np.ndarray) -> None:
        curves = responses[:, :, [level.response for level in self.levels]]
        self.times, order = np.unique(np.concatenate([self.times, times]), return_index=True)
        self.curves = np.concatenate([self.curves, curves], axis=1)[:, order]

    def _excess(self) -> tuple[np.ndarray, np.ndarray]:
        """The excess, and how much of it is put down to the integration."""
        _, values, sides = np.array(self.levels).T
        sides = np.where(sides, sides, np.where(self.curves[:, :1] > values, -1, 1))
        sizes = np.where(values, np.abs(values), np.maximum.accumulate(np.abs(self.curves), axis=1))
        return sides * (self.curves - values), _SLACK * sizes

    def _first_beyond(self) -> np.ndarray:
        """The index of the first point past each level, or the number of points: (nodes, levels)."""
        past = np.greater(*self._excess())
        return np.where(past.any(axis=1), past.argmax(axis=1), len(self.times))

    def brackets(self, *, exact: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times before, at and after each crossing, (nodes, levels). They are inf if there is none.

        Unless `exact`, the level is taken to lie as far out as an integration's error reaches.
        """
        (excess, slack), first, count = self._excess(), self._first_beyond(), len(self.times)
        excess, index = excess if exact else excess - slack, np.arange(count)[:, None]
        inside = np.where((excess <= 0) & (index < first[:, None]), index, -1).max(axis=1)
        ends = inside.clip(0), (inside + 1).clip(max=count - 1)
        low, high = (np.take_along_axis(excess, end[:, None], axis=1)[:, 0] for end in ends)
        before, after = (self.times[end] for end in ends)
        share = np.divide(low, low - high, out=np.zeros_like(low), where=low < high)
        root = np.minimum(np.maximum(before + share * (after - before), np.nextafter(before, np.inf)), after)
        before, root, after = np.where(first < count, [before, np.where(inside < 0, 0, root), after], np.inf)
        return before, root, after

    def doubtful_times(self, *, exact: bool) -> np.ndarray:
        """Where to look next. With `exact`, that includes closing in on the crossings."""
        times, (excess, slack) = self.times, self._excess()
        if not 2 < len(times) < _MOST_POINTS:
            return np.empty(0)
        widths = np.diff(times)
        wide = widths > _NARROW * np.maximum(times[1:], 1e-3 * times[1])
        share = (widths[:-1] / (widths[:-1] + widths[1:]))[:, None]
        middle = excess[:, 1:-1]
        bend = np.abs(middle - (1 - share) * excess[:, :-2] - share * excess[:, 2:])
        early = np.arange(len(times))[:, None] < self._first_beyond()[:, None]
        seen = np.where(early, excess, excess[:, :1])
        sharp = bend > _SHARP * np.ptp(seen, axis=1, keepdims=True)
        near = (middle + 4 * bend > 0) & (bend > slack[:, 1:-1])
        doubt = (near | (sharp & (bend > 1e-12 * np.abs(middle)))) & early[:, 2:]
        bent = doubt.any(axis=(0, 2)) & wide[:-1] & wide[1:]  # a jump is no bend
        divided = np.append(bent, False) | np.append(False, bent)
        found = [(times[:-1][divided, None] + widths[divided, None] * _PARTS).ravel()]
        for before, root, after in np.reshape(self.brackets(exact=True), (3, -1)).T if exact else ():
            if np.isfinite(root) and after - before > _NARROW * after:
                width = after - before
                found += [before + width * _PARTS, (root + width * _AROUND_ROOT).clip(before, after)]
        return np.setdiff1d(np.concatenate(found), times)


def scan(
    model: Model,
    levels: Sequence[Level],
    runs: Sequence[Run],
    times: Sequence[np.ndarray],
    theta: np.ndarray,
    *,
    exact: bool,
) -> list[Scan]:
    """Each run's responses up to the last of its `times`, which are among the points.

    Raises:
        IntegrationError: At some node, a run cannot be computed that far.
    """
    conditions, names = parsed(model).conditions(runs), list(model.parameters)
    events = (Timeline(own, names, theta, with_derivatives=False).times for own in conditions)
    wanted = [_first_grid(own, due) for own, due in zip(times, events, strict=True)]
    scans = [Scan(levels, np.empty(0), np.empty((len(theta), 0, len(levels)))) for _ in runs]
    for _ in range(_ROUNDS):
        active = [index for index, own in enumerate(wanted) if len(own)]
        if not active:
            break
        found = _responses(model, [runs[i] for i in active], [wanted[i] for i in active], theta)
        for index, (points, responses) in zip(active, found, strict=True):
            scans[index].add(points, responses)
            wanted[index] = scans[index].doubtful_times(exact=exact) if len(points) else points
    return scans


def scan_until_failure(
    model: Model, levels: Sequence[Level], run: Run, times: np.ndarray, theta: np.ndarray, *, exact: bool
) -> tuple[Scan, IntegrationError | None]:
    """One run at one node as far as it can be computed, since a runaway passes its levels before it fails."""
    failure = None
    for retreat in range(_RETREATS):
        try:
            return scan(model, levels, [run], [times], theta, exact=exact)[0], failure
        except IntegrationError as error:
            failure, end = failure or error, min(error.time, times.max()) * (1 - 0.5 * 4.0 ** (retreat - 5))
            if not end > 0:
                break
            times = np.append(times[times < end], end)
    assert failure is not None
    raise failure


def _first_grid(times: np.ndarray, events: np.ndarray) -> np.ndarray:
    end = times.max()
    due = np.unique(events[(events >= 0) & (events <= end * (1 + _INSTANT))])[:, None]
    later = _AFTER_EVENT[:: 1 + len(due) // 2_000]
    around = np.hstack([due * (1 - _INSTANT), due, due * (1 + _INSTANT), due + end * later]).ravel()
    return np.unique(np.concatenate([times, end * _GRID, around[around <= end]]))


def _responses(
    model: Model, runs: Sequence[Run], times: Sequence[np.ndarray], theta: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each run's times and its responses there. A ratio such as a selectivity has no value at the start."""
    try:
        solution = Experiment(model, times, runs).solve(theta, with_derivatives=False)
    except IntegrationError as error:
        if error.time or not all(own.max() > 0 for own in times) or all(own.min() > 0 for own in times):
            raise
        return _responses(model, runs, [own[own > 0] for own in times], theta)
    parts = np.split(solution.values, np.cumsum([len(own) for own in times])[:-1], axis=1)
    return list(zip(times, parts, strict=True))
