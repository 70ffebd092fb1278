"""Aliquot's plots, in the page's style."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from aliquot.plots.canvas import offscreen
from aliquot.report.figures import data_address

matplotlib_lock = threading.Lock()  # its settings belong to the whole process

_INK, _FAINT = "#3b4754", "#c5ccd4"
_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Segoe UI", "Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10.5,
    "text.color": _INK,
    "axes.labelcolor": _INK,
    "axes.edgecolor": _FAINT,
    "xtick.color": _FAINT,
    "ytick.color": _FAINT,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "lines.linewidth": 1.8,
}


@contextmanager
def page_style() -> Iterator[None]:
    import matplotlib

    with matplotlib_lock, offscreen(), matplotlib.rc_context(_STYLE):
        yield


def drawn(draw: Callable[[], Any]) -> str:
    """The picture, as the address of an image."""
    with page_style():
        return data_address(draw())


def stacked(axes: np.ndarray) -> np.ndarray:
    """The same panels above each other, so that a time is at one place in all."""
    if len(axes) > 1:
        figure = axes[0].figure
        for panel, place in zip(axes, figure.add_gridspec(len(axes), 1), strict=True):
            panel.set_subplotspec(place)
        for panel in axes[:-1]:
            panel.set_xlabel("")
        figure.set_figheight(0.9 + 1.6 * len(axes))
    return axes
