"""Curves over time: the responses, and their sensitivities."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from aliquot.errors import InputError
from aliquot.plots.by_run import RunAxis
from aliquot.plots.canvas import GREY, legend, line_style, panels, plain, style
from aliquot.plots.scene import BAND, Scene, chosen, noise_of
from aliquot.plots.time_axis import shade_exclusions, time_axis
from aliquot.schedule import STEADY, Sample
from aliquot.study.checks import check_measurable
from aliquot.study.error_translation import translating_errors
from aliquot.study.times import Array
from aliquot.text import listed, number, with_unit

_LINES = 6  # in one panel, where there is a choice
_SCALES = 30  # the ratio of peaks beyond which the smaller curve would look flat


class _Line(NamedTuple):
    label: str
    run: str
    values: Array  # at all the scene's points
    band: Array | None = None
    measured: bool = True
    response: str | None = None  # None for a curve that combines them all


class _Panel(NamedTuple):
    title: str
    quantity: str
    lines: list[_Line]
    limits: Sequence[float] = ()


def curves(
    source: Any,
    *,
    ax: Any = None,
    responses: Iterable[str] | None = None,
    runs: Iterable[str] | None = None,
    times: Any = None,
    log_time: bool | None = None,
    band: bool = True,
    cache: bool = True,
) -> np.ndarray:
    """Draw the predicted curves.

    Args:
        source: A study or its file, or a result of `plan` or `evaluate`, whose samples are marked.
        ax: One axes for each panel, or one to divide among them. By default, those of a new figure.
        responses: The responses or species to draw. By default, what is measured.
        runs: The runs to draw. By default all, or those that a result uses.
        times: The times to cover, written as in a study. By default, the candidate times.
        log_time: Whether time is on a log scale. By default, if a linear one would squeeze the samples.
        band: Whether to shade the middle 90 % of a prior's predictions.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.

    Returns:
        An array of axes, one for each panel.

    Raises:
        InputError: If the study is faulty, a name is unknown, or the result was read from JSON.
        NumericalError: If the model cannot be integrated.

    Example:
        >>> import aliquot
        >>> from matplotlib.figure import Figure
        >>> (panel,) = aliquot.plots.curves(aliquot.example("paper"), responses=["B"], ax=Figure().subplots())
        >>> [line.get_label() for line in panel.lines]
        ['B']
    """
    scene = Scene(source, runs, times, log_time, cache)
    model, units = scene.spec.model, scene.spec.units
    known = list(dict.fromkeys([*model.responses, *model.species]))
    names = chosen(
        (model.responses or known) if responses is None else responses, known, "response or species"
    )
    solution = scene.solve(derivatives=False)
    bands = {}
    if band and (spread := scene.band()):
        across, rule = spread
        bands = {
            name: np.array([rule.quantile(np.atleast_2d(across[name]), p) for p in BAND]) for name in names
        }

    def line(label: str, name: str, run: str) -> _Line:
        return _Line(label, run, solution[name], bands.get(name), name in model.responses, name)

    if len(scene.runs) > 1:
        layout = [
            _Panel(
                "",
                with_unit(name, units.get(name, "")),
                [line(run, name, run) for run in scene.runs],
                _limits(scene, [name]),
            )
            for name in names
        ]
    else:
        layout = [
            _Panel(
                "" if scene.runs == ["main"] else scene.runs[0],
                with_unit(listed(group) if len(group) < 3 else "predicted value", units.get(group[0], "")),
                [line(name, name, scene.runs[0]) for name in group],
                _limits(scene, group),
            )
            for group in _alike({name: solution[name] for name in names}, units)
        ]
    return _draw(scene, layout, ax)


def _limits(scene: Scene, names: Sequence[str]) -> list[float]:
    """The ends of the limits that are set on these very curves."""
    own = [limit for name, limit in scene.spec.tables.limits.items() if (limit.formula or name) in names]
    return [end for limit in own for end in (limit.min, limit.max) if end is not None]


def _alike(values: Mapping[str, Array], units: Mapping[str, str]) -> list[list[str]]:
    """Groups of curves that can share an axis."""
    peaks = {name: np.abs(curve[np.isfinite(curve)]).max(initial=0) for name, curve in values.items()}
    groups: list[list[str]] = []
    for name, peak in peaks.items():
        for group in groups:
            sizes = [size for size in (peak, *(peaks[other] for other in group)) if size > 0] or [1.0]
            same_unit = units.get(name, "") == units.get(group[0], "")
            if len(group) < _LINES and same_unit and max(sizes) <= _SCALES * min(sizes):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def sensitivities(
    source: Any,
    *,
    ax: Any = None,
    scaled: bool = True,
    combined: bool = False,
    responses: Iterable[str] | None = None,
    parameters: Iterable[str] | None = None,
    runs: Iterable[str] | None = None,
    times: Any = None,
    log_time: bool | None = None,
    cache: bool = True,
) -> np.ndarray:
    """Draw how each response depends on each parameter, at the guess.

    Args:
        source: A study or its file, or a result of `plan` or `evaluate`, whose samples are marked.
        ax: One axes for each panel, or one to divide among them. By default, those of a new figure.
        scaled: Multiply by the parameter, unless its guess is 0, and divide by the noise. At a height of 10,
            a change of 10 % in the parameter then moves the reading by one standard deviation.
        combined: One panel for each parameter, with the root sum of squares over the responses. This needs
            `scaled`, which gives the responses a common unit.
        responses: The responses to draw. By default, all.
        parameters: The parameters to draw. By default, all.
        runs: The runs to draw. By default all, or those that a result uses.
        times: The times to cover, written as in a study. By default, the candidate times.
        log_time: Whether time is on a log scale. By default, if a linear one would squeeze the samples.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.

    Returns:
        An array of axes, one for each panel.

    Raises:
        InputError: If the study is faulty, a name is unknown, or the result was read from JSON.
        NumericalError: If the model cannot be integrated.
    """
    if combined and not scaled:
        raise InputError("Only scaled sensitivities can be combined. Leave out `combined` or `scaled`.")
    scene = Scene(source, runs, times, log_time, cache)
    model, units = scene.spec.model, scene.spec.units
    with translating_errors(scene.spec.source):
        check_measurable(scene.spec)
    ys, ps = (
        chosen(responses, model.responses, "response"),
        chosen(parameters, [*model.parameters], "parameter"),
    )
    solution = scene.solve(derivatives=True)

    def line(label: str, y: str, p: str, run: str) -> _Line:
        if not scaled:
            return _Line(label, run, solution[y, p], response=y)
        sd = noise_of(model, y, solution[y])
        return _Line(label, run, solution[y, p] * (model.parameters[p] or 1) / sd, response=y)

    def quantity(shown: Sequence[str]) -> str:
        if scaled:
            return "scaled sensitivity"
        unit = units[shown[0]] if len({units[y] for y in shown}) == 1 else ""
        return with_unit("slope", unit and f"{unit} per unit")

    def together(p: str, run: str) -> _Line:
        squares = [line(y, y, p, run).values ** 2 for y in ys]
        return _Line(
            "all responses" if scene.runs == ["main"] else run, run, np.sqrt(np.nansum(squares, axis=0))
        )

    only = scene.runs[0]
    if combined:
        layout = [_Panel(p, "combined sensitivity", [together(p, run) for run in scene.runs]) for p in ps]
    elif len(scene.runs) > 1 or (not scaled and len(ys) * len(ps) <= 2 * _LINES):
        layout = [
            _Panel(
                f"∂{y} / ∂{p}",
                quantity([y]),
                [line(y if scene.runs == ["main"] else run, y, p, run) for run in scene.runs],
            )
            for y in ys
            for p in ps
        ]
        layout = [panel for panel in layout if not _is_flat(panel)] or layout
    elif scaled and len(ps) <= _LINES:
        layout = [_Panel(y, quantity([y]), [line(p, y, p, only) for p in ps]) for y in ys]
    else:
        layout = [_Panel(f"∂ / ∂{p}", quantity(ys), [line(y, y, p, only) for y in ys]) for p in ps]
    axes = _draw(scene, layout, ax)
    limits = [limit for panel in axes for limit in panel.get_ylim()]
    for panel in axes:
        panel.axhline(0, color=GREY, linewidth=0.5, zorder=1)
        if scaled and not combined:  # on one scale, a parameter that hardly matters looks it
            panel.set_ylim(min(limits), max(limits))
    return axes


def _is_flat(panel: _Panel) -> bool:
    return not any(np.nan_to_num(line.values).any() for line in panel.lines)


def _draw(scene: Scene, layout: list[_Panel], ax: Any) -> np.ndarray:
    if not scene.timed:
        return _draw_by_run(scene, layout, ax)
    axes = panels(len(layout), ax)
    labels = list(dict.fromkeys(line.label for panel in layout for line in panel.lines))
    # Markers on every line of many would hide the lines, so one run's samples then become upright rules.
    ruled = len(scene.runs) == 1 and len(labels) > 2 and sum(len(panel.lines) for panel in layout) > 12
    marked = bool(scene.samples) and not ruled
    entries: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    for panel, on in zip(layout, axes, strict=True):
        for line in panel.lines:
            index, rows = labels.index(line.label), scene.rows(line.run)
            times = scene.points.time[rows]
            on.plot(times, line.values[rows], label=plain(line.label), **line_style(index))
            for level in line.values[rows][times == STEADY]:
                on.axhline(level, color=style(index)["color"], linewidth=0.8, linestyle=(0, (1, 3)))
                notes["steady state"] = Line2D([], [], color=GREY, linewidth=0.8, linestyle=(0, (1, 3)))
            entries[line.label] = Line2D([], [], **(style if marked and line.measured else line_style)(index))
            if line.band is not None:
                on.fill_between(times, *line.band[:, rows], color=style(index)["color"], alpha=0.15, lw=0)
                notes["90 % of the prior"] = Patch(color=GREY, alpha=0.25, linewidth=0)
            look: dict[str, Any] = style(index) | {
                "linestyle": "",
                "markersize": 5.5 if len(axes) <= 4 else 4,
            }
            counted = len(axes) <= 4 and (len(scene.runs) > 1 or line is panel.lines[0])
            samples, taken = scene.reading(line.response if line.measured else None)
            _mark(on, scene, line, samples if marked else (), look | {"gid": "samples"}, counted)
            # Larger and behind, so that a new sample at the same time shows as a dot in a ring.
            ring = {"gid": "taken", "mfc": "white", "markersize": 1.7 * look["markersize"], "zorder": 2.5}
            if _mark(on, scene, line, taken, look | ring, counted):
                notes["already taken"] = Line2D([], [], color=GREY, marker="o", ls="", mfc="white")
        for sample in scene.samples if ruled else ():
            if sample.run in scene.runs:
                notes["sample"] = on.axvline(sample.time, color="#aaaaaa", lw=0.7, zorder=1, gid="samples")
        for end in panel.limits:
            notes["limit"] = on.axhline(end, color=GREY, ls="--", lw=1, zorder=1, gid="limit")
        on.set_title(plain(panel.title, 28), fontsize="medium")
        on.set_ylabel(plain(panel.quantity), fontsize="small" if len(axes) > 2 else None)
        time_axis(on, scene.spec.time_unit, scene.points.time, scene.log)
        notes |= shade_exclusions(on, scene.spec)
    # A name of the user's may be the same as one of the notes.
    legend(axes, entries | {f"{label} ": handle for label, handle in notes.items()})
    return axes


def _draw_by_run(scene: Scene, layout: list[_Panel], ax: Any) -> np.ndarray:
    if len(scene.runs) == 1:  # its lines are different quantities
        layout = [
            _Panel(": ".join(dict.fromkeys(filter(None, (panel.title, line.label)))), panel.quantity, [line])
            for panel in layout
            for line in panel.lines
        ]
    axes, axis = panels(len(layout), ax), RunAxis(scene.spec, scene.runs)
    entries: dict[str, Any] = {}
    for panel, on in zip(layout, axes, strict=True):
        points = [(line, scene.rows(line.run).argmax()) for line in panel.lines]
        heights = {line.run: line.values[point] for line, point in points}
        bands = {line.run: line.band[:, point].tolist() for line, point in points if line.band is not None}
        entries |= axis.trace(on, heights, bands)
        if panel.lines[0].measured:
            entries |= axis.mark(on, scene.samples, heights) | axis.mark(on, scene.taken, heights, taken=True)
        on.set_title(plain(panel.title, 28), fontsize="medium")
        on.set_ylabel(plain(panel.quantity), fontsize="small" if len(axes) > 2 else None)
    legend(axes, entries)
    return axes


def _mark(
    ax: Axes, scene: Scene, line: _Line, samples: Sequence[Sample], look: dict[str, Any], counted: bool
) -> bool:
    own = [sample for sample in samples if sample.run == line.run and line.measured]
    if own:
        heights = line.values[[scene.points.index(sample) for sample in own]]
        look = {"zorder": 3, **look}
        ax.plot([sample.time for sample in own], heights, **look)
        for sample, height in zip(own, heights, strict=True):
            if sample.time == STEADY:  # at the right edge, on the line of its steady state
                ax.plot(
                    [1], [height], transform=ax.get_yaxis_transform(), clip_on=False, scalex=False, **look
                )
            if counted and sample.count != 1 and len(own) <= 20 and np.isfinite(height):
                count = f"×{number(sample.count, 3)}"
                offset = (5, -12) if look["gid"] == "taken" else (4, 4)
                ax.annotate(count, (sample.time, height), offset, textcoords="offset points", size="x-small")
    return bool(own)
