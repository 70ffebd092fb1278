"""Accuracy that is checked, not assumed: passes at ever tighter tolerances, until two agree.

A solver controls the error of each step. That says little about a curve whose units make it tiny, or whose
early errors grow, as in autocatalysis. So the first pass only learns each curve's size, and a result counts
once the next pass, at least thirty times tighter and scaled by those sizes, confirms it.
"""

import numpy as np

from .. import limits
from ..formulas.evaluation import evaluate
from ..formulas.graph import TIME
from .course import Course
from .system import System
from .trajectory import Accuracy, Failure, Job, Pass

# The relative tolerance, and the fraction of a curve's peak below which it turns absolute.
_LADDER = ((1e-7, 1e-3), (1e-9, 1e-4), (3e-11, 1e-8), (1e-12, 1e-14), (3e-14, 1e-24))
_AGREED = 3e-6  # of each curve's peak. This measures the looser pass; the tighter one is returned.
_ROUNDING = 1e-14


def integrate(system: System, course: Course, rough: bool) -> Job[np.ndarray]:
    """The states and their derivatives at the course's times: (times, m + 1, n)."""
    try:
        return (yield from _climb(system, course, strict=True, rough=rough))
    except _Unsettled:
        # Two things never settle. One is a curve that is nothing but rounding error, such as the difference
        # of two equal rates. The other is a sample at the very time when a zero-order reactant runs out.
        try:
            return (yield from _climb(system, course.just_before(), strict=False))
        except _Unsettled as error:
            raise Failure(*error.args) from None


class _Unsettled(Exception):
    pass


def _climb(system: System, course: Course, strict: bool, rough: bool = False) -> Job[np.ndarray]:
    # A row's unit: 1 for the states, and one over the parameter for a sensitivity, if that has a size.
    unit = np.concatenate([[1.0], 1 / np.where(course.sizes > 0, course.sizes, 1.0)])
    rounding = _ROUNDING * unit * np.concatenate([[1.0], course.sizes > 0])
    supplied = np.max([np.abs(stretch.jump[0]) for stretch in course.stretches], axis=0)
    guess = np.where(supplied > 0, supplied, supplied.max() or 1.0)
    peaks, negligible = np.outer(unit, guess), 0.0 if strict else rounding[:, None] * guess.max()
    previous, stiff, budget = None, False, limits.ROUGH_STEPS if rough else limits.SOLVER_STEPS
    for tolerance, depth in _LADDER:
        floor = np.maximum(depth * peaks, negligible / tolerance + 1e-280)
        accuracy = Accuracy(tolerance, floor, depth, rounding, _scales(system, course, peaks[0]))
        attempt = Pass(system, course, accuracy, stiff, budget)
        try:
            found = yield from attempt.run()
        except Failure as error:
            if previous is None:
                raise
            raise _Unsettled(*error.args) from None
        if rough:
            return found
        seen = attempt.now.peaks
        if previous is not None:
            gaps = np.abs(found - previous)
            wrong = gaps > _AGREED * seen + 1e3 * (rounding[:, None] * seen[0] + negligible)
            # A curve that turned out far smaller than expected was not under control in either pass.
            unwatched = (seen > 1e3 * (rounding[:, None] * seen[0] + negligible)) & (seen < 1e-2 * floor)
            if not wrong.any() and not unwatched.any():
                # What is left of a sensitivity that is 0 by cancellation would pass for information.
                found[:, 1:] *= (gaps.max(axis=0) <= 0.01 * seen)[1:]
                return found
        previous, stiff, peaks = found, attempt.stiff, np.where(seen > 0, seen, peaks)
        budget = min(limits.SOLVER_STEPS, 30 * attempt.steps + 10_000)
    times = np.concatenate([stretch.stops[stretch.samples] for stretch in course.stretches])
    raise _Unsettled(
        "From t = {} on, the solution is too sensitive to rounding to be computed, as in a chaotic system",
        times[wrong.any(axis=(1, 2)).argmax()],
    )


def _scales(system: System, course: Course, sizes: np.ndarray) -> np.ndarray:
    """A low estimate of the size of each power's base. The kernel raises it to what it meets."""
    if not system.bases:
        return np.empty(0)
    first = course.stretches[0]
    states = dict(zip(system.states, np.stack([first.jump[0], sizes], axis=1), strict=True))
    found = np.abs(evaluate(system.bases, {**first.values, **states, TIME.name: [0, course.end]}, (2,)))
    start, later = np.nan_to_num(found, posinf=0.0)
    return np.where(start > 0, start, 1e-3 * np.where(later > 0, later, 1.0))
