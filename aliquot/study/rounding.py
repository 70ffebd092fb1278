"""From candidate times to the rounded ones on a bench sheet, and back."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from aliquot.errors import InputError
from aliquot.study.candidates import candidates_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, distinct, nearest
from aliquot.text import TIME_DIGITS, rounded_time

_DIGITS = range(TIME_DIGITS, 14)


def digits_for(times: Array, candidates: Array) -> int:
    """The fewest digits at which each of the `times` is still nearest to its own candidate."""
    times, ordered = np.unique(times[np.isfinite(times)]), np.unique(candidates[np.isfinite(candidates)])
    for digits in _DIGITS:
        shown = np.array([rounded_time(time, digits) for time in times.tolist()])
        if not len(times) or np.allclose(ordered[nearest(ordered, shown)], times, rtol=1e-9, atol=0):
            return digits
    return _DIGITS.stop


def unrounding(spec: StudySpec) -> Callable[[float], float]:
    """Gives the candidate that a planned time is the rounded form of, and any other time as it is."""

    @cache
    def candidates() -> Array:
        with suppress(InputError):  # a study that is only fitted needs no candidates
            times = candidates_of(spec).time
            return distinct(np.unique(times[np.isfinite(times)]).tolist())
        return np.empty(0)

    @cache
    def unrounded(time: float) -> float:
        if not np.isfinite(time) or not len(ordered := candidates()):
            return time
        near = float(ordered[nearest(ordered, np.array([time]))[0]])
        return near if any(rounded_time(near, digits) == time for digits in _DIGITS) else time

    return unrounded
