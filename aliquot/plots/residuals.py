"""The readings beside the fitted curves, and the residuals."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

import kinetics
from aliquot.errors import InputError
from aliquot.planning.solutions import points_at
from aliquot.plots.by_run import RunAxis
from aliquot.plots.canvas import GREY, check_panels, legend, line_style, panels, plain, style
from aliquot.plots.time_axis import looks_logarithmic, time_axis
from aliquot.results.fit_records import Censored, FitRecord, Residual
from aliquot.study.error_translation import translating_errors
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import with_unit

_BELOW = {"marker": "v", "markerfacecolor": "none", "markersize": 6}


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
    axes, handles, limits = _pairs(len(responses), ax), {}, dict[str, Any]()
    for response, (left, right) in zip(responses, axes, strict=True):
        right.axhline(0, color=GREY, linewidth=0.8)
        for index, run in enumerate(runs):
            own = [r for r in fit.residuals if (r.run, r.response) == (run.name, response)]
            when, marks = [r.time for r in own], style(index) | {"linestyle": "", "markersize": 4}
            left.plot(grids[index], curves[response][curves.run == index], linewidth=1.2, **line_style(index))
            (handles[run.name],) = left.plot(when, [r.reading for r in own], **marks)
            if below := [r for r in fit.censored if (r.run, r.response) == (run.name, response)]:
                (mark,) = left.plot([r.time for r in below], [r.limit for r in below], **marks | _BELOW)
                limits.setdefault("below this limit", mark)
            right.plot(when, [r.scaled for r in own], **marks)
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
    legend(axes.ravel(), (handles if len(runs) > 1 else {}) | limits)
    return axes


def _by_run(spec: StudySpec, fit: FitRecord, responses: list[str], ax: Any) -> np.ndarray:
    """The same for samples without times."""
    times = {sample.run: [sample.time] for sample in fit.samples}
    runs, theta = [run for run in spec.runs if run.name in times], [e.value for e in fit.parameters.values()]
    with translating_errors(spec.source):
        fitted = kinetics.simulate(spec.model, [times[run.name] for run in runs], runs=runs, theta=theta)
    axes, axis, entries = _pairs(len(responses), ax), RunAxis(spec, times), dict[str, Any]()
    for response, (left, right) in zip(responses, axes, strict=True):
        entries |= axis.trace(left, dict(zip(fitted.runs, fitted[response], strict=True)))
        for r in (r for r in fit.residuals if r.response == response):
            marks = axis.style(r.run) | {"markersize": 4}
            left.plot(axis.place(r.run), r.reading, **marks)
            right.plot(axis.place(r.run), r.scaled, **marks)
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
    legend(axes.ravel(), entries)
    return axes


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
