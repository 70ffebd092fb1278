"""For samples without times: an axis of the setting in which the runs differ, or else of their names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from aliquot.plots.canvas import GREY, line_style, plain, style
from aliquot.schedule import Sample
from aliquot.study.spec import StudySpec
from aliquot.text import number, with_unit

_SERIES = 8  # with more, the runs are told apart by their names
_NAMES = 30  # the most that fit under an axis


class RunAxis:
    """Where each run stands. Runs that differ in nothing but the axis's setting form a series."""

    def __init__(self, spec: StudySpec, runs: Iterable[str]) -> None:
        self._home = {name: repeat.of for name, repeat in spec.repeats.items()}
        self.runs = list(dict.fromkeys(self._home[run] for run in runs))
        stated = {run.name: _settings(spec, run) for run in spec.runs if run.name in self.runs}
        keys = dict.fromkeys(key for own in stated.values() for key in own)
        levels = {key: {own.get(key, 0.0) for own in stated.values()} for key in keys}
        varied = [key for key in keys if len(levels[key]) > 1]
        numeric = [key for key in varied if all(isinstance(level, float) for level in levels[key])]
        self.label = ""  # of the setting. Empty if the runs stand side by side.
        self._place: dict[str, Any] = {run: float(index) for index, run in enumerate(self.runs)}
        self.series = dict.fromkeys(self.runs, "")
        if numeric and numeric == varied:
            along = max(numeric, key=lambda key: len(levels[key]))
            series = {
                run: ", ".join(f"{key} = {number(own.get(key, 0.0), 6)}" for key in varied if key != along)
                for run, own in stated.items()
            }
            if len(set(series.values())) <= _SERIES:
                self.label, self.series = with_unit(along, spec.tables.units.get(along, "")), series
                self._place = {run: own.get(along, 0.0) for run, own in stated.items()}

    def place(self, run: str) -> float:
        return self._place[self._home[run]]

    def style(self, run: str) -> dict[str, Any]:
        """The look of a marker in this run."""
        index = list(dict.fromkeys(self.series.values())).index(self.series[self._home[run]])
        return style(index) | {"linestyle": ""}

    def trace(
        self, ax: Axes, heights: Mapping[str, float], bands: Mapping[str, Sequence[float]] | None = None
    ) -> dict[str, Any]:
        """Draws a value for each run as a dot, and joins those of a series. Returns the legend's entries."""
        entries: dict[str, Any] = {}
        for index, label in enumerate(dict.fromkeys(self.series.values())):
            runs = sorted((run for run in heights if self.series[self._home[run]] == label), key=self.place)
            places = [self.place(run) for run in runs]
            look: dict[str, Any] = line_style(index) | {"marker": ".", "lw": 1}
            look |= {} if self.label else {"linestyle": ""}
            (entries[label],) = ax.plot(places, [heights[run] for run in runs], **look)
            if bands and runs:
                low, high = np.transpose([bands[run] for run in runs])
                ax.vlines(places, low, high, color=look["color"], alpha=0.2, linewidth=6)
        entries.pop("", None)
        self.dress(ax)
        return entries | ({"90 % of the prior": Patch(color=GREY, alpha=0.25, lw=0)} if bands else {})

    def mark(
        self, ax: Axes, samples: Iterable[Sample], heights: Mapping[str, float], *, taken: bool = False
    ) -> dict[str, Any]:
        """Marks the sampled runs with their counts. Returns the legend's entry."""
        counts: dict[str, float] = {}
        for sample in samples:
            if (run := sample.run if sample.run in heights else self._home[sample.run]) in heights:
                counts[run] = counts.get(run, 0) + sample.count
        look: dict[str, Any] = {"mfc": "white", "markersize": 10, "zorder": 1.5} if taken else {}
        for run, count in counts.items():
            point = self.place(run), heights[run]
            ax.plot(*point, gid="taken" if taken else "samples", **self.style(run) | look)
            if count != 1 and np.isfinite(point[1]):
                offset = (6, -12) if taken else (4, 5)
                ax.annotate(f"×{number(count, 3)}", point, offset, textcoords="offset points", size="x-small")
        entry = Line2D([], [], color=GREY, marker="o", linestyle="", **look)
        return {"already taken" if taken else "samples": entry} if counts else {}

    def dress(self, ax: Axes) -> None:
        ax.margins(0.08, 0.1)
        if not self.label:
            every = -(-len(self.runs) // _NAMES)
            names = ["" if run == "main" else plain(run, 20) for run in self.runs[::every]]
            slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(names) > 3 else {}
            ax.set_xticks(range(0, len(self.runs), every), names, **slant)
            return
        ax.set_xlabel(plain(self.label))
        places = np.unique(list(self._place.values()))
        if places[0] > 0 and len(places) > 3 and np.median(places) < 0.25 * places[-1]:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def _settings(spec: StudySpec, run: Any) -> dict[str, Any]:
    """A run's constants and initial values: numbers, and text for whatever is no number."""
    given = {**spec.model.constants, **spec.tables.model.initial, **run.constants, **run.initial}
    given["[doses"] = repr(run.doses)
    return {key: float(own) if isinstance(own, int | float) else repr(own) for key, own in given.items()}
