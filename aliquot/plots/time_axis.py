"""The time axis: its scale, its unit, and the hours in which nobody samples."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from aliquot.plots.canvas import plain
from aliquot.schedule import Sample
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import with_unit

_SHADE = "#e9e9e9"
_MOST_REPEATS = 200


def looks_logarithmic(times: Array, samples: Iterable[Sample] = ()) -> bool:
    """Whether a linear axis would squeeze half of the times, or of the samples, into its first tenth."""

    times = times[np.isfinite(times)]

    def squeezed(some: Array) -> bool:
        later = np.unique(some[(some > 0) & np.isfinite(some)])
        return len(later) > 3 and later[-1] > 50 * later[0] and bool(np.median(later) < 0.1 * times.max())

    return squeezed(times) or squeezed(np.array([sample.time for sample in samples]))


def time_axis(ax: Axes, unit: str, times: Array, log: bool) -> None:
    ax.set_xlabel(plain(with_unit("time", unit)))
    times = times[np.isfinite(times)]
    later = times[times > 0]
    if len(times):  # a curve that ends early, below a limit of quantification, must not shorten the axis
        ax.update_datalim([(times.min(), 0), (times.max(), 0)], updatey=False)
        ax.autoscale_view(scaley=False)
    if log and 0 < len(later) < len(times):
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(later.min())), linscale=0.6)
        ax.set_xlim(-0.2 * later.min(), 1.5 * later.max())
    elif log:
        ax.set_xscale("log")


def shade_exclusions(ax: Axes, spec: StudySpec) -> dict[str, Patch]:
    """Returns the legend's entry, if anything was shaded."""
    left, right = ax.get_xlim()
    spans = []
    for exclusion in spec.sampling.exclude:
        start, end = exclusion.between
        every = exclusion.every or 0.0
        repeats = (right - start) // every + 1 if every else 1
        if repeats <= _MOST_REPEATS:  # more would be a grey blur
            spans += [(start + k * every, end + k * every) for k in range(int(repeats))]
    spans = [(max(start, left), min(end, right)) for start, end in spans if start < right and end > left]
    for start, end in spans:
        ax.axvspan(start, end, color=_SHADE, linewidth=0, zorder=0, gid="excluded")
    ax.set_xlim(left, right)
    return {"excluded": Patch(color=_SHADE)} if spans else {}
