"""A model beside each rival's best imitation of it, and their difference against the noise."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import kinetics
from aliquot.errors import InputError
from aliquot.plots.by_run import RunAxis
from aliquot.plots.canvas import GREY, legend, panels, plain, style
from aliquot.plots.scene import Scene, chosen, noise_of
from aliquot.plots.time_axis import shade_exclusions, time_axis
from aliquot.results.records import Scored
from aliquot.results.separations import weakest
from aliquot.schedule import STEADY
from aliquot.study.error_translation import translating_errors
from aliquot.study.times import Array
from aliquot.text import number, with_unit

_NOISE = "#dddddd"


def rivals(
    result: Scored,
    *,
    ax: Any = None,
    truth: str | None = None,
    names: Iterable[str] | None = None,
    responses: Iterable[str] | None = None,
    runs: Iterable[str] | None = None,
    log_time: bool | None = None,
) -> np.ndarray:
    """Draw the model with each rival's best fit to the samples, and their difference in units of the noise.

    The noise is that of one reading, `sd` and `cv`, without the errors that readings share.

    Args:
        result: What `plan` or `evaluate` returned for a study with rivals.
        ax: Two axes for each rival and response, or one to divide among them. By default, those of a new
            figure.
        truth: The model that is taken to be right. With `truth = "each"` in the study, it may be a rival.
            By default, that of the pair which is hardest to tell apart.
        names: The rivals to draw. By default, all that count.
        responses: The responses to draw. By default, all.
        runs: The runs to draw. By default, those that the result uses.
        log_time: Whether time is on a log scale. By default, if a linear one would squeeze the samples.

    Returns:
        An array of axes, with a row for each rival and response: the curves, and their difference.

    Raises:
        InputError: If the result has no rivals or was read from JSON, or a name is unknown.
        NumericalError: If a model cannot be integrated.
    """
    if not isinstance(result, Scored) or not result.separations:
        raise InputError("This plot needs the result of `plan` or `evaluate` for a study with rivals.")
    truth = truth or (weakest(result.separations) or result.separations[0]).truth
    chosen(truth, list(dict.fromkeys(pair.truth for pair in result.separations)), "true model")
    pairs = {pair.rival: pair for pair in result.separations if pair.truth == truth}
    counted = [name for name, pair in pairs.items() if not pair.left_out] or list(pairs)
    shown = chosen(counted if names is None else names, list(pairs), "rival")
    scene = Scene(result, runs, None, log_time, cache=True)
    spec = scene.spec
    measured = chosen(responses, spec.model.responses, "response")
    axes = panels(2 * len(shown) * len(measured), ax, columns=2).reshape(-1, 2)
    own = scene.solve(derivatives=False)
    true = own if truth == "main" else _simulated(scene, truth, {})
    entries: dict[str, Any] = {}
    for name, rows in zip(shown, axes.reshape(len(shown), -1, 2), strict=True):
        imitation = _simulated(scene, name, pairs[name].parameters)
        for response, (left, right) in zip(measured, rows, strict=True):
            with np.errstate(invalid="ignore"):  # both may be log10(0)
                miss = (true[response] - imitation[response]) / noise_of(spec.model, response, true[response])
            draw = _over_time if scene.timed else _by_run
            entries |= draw(left, scene, response, true[response], imitation[response])
            draw(right, scene, response, miss, None)
            right.axhspan(-1, 1, color=_NOISE, linewidth=0, zorder=0.5, gid="noise")
            left.set_title(plain(f"{truth} and {name}"), fontsize="medium")
            left.set_ylabel(plain(with_unit(response, spec.units[response])), fontsize="small")
            right.set_title(plain(f"{truth} less {name}"), fontsize="medium")
            right.set_ylabel(plain(f"difference in {response} / noise"), fontsize="small")
    # The spaces keep these apart from the names of runs.
    entries[f"{truth} " if truth != "main" else "main model "] = Line2D([], [], color=GREY)
    entries["rival's best fit "] = Line2D([], [], color=GREY, **_rival_look(scene))
    entries["within the noise "] = Patch(color=_NOISE)
    legend(axes.ravel(), entries)
    return axes


def _simulated(scene: Scene, name: str, parameters: Mapping[str, float]) -> kinetics.Solution:
    spec = scene.spec.models[name]
    with translating_errors():
        return kinetics.simulate(
            spec.model.with_parameters(parameters), scene.points.by_run(), runs=spec.runs
        )


def _rival_look(scene: Scene) -> dict[str, Any]:
    return {"linestyle": "--", "linewidth": 1.2} if scene.timed else {"linestyle": "", "marker": "x"}


def _over_time(on: Axes, scene: Scene, response: str, values: Array, rival: Array | None) -> dict[str, Any]:
    """Returns the legend's entries."""
    entries: dict[str, Any] = {}
    planned, taken = scene.reading(response)
    for index, run in enumerate(scene.runs):
        rows = scene.rows(run)
        look: dict[str, Any] = style(index) | {"linestyle": ""}
        times = scene.points.time[rows]
        for curve, dashes, gid in ((values, {}, "model"), (rival, _rival_look(scene), "rival")):
            if curve is not None:
                on.plot(times, curve[rows], color=look["color"], label=plain(run), gid=gid, **dashes)
                for level in curve[rows][times == STEADY]:  # a stub at the right edge
                    on.axhline(level, 0.94, 1, color=look["color"], **dashes)
        ring: dict[str, Any] = {"gid": "taken", "mfc": "white", "markersize": 8, "zorder": 2.5}
        dot: dict[str, Any] = {"gid": "samples", "markersize": 5, "zorder": 3}
        for samples, marks in ((planned, dot), (taken, ring)):
            for sample in (sample for sample in samples if sample.run == run):
                height = values[scene.points.index(sample)]
                edge: dict[str, Any] = {
                    "transform": on.get_yaxis_transform(),
                    "clip_on": False,
                    "scalex": False,
                }
                steady = sample.time == STEADY
                on.plot(1 if steady else sample.time, height, **look | marks | (edge if steady else {}))
                if sample.count != 1 and samples is planned and np.isfinite([sample.time, height]).all():
                    count = f"×{number(sample.count, 3)}"
                    on.annotate(
                        count, (sample.time, height), (4, 4), textcoords="offset points", size="x-small"
                    )
        entries["samples " if scene.runs == ["main"] else run] = Line2D([], [], **look)
    if taken:
        entries["already taken "] = Line2D([], [], color=GREY, marker="o", linestyle="", mfc="white")
    on.margins(y=0.12)
    time_axis(on, scene.spec.time_unit, scene.points.time, scene.log)
    return entries | shade_exclusions(on, scene.spec)


def _by_run(on: Axes, scene: Scene, response: str, values: Array, rival: Array | None) -> dict[str, Any]:
    """Returns the legend's entries."""
    axis, points = RunAxis(scene.spec, scene.runs), {run: scene.rows(run).argmax() for run in scene.runs}
    heights = {run: values[point] for run, point in points.items()}
    if rival is not None:
        for run, point in points.items():
            on.plot(axis.place(run), rival[point], gid="rival", **axis.style(run) | _rival_look(scene))
    planned, taken = scene.reading(response)
    return (
        axis.trace(on, heights) | axis.mark(on, planned, heights) | axis.mark(on, taken, heights, taken=True)
    )
