"""What robustness and more samples buy."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from aliquot.errors import InputError
from aliquot.plots.canvas import GREY, legend, panels, plain, style
from aliquot.results.records import PlanRecord, SweepRecord
from aliquot.text import number, percent


def efficiency(plan: PlanRecord, *, ax: Axes | None = None) -> Axes:
    """Draw a plan's efficiency across the prior, from its worst nodes to its best, beside the local design's.

    Args:
        plan: The plan of a study with a prior.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the plan has no efficiencies across a prior.
    """
    if not isinstance(plan, PlanRecord) or plan.robustness is None:
        raise InputError("This plot needs the plan of a study with a prior.")
    (on,) = panels(1, ax)
    entries = {}
    spreads = {"this plan": plan.robustness.plan, "best for the guess alone": plan.robustness.local}
    for index, (name, spread) in enumerate(spreads.items()):
        if spread:
            shares, heights = np.linspace(0, 100, len(spread.percentiles)), 100 * np.array(spread.percentiles)
            label = f"{name}, mean {percent(spread.mean)}"
            (entries[label],) = on.plot(
                shares, heights, label=name, markersize=4, clip_on=False, **style(index)
            )
    on.set(xlim=(0, 100), ylim=(0, 102), ylabel="efficiency (%)")
    on.set_xlabel("share of the prior in which the schedule does no better (%)")
    on.grid(axis="y", color="#e5e5e5")
    legend(np.array([on]), entries)
    return on


def precision(sweep: SweepRecord, *, ax: Axes | None = None) -> Axes:
    """Draw each relative standard error against the number of samples, with the sweep's target.

    Args:
        sweep: The result of `sweep`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the result is of another kind, or is about rivals alone.
    """
    if not isinstance(sweep, SweepRecord):
        raise InputError("This plot needs the result of `sweep`.")
    if not sweep.names:
        raise InputError("This sweep is of criterion T and has no target. Draw it with `power`.")
    (on,) = panels(1, ax, height=3.8)
    entries: dict[str, Any] = {}
    for index, name in enumerate(sweep.names):
        errors = sweep.relative_sd(name)
        heights = [100 * error if error < np.inf else np.nan for error in errors.values()]
        (entries[name],) = on.plot(list(errors), heights, label=plain(name), markersize=4, **style(index))
    for goal in sorted(set(sweep.target.values())):
        entries["target "] = on.axhline(100 * goal, color=GREY, linewidth=0.9, gid="target")
    low, high = on.dataLim.intervaly
    if 0 < 5 * low < high:
        on.set_yscale("log")
        on.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        on.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        on.yaxis.set_minor_formatter(NullFormatter())
    else:
        on.set_ylim(bottom=0)
    on.set_ylabel("relative standard error (%)")
    return _against_samples(on, sweep, entries)


def power(sweep: SweepRecord, *, ax: Axes | None = None) -> Axes:
    """Draw the chance of rejecting each rival against the number of samples, with the sweep's power.

    Args:
        sweep: The result of `sweep` for a study with rivals.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the result is of another kind, or has no rivals.
    """
    if not isinstance(sweep, SweepRecord) or not sweep.chances:
        raise InputError("This plot needs the result of `sweep` for a study with rivals.")
    curves: dict[str, dict[int, float]] = {}
    for samples, plan in sweep.plans.items():
        for pair in plan.separations:
            if not pair.left_out and pair.expected_chance is not None:
                label = pair.rival if pair.truth == "main" else f"{pair.rival} if {pair.truth}"
                curves.setdefault(label, {})[samples] = 100 * pair.expected_chance
    (on,) = panels(1, ax, height=3.8)
    entries: dict[str, Any] = {}
    for index, (label, chances) in enumerate(curves.items()):
        (entries[label],) = on.plot(
            list(chances), list(chances.values()), label=plain(label), markersize=4, **style(index)
        )
    if sweep.power:
        entries["wanted "] = on.axhline(100 * sweep.power, color=GREY, linewidth=0.9, gid="target")
    on.set(ylim=(0, 102), ylabel="chance to reject (%)")
    return _against_samples(on, sweep, entries)


def _against_samples(on: Axes, sweep: SweepRecord, entries: dict[str, Any]) -> Axes:
    if sweep.least_samples is not None:
        line = on.axvline(sweep.least_samples, color=GREY, linewidth=0.9, linestyle=":", gid="least")
        entries[f"met with {sweep.least_samples} "] = line
    on.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    on.set_xlabel("number of samples")
    on.grid(axis="y", color="#e5e5e5")
    legend(np.array([on]), entries)
    return on
