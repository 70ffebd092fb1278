"""How well the parameters will be known, together: confidence ellipses and correlations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from aliquot.errors import InputError
from aliquot.plots.canvas import legend, line_style, panels, plain
from aliquot.plots.scene import chosen
from aliquot.results.records import Scored, scored
from aliquot.text import percent

_PAIRS = 6
_NUMBERED = 14  # parameters, up to which a cell has room for its figure


def ellipses(
    source: Scored | Mapping[str, Scored],
    *,
    ax: Any = None,
    parameters: Iterable[str] | None = None,
    level: float = 0.95,
) -> np.ndarray:
    """Draw where pairs of estimates will fall. A lone parameter gets its density.

    Args:
        source: A result of `plan` or `evaluate`, or a dict from names to such results.
        ax: One axes for each panel, or one to divide among them. By default, those of a new figure.
        parameters: Those whose pairs to draw. By default, the six most correlated pairs.
        level: The probability that an ellipse holds the estimates.

    Returns:
        An array of axes, one for each pair.

    Raises:
        InputError: If a parameter is unknown or cannot be estimated, or `level` is no probability.
    """
    named = source if isinstance(source, Mapping) and source else {"this schedule": source}
    results = {name: scored(result) for name, result in named.items()}
    if not 0 < level < 1:
        raise InputError(f"`level` is a probability such as 0.95, not {level:g}.")
    first = next(iter(results.values()))
    known = [name for name, estimate in first.parameters.items() if estimate.sd is not None]
    names = chosen(parameters, known, "parameter that can be estimated")
    pairs: list[tuple[str, ...]] = list(itertools.combinations(names, 2))
    if parameters is None and len(pairs) > _PAIRS:
        pairs = sorted(pairs, key=lambda pair: -abs(first.correlations[pair[0]][pair[1]] or 0))[:_PAIRS]
    axes, entries = panels(max(len(pairs), 1), ax), {}
    for on, shown in zip(axes, pairs or [(names[0],)], strict=True):
        for index, (label, result) in enumerate(results.items()):
            if all(result.parameters[name].sd is not None for name in shown):
                points = _outline(result, *shown, level=level) if pairs else _density(result, names[0])
                on.plot(*points, label=plain(label), **line_style(index))
                entries[label + (f" ({percent(level)})" if pairs else "")] = Line2D(
                    [], [], **line_style(index)
                )
        on.set_xlabel(plain(shown[0], 26))
        on.set_ylabel(plain(shown[-1], 26) if pairs else "probability density")
        on.xaxis.set_major_locator(MaxNLocator(3 if len(axes) > 2 else 6))
        if pairs:
            on.plot(*(first.parameters[name].value for name in shown), "k+")
    legend(axes, entries)
    return axes


def _outline(result: Scored, *pair: str, level: float) -> list[np.ndarray]:
    radius = math.sqrt(-2 * math.log1p(-level))  # of the chi-squared distribution in two dimensions
    angles, lag = np.linspace(0, 2 * np.pi, 181), math.acos(result.correlations[pair[0]][pair[1]] or 0)
    estimates = (result.parameters[name] for name in pair)
    return [e.value + radius * (e.sd or 0) * np.cos(angles + k * lag) for k, e in enumerate(estimates)]


def _density(result: Scored, name: str) -> list[np.ndarray]:
    z, estimate = np.linspace(-4, 4, 161), result.parameters[name]
    sd = estimate.sd or 0.0
    return [estimate.value + sd * z, np.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))]


def correlations(result: Scored, *, ax: Axes | None = None) -> Axes:
    """Draw the expected correlation of each pair of estimates. What cannot be estimated is grey.

    Args:
        result: A result of `plan` or `evaluate`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the result is of another kind.
    """
    names = list(scored(result).parameters)
    matrix = np.array([[result.correlations[a][b] for b in names] for a in names], float)
    (on,) = panels(1, ax, height=min(1.8 + 0.36 * len(names), 5.2))
    image = on.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    on.set_facecolor("#bbbbbb")
    size = "small" if len(names) <= 8 else "x-small" if len(names) <= 30 else 4
    labels = [plain(name, 16) for name in names]
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if max(map(len, labels)) > 3 else {}
    on.set_xticks(range(len(names)), labels, fontsize=size, **slant)
    on.set_yticks(range(len(names)), labels, fontsize=size)
    on.tick_params(length=0)
    on.spines[:].set_visible(False)
    for (row, column), r in np.ndenumerate(matrix if len(names) <= _NUMBERED else np.empty((0, 0))):
        words, ink = "-" if np.isnan(r) else f"{r:z.2f}", "white" if abs(r) > 0.6 else "black"
        on.text(column, row, words, color=ink, fontsize=size, ha="center", va="center")
    bar = on.figure.colorbar(image, cax=on.inset_axes((1.04, 0, 0.04, 1)), ticks=[-1, 0, 1])
    bar.set_label("correlation")
    return on
