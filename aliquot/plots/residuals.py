"""The readings beside the fitted curves, and the residuals."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

import kinetics
from aliquot.errors import InputError
from aliquot.planning.solutions import points_at
from aliquot.plots.by_run import RunAxis
from aliquot.plots.canvas import GREY, check_panels, legend, line_style, panels, plain, style
from aliquot.plots.time_axis import looks_logarithmic, time_axis
from aliquot.results.fit_records import Censored, FitRecord, ModelFit, Residual
from aliquot.study.error_translation import translating_errors
from aliquot.study.rivals import MAIN
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import with_unit

_BELOW = {"marker": "v", "markerfacecolor": "none", "markersize": 6}
_OF_RIVAL: dict[str, Any] = {"marker": "x", "markersize": 5, "linestyle": ""}
_RIVAL_DASHES = ("--", ":", "-.", (0, (8, 2, 1, 2, 1, 2)))
_RIVAL_MARKS = ("_", "+", "1", "2")


def residuals(spec: StudySpec, fit: FitRecord, ax: Any) -> np.ndarray:
    """Axes (responses, 2): the curves, then the residuals."""
    readings: list[Residual | Censored] = [*fit.residuals, *fit.censored]
    responses = [name for name in spec.model.responses if any(r.response == name for r in readings)]
    check_panels(2 * len(responses))
    if not fit.timed:
        return _by_run(spec, fit, responses, ax)
    runs = [run for run in spec.runs if any(r.run == run.name for r in readings)]
    times = _times_of_the_plan(spec, fit)
    log = looks_logarithmic(times, fit.samples)
    grids = [_smooth([r.time for r in readings if r.run == run.name], times, log) for run in runs]
    if not log:
        times = np.append(0.0, times)
    with translating_errors(spec.source):
        curves = kinetics.simulate(
            spec.model, grids, runs=runs, theta=[e.value for e in fit.parameters.values()]
        )
    rivals = _rival_curves(spec, fit, {run.name: grid for run, grid in zip(runs, grids, strict=True)})
    axes, handles, limits = _pairs(len(responses), ax), {}, dict[str, Any]()
    for response, (left, right) in zip(responses, axes, strict=True):
        right.axhline(0, color=GREY, linewidth=0.8)
        for index, run in enumerate(runs):
            own = [r for r in fit.residuals if (r.run, r.response) == (run.name, response)]
            when, marks = [r.time for r in own], style(index) | {"linestyle": "", "markersize": 4}
            look = line_style(index) | ({"linestyle": "-"} if rivals else {})  # dashes then tell the models
            left.plot(grids[index], curves[response][curves.run == index], linewidth=1.2, **look)
            for place, rival in enumerate(rivals.values()):
                look = _rival_look(place, index if len(runs) > 1 else place + 1)
                left.plot(grids[index], rival[response][rival.run == index], **look)
            (handles[run.name],) = left.plot(when, [r.reading for r in own], **marks)
            if below := [r for r in fit.censored if (r.run, r.response) == (run.name, response)]:
                (mark,) = left.plot([r.time for r in below], [r.limit for r in below], **marks | _BELOW)
                limits.setdefault("below this limit", mark)
            right.plot(when, [r.scaled for r in own], **marks)
            if theirs := _best_rivals_residuals(fit, run.name, response):
                colour = style(index if len(runs) > 1 else 1)["color"]
                right.plot(when, theirs, **marks | _OF_RIVAL | {"color": colour})
        label = with_unit(response, spec.units[response])
        left.set_ylabel(plain(label))
        right.set_ylabel("residual / noise" if fit.noise_stated else plain(f"residual of {label}"))
        if fit.noise_stated:
            right.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
        for panel in left, right:
            time_axis(panel, fit.time_unit, times, log)
            if not log:
                panel.locator_params(axis="x", nbins=5)
        right.set_xlim(left.get_xlim())
    curves_are = "nominal curves" if fit.runs else "fitted curves"  # residuals are about each run's own
    axes[0, 0].set_title(f"Readings and {curves_are}", fontsize="medium")
    axes[0, 1].set_title("Residuals" + " (band: twice the noise)" * fit.noise_stated, fontsize="medium")
    legend(
        axes.ravel(),
        (handles if len(runs) > 1 else {}) | limits | _model_entries(list(rivals), len(runs) == 1),
    )
    return axes


def _by_run(spec: StudySpec, fit: FitRecord, responses: list[str], ax: Any) -> np.ndarray:
    """The same for samples without times."""
    times = {sample.run: [sample.time] for sample in fit.samples}
    runs, theta = [run for run in spec.runs if run.name in times], [e.value for e in fit.parameters.values()]
    with translating_errors(spec.source):
        fitted = kinetics.simulate(spec.model, [times[run.name] for run in runs], runs=runs, theta=theta)
    rivals = _rival_curves(spec, fit, times)
    axes, axis, entries = _pairs(len(responses), ax), RunAxis(spec, times), dict[str, Any]()
    for response, (left, right) in zip(responses, axes, strict=True):
        entries |= axis.trace(left, dict(zip(fitted.runs, fitted[response], strict=True)))
        for r in (r for r in fit.residuals if r.response == response):
            marks = axis.style(r.run) | {"markersize": 4}
            left.plot(axis.place(r.run), r.reading, **marks)
            right.plot(axis.place(r.run), r.scaled, **marks)
        for run in times:
            series = axis.style(run)
            for place, rival in enumerate(rivals.values()):
                height = rival[response][rival.runs.index(run)]
                left.plot(axis.place(run), height, **series | _rival_mark(place))
            for scaled in _best_rivals_residuals(fit, run, response):
                right.plot(axis.place(run), scaled, **series | _OF_RIVAL)
        for below in (r for r in fit.censored if r.response == response):
            (entries["below this limit"],) = left.plot(
                axis.place(below.run), below.limit, **axis.style(below.run) | _BELOW
            )
        label = with_unit(response, spec.units[response])
        left.set_ylabel(plain(label))
        right.set_ylabel("residual / noise" if fit.noise_stated else plain(f"residual of {label}"))
        right.axhline(0, color=GREY, linewidth=0.8)
        if fit.noise_stated:
            right.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
        axis.dress(right)
    axes[0, 0].set_title(f"Readings and {'nominal' if fit.runs else 'fitted'} values", fontsize="medium")
    axes[0, 1].set_title("Residuals" + " (band: twice the noise)" * fit.noise_stated, fontsize="medium")
    entries |= {name: Line2D([], [], color=GREY, **_rival_mark(place)) for place, name in enumerate(rivals)}
    legend(axes.ravel(), entries | _residual_entry(list(rivals), GREY))
    return axes


def _rival_curves(spec: StudySpec, fit: FitRecord, times: Mapping[str, Any]) -> dict[str, kinetics.Solution]:
    """The best few rivals at their estimates, at these times of each run."""
    curves = {}
    for model in _drawn_rivals(fit):
        rival = spec.rivals[model.name]
        runs = [run for run in rival.runs if run.name in times]
        theta = [e.value for e in model.parameters.values()] or None
        with translating_errors(spec.source):
            curves[model.name] = kinetics.simulate(
                rival.model, [times[run.name] for run in runs], runs=runs, theta=theta
            )
    return curves


def _drawn_rivals(fit: FitRecord) -> list[ModelFit]:
    return [model for model in fit.models if model.name != MAIN and model.sse is not None][
        : len(_RIVAL_DASHES)
    ]


def _best_rivals_residuals(fit: FitRecord, run: str, response: str) -> list[float]:
    return [
        scaled
        for best in _drawn_rivals(fit)[:1]
        for r, scaled in zip(fit.residuals, best.residuals, strict=True)
        if (r.run, r.response) == (run, response)
    ]


def _rival_look(place: int, series: int) -> dict[str, Any]:
    return {"color": style(series)["color"], "linestyle": _RIVAL_DASHES[place], "linewidth": 1.0}


def _rival_mark(place: int) -> dict[str, Any]:
    return {"marker": _RIVAL_MARKS[place], "markersize": 9, "linestyle": ""}


def _model_entries(rivals: list[str], coloured: bool) -> dict[str, Any]:
    """For the legend. Colours tell the models apart only if they are not needed for the runs."""
    if not rivals:
        return {}
    looks: dict[str, Any] = {"the study's model": {"color": style(0)["color"], "linewidth": 1.2}}
    looks |= {name: _rival_look(place, place + 1) for place, name in enumerate(rivals)}
    lines = {
        name: Line2D([], [], **look | ({} if coloured else {"color": GREY})) for name, look in looks.items()
    }
    return lines | _residual_entry(rivals, style(1)["color"] if coloured else GREY)


def _residual_entry(rivals: list[str], colour: str) -> dict[str, Any]:
    return {f"residuals of {name}": Line2D([], [], color=colour, **_OF_RIVAL) for name in rivals[:1]}


def _times_of_the_plan(spec: StudySpec, fit: FitRecord) -> Array:
    """The times that the plan's figures cover in the fitted runs, so that both have the same axis."""
    times = [sample.time for sample in fit.samples]
    with suppress(InputError):  # a study that is only fitted needs no candidate times
        candidates = points_at(spec, None)
        fitted = [
            spec.run_names.index(run) for run in {spec.repeats[residual.run].of for residual in fit.residuals}
        ]
        times += candidates.time[np.isin(candidates.run, fitted)].tolist()
    return np.unique(times)


def _smooth(measured: list[float], axis: Array, log: bool) -> Array:
    """Times for a curve up to the last reading. A formula may fail at 0, unless there is a reading there."""
    if not (measured := [time for time in measured if np.isfinite(time)]):
        return np.empty(0)
    start, end = [0.0] * (min(measured) == 0), max(measured)
    if log and end > 0:
        return np.unique([*start, *np.geomspace(axis[axis > 0][0], end, 200)])
    return np.unique([*start, *np.linspace(0, end, 201)[1:]])


def _pairs(count: int, ax: Any) -> np.ndarray:
    if ax is not None and np.size(np.array(ax, object)) > 1:
        return panels(2 * count, ax).reshape(-1, 2)
    (whole,) = panels(1, ax, height=0.9 + 2.1 * count)
    figure, grid = whole.figure, whole.get_subplotspec().subgridspec(count, 1)
    whole.remove()
    return np.array([panels(2, figure.add_subplot(place)) for place in grid])
