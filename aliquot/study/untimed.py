"""Samples that have no time: those at a steady state, and those of readings that never change."""

from __future__ import annotations

import numpy as np

from aliquot.errors import InputError
from aliquot.schedule import STEADY
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, TimeList

_ABOUT_TIME = ("min_spacing", "exclude", "require", "quota", "max_distinct_times")


def default_times(spec: StudySpec) -> TimeList | None:
    """The candidate times where none are listed. Readings that never change are all taken at the start."""
    return TimeList([0]) if spec.timeless else None


def finite_times(times: Array) -> Array:
    """The times for `design`, to which a steady state is a time far beyond all others."""
    finite = np.isfinite(times)
    return np.where(finite, times, 1e6 * (times[finite].max(initial=0) or 1))


def check_untimed(spec: StudySpec) -> None:
    """Refuses the keys that are about time, in a study whose samples have none."""
    if spec.timed:
        _check_mixed(spec)
        return
    why = (
        "nothing in this study depends on time" if spec.timeless else "every run is read at its steady state"
    )
    places: list[tuple[str, ...]] = [("sampling", key) for key in _ABOUT_TIME if getattr(spec.sampling, key)]
    places += [("instruments", name, "min_spacing") for name, own in spec.samplers.items() if own.min_spacing]
    if spec.model.time_sd:
        places.append(("noise", "time_sd"))
    for name, response in spec.model.measure.items():
        if response.drift and response.drift.time is not None:
            places.append(("measure", name, "drift", "time"))
    for place in places:
        raise InputError(
            f"`{place[-1]}` has no meaning here, as {why}. Remove it, or list `times`.", place=place
        )


def _check_mixed(spec: StudySpec) -> None:
    """Nothing says how long after the other samples of its run one at the steady state is taken."""
    lists = [own for run in spec.run_tables.values() for own in spec.time_lists(run)]
    if not any(STEADY in own.parts for own in lists):
        return
    for name, response in spec.model.measure.items():
        if response.drift and response.drift.time is not None:
            raise InputError(
                "A drift's `time` has no meaning for samples at a steady state. Remove it, or list times in "
                'place of "steady".',
                place=("measure", name, "drift", "time"),
            )
