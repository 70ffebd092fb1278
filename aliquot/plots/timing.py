"""Where the samples lie: schedules side by side, and the variance function that explains them."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from aliquot.errors import InputError
from aliquot.planning.builder import builder_of
from aliquot.plots.by_run import RunAxis
from aliquot.plots.canvas import GREY, legend, line_style, panels, plain, style
from aliquot.plots.time_axis import looks_logarithmic, shade_exclusions, time_axis
from aliquot.results.records import PlanRecord, Scored
from aliquot.results.saved import context_of
from aliquot.results.wording import BASELINES
from aliquot.schedule import Sample, Schedule, merged
from aliquot.study.error_translation import translating_errors
from aliquot.study.times import to_time
from aliquot.text import number

_WINDOW: dict[str, Any] = {"color": "#b9cfdd", "linewidth": 8}


def schedules(
    source: Scored | Mapping[str, Any], *, ax: Axes | None = None, log_time: bool | None = None
) -> Axes:
    """Draw schedules on one time axis, with the windows of plans as bars.

    Args:
        source: A dict from names to results, schedules or lists of times. A single result is set beside
            its baselines.
        ax: The axes to draw on. By default, those of a new figure.
        log_time: Whether time is on a log scale. By default, if a linear one would squeeze the samples.

    Returns:
        The axes.

    Raises:
        InputError: If `source` is none of these, or a schedule is empty.
    """
    named = _beside_baselines(source) if isinstance(source, Scored) else source
    if not isinstance(named, Mapping) or not named:
        raise InputError("Give a result, or a dict from names to results, schedules or lists of times.")
    results = [given for given in named.values() if isinstance(given, Scored)]
    if results and not any(result.timed for result in results):
        return _counts_by_run({str(name): _schedule(given) for name, given in named.items()}, results[0], ax)
    rows = [
        (index, str(name), run, given, schedule)
        for index, (name, given) in enumerate(named.items())
        for schedule in [_schedule(given)]
        for run in dict.fromkeys(sample.run for sample in schedule)
    ]
    if not rows:
        raise InputError("There are no samples to draw, as inline instruments do all the reading.")
    (on,) = panels(1, ax, height=1.1 + 0.36 * len(rows))
    notes: dict[str, Any] = {}
    for height, (index, name, run, given, schedule) in enumerate(rows):
        own, look = [s for s in schedule if s.run == run], style(index) | {"linestyle": ""}
        on.axhline(height, color="#cccccc", linewidth=0.6, zorder=1)
        on.plot(
            [s.time for s in own], [height] * len(own), label=plain(name), gid="samples", zorder=3, **look
        )
        for sample in own:
            if sample.count != 1:
                where = {
                    "xytext": (0, 6),
                    "textcoords": "offset points",
                    "ha": "center",
                    "fontsize": "x-small",
                }
                on.annotate(f"×{number(sample.count, 3)}", (sample.time, height), **where)
        if isinstance(given, PlanRecord) and given.windows:
            spans = [w for w, s in zip(given.windows.rows, schedule, strict=True) if s.run == run]
            ends = [w.earliest for w in spans], [w.latest for w in spans]
            on.hlines([height] * len(spans), *ends, gid="windows", **_WINDOW)
            notes["window"] = Line2D([], [], **_WINDOW)
    several = len({run for _, _, run, _, _ in rows}) > 1
    labels = [plain(name, 26) + (f", {plain(run, 22)}" if several else "") for _, name, run, _, _ in rows]
    on.set_yticks(range(len(rows)), labels)
    on.set_ylim(len(rows) - 0.4, -0.8)
    on.tick_params(axis="y", length=0)
    on.spines["left"].set_visible(False)
    first = next((given for given in named.values() if isinstance(given, Scored)), None)
    builder = first and context_of(first)
    times = np.array([sample.time for *_, schedule in rows for sample in schedule])
    usual = (
        looks_logarithmic(builder.candidates.time, first.schedule)
        if first and builder
        else looks_logarithmic(times)
    )
    log = usual if log_time is None else log_time
    time_axis(on, first.time_unit if first else "", times, log)
    legend(np.array([on]), notes | (shade_exclusions(on, builder.spec) if builder else {}), above=True)
    return on


def _counts_by_run(named: Mapping[str, Schedule], first: Scored, ax: Axes | None) -> Axes:
    """Schedules without times: a bar for each in each run."""
    builder, used = context_of(first), [sample.run for schedule in named.values() for sample in schedule]
    runs = list(
        dict.fromkeys([*(run for run in (builder.spec.run_names if builder else ()) if run in used), *used])
    )
    (on,) = panels(1, ax, height=min(1.4 + 0.16 * len(runs) * len(named), 20))
    entries, width = {}, 0.8 / len(named)
    for index, (name, schedule) in enumerate(named.items()):
        counts = [sum(sample.count for sample in schedule if sample.run == run) for run in runs]
        places = np.arange(len(runs)) - 0.4 + (index + 0.5) * width
        entries[name] = on.barh(places, counts, width, color=style(index)["color"], hatch="//" * index)
    on.set_yticks(range(len(runs)), [plain(run, 30) for run in runs])
    on.invert_yaxis()
    on.locator_params(axis="x", integer=True)
    on.set_xlabel("samples")
    legend(np.array([on]), entries)
    return on


def _beside_baselines(result: Scored) -> dict[str, Any]:
    if not isinstance(result, PlanRecord):
        best = getattr(result, "optimum", None)
        return {"your schedule": result} | ({"best": best} if best else {})
    local = result.robustness and result.robustness.local_schedule
    simple = {BASELINES[name]: baseline for name, baseline in result.baselines.items()}
    return {"this plan": result, **({"for the guess alone": local} if local else {}), **simple}


def _schedule(given: Any) -> Schedule:
    if hasattr(given, "schedule"):
        return given.schedule
    if not isinstance(given, Collection) or not len(given):
        raise InputError("Each schedule must be a result, or a list of one or more times.")
    return merged(item if isinstance(item, Sample) else Sample("main", to_time(item), 1) for item in given)


def variance_function(result: Scored, *, ax: Axes | None = None, log_time: bool | None = None) -> Axes:
    """Draw what one more sample would add at each candidate, relative to the schedule's average sample.

    By the equivalence theorem, a design with real weights and no constraint but its size is optimal exactly
    if this nowhere exceeds 1. Whole counts and other constraints can keep it above 1 at the optimum.

    Args:
        result: A result of `plan` or `evaluate`.
        ax: The axes to draw on. By default, those of a new figure.
        log_time: Whether time is on a log scale. By default, if a linear one would squeeze the samples.

    Returns:
        The axes.

    Raises:
        InputError: If the result is of another kind, or was read from JSON.
    """
    builder = builder_of(result)
    counts = builder.candidates.counts(result.schedule, runs=result.runs)
    with translating_errors():
        heights = builder.planned().variance_function(counts)
    is_sample = builder.candidates.is_sample
    if not counts[is_sample].any():
        raise InputError("This schedule has no samples to set another beside.")
    candidates, heights, counts = builder.candidates.at(is_sample), heights[is_sample], counts[is_sample]
    heights = heights / ((heights @ counts / counts.sum()) or 1.0)
    (on,) = panels(1, ax)
    on.set_ylabel("worth of one more sample")
    if not result.timed:
        worth: dict[str, float] = {}
        for number_of_run, height in zip(candidates.run, heights, strict=True):
            run = builder.spec.repeats[candidates.run_names[number_of_run]].of
            worth[run] = max(height, worth.get(run, 0.0))
        axis = RunAxis(builder.spec, worth)
        legend(np.array([on]), axis.trace(on, worth) | axis.mark(on, result.schedule, worth))
        on.axhline(1, color=GREY, linewidth=0.8, linestyle=":")
        on.set_ylim(bottom=0)
        return on
    entries: dict[str, Any] = {}
    idle = [run for run in candidates.run_names if run not in result.runs]
    instruments = list(enumerate(candidates.instrument_names or [""]))
    for index, (run, (own, name)) in enumerate(itertools.product([*result.runs, *idle], instruments)):
        rows = (candidates.run == candidates.run_names.index(run)) & (candidates.instruments == own)
        if not rows.any():
            continue
        look = {"color": "#bbbbbb", "linewidth": 0.7, "zorder": 1} if run in idle else line_style(index)
        (drawn,) = on.plot(candidates.time[rows], heights[rows], label=plain(run), **look)
        if run in idle:
            entries["runs not used "] = drawn
            continue
        used = rows & (counts > 0)
        on.plot(candidates.time[used], heights[used], gid="samples", **style(index) | {"linestyle": ""})
        words = ["" if result.runs == ("main",) else run, name]
        entries[", ".join(filter(None, words)) or "samples"] = Line2D([], [], **style(index))
    on.axhline(1, color=GREY, linewidth=0.8, linestyle=":")
    if heights.max() > 20:  # as when a far node of the prior is left almost without information
        on.set_yscale("symlog", linthresh=1)
    on.set_ylim(bottom=0)
    log = looks_logarithmic(candidates.time, result.schedule) if log_time is None else log_time
    time_axis(on, result.time_unit, candidates.time, log)
    legend(np.array([on]), entries | shade_exclusions(on, builder.spec))
    return on
