"""What all plots share: figures and their panels, styles, legends, and saving."""

from __future__ import annotations

import io
import math
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from aliquot.errors import InputError
from aliquot.files import PICTURES, Output, PathLike
from aliquot.text import printable, shorten

# Okabe and Ito's colours, less the yellow. No two lines differ by colour alone.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP<X>ph"
GREY = "#666666"

_WIDTH = 7.2  # inches, which fits a printed page
_MOST_PANELS = 60
_MOST_IN_LEGEND = 24
_FONTS = ("font.family", "font.sans-serif", "font.serif", "font.monospace")
_offscreen = ContextVar("offscreen", default=False)


def plain(text: str, width: int = 40) -> str:
    """The user's text as a label, which Matplotlib will not read as mathematics."""
    return shorten(printable(text), width).replace("$", r"\$")


def style(index: int) -> dict[str, Any]:
    """The colour, dashes and marker of the index-th series."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def line_style(index: int) -> dict[str, Any]:
    return style(index) | {"marker": ""}


@contextmanager
def offscreen() -> Iterator[None]:
    """Figures made in here are for files: pyplot does not learn of them, so no window opens.

    They are laid out for Matplotlib's defaults. Of the user's settings only the fonts are kept, which may
    have letters that the default one lacks.
    """
    fonts: Any = {key: value for key, value in dict.items(matplotlib.rcParams) if key in _FONTS and value}
    token = _offscreen.set(True)
    try:
        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(fonts)
            yield
    finally:
        _offscreen.reset(token)


def check_panels(count: int) -> None:
    if count > _MOST_PANELS:
        raise InputError(
            f"This plot would have {count} panels, and the limit is {_MOST_PANELS}. "
            "In Python, choose some of the `responses`, `parameters` or `runs`."
        )


def panels(count: int, ax: Any = None, *, height: float = 3.4, columns: int | None = None) -> np.ndarray:
    """`count` axes: those given, the place of a single one divided up, or those of a new figure."""
    check_panels(count)
    columns = columns or (1 if count == 1 else 2 if count in (2, 4) else 3)
    rows = math.ceil(count / columns)
    if ax is None:
        figure = _figure((_WIDTH, height if count == 1 else 0.6 + rows * (2.4 if columns == 2 else 1.9)))
        grid = figure.add_gridspec(rows, columns)
    else:
        given = np.ravel(np.array(ax, object))
        if not all(isinstance(item, Axes) for item in given) or len(given) not in (1, count):
            raise InputError(f"`ax` must be one Matplotlib axes, or one for each of the {count} panels.")
        if len(given) == count:
            return given
        if given[0].get_subplotspec() is None:
            raise InputError(f"These axes cannot be divided. Give one for each of the {count} panels.")
        figure, grid = given[0].figure, given[0].get_subplotspec().subgridspec(rows, columns)
        given[0].remove()
    axes = np.array([figure.add_subplot(grid[index]) for index in range(count)], object)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize="small")
    return axes


def _figure(size: tuple[float, float]) -> Figure:
    if _offscreen.get():
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    try:
        return pyplot.figure(figsize=size, layout="constrained")
    except (ImportError, RuntimeError) as error:
        message = f"Matplotlib's backend does not load ({error}), so this plot can be saved but not shown."
        warnings.warn(message, stacklevel=2)
        return Figure(size, layout="constrained")


def legend(axes: np.ndarray, entries: Mapping[str, Any], *, above: bool = False) -> None:
    """One legend for these axes: under their figure if they have it to themselves, or else in or above."""
    labels = list(entries)[:_MOST_IN_LEGEND]
    if not labels:
        return
    handles, figure = [entries[label] for label in labels], axes[0].figure
    options: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 2.6}
    if len(entries) > len(labels):
        options |= {"title": f"the first {len(labels)} of {len(entries)}", "title_fontsize": "small"}
    shown = [plain(label) for label in labels]
    if len(figure.axes) == len(axes) and figure.get_constrained_layout() and not figure.legends:
        fit = int(figure.bbox.width / figure.dpi / (0.65 + 0.07 * max(map(len, shown))))
        columns = max(1, min(len(labels), fit))
        figure.legend(handles, shown, loc="outside lower center", ncols=columns, **options)
        if isinstance(figure, Figure) and (rows := math.ceil(len(labels) / columns)) > 2:
            figure.set_figheight(figure.get_figheight() + 0.19 * (rows - 2))
    elif above:
        axes[0].legend(handles, shown, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.85), **options)
    else:
        axes[0].legend(handles, shown, ncols=math.ceil(len(labels) / 5), **options)


def rendered(axes: Any, kind: str, settings: Any = None) -> bytes:
    figure = axes if isinstance(axes, Figure) else np.ravel(np.array(axes, object))[0].get_figure(root=True)
    out = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    with warnings.catch_warnings(), matplotlib.rc_context(settings):
        matplotlib.rcParams["svg.hashsalt"] = "aliquot"  # the same plot gives the same bytes
        matplotlib.rcParams["svg.image_inline"] = True  # or images go to files of their own
        if not shutil.which("latex"):
            matplotlib.rcParams["text.usetex"] = False
            for text in figure.findobj(Text):
                text.set_usetex(False)
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a box is drawn in its place
        figure.savefig(out, format=kind, dpi=150, metadata=undated)
    return out.getvalue()


def save(axes: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a figure to a file, which needs no display.

    Args:
        axes: The figure, or axes that it holds.
        path: The file, whose ending chooses PNG, SVG or PDF.
        overwrite: Also replace a file that is not Aliquot's own untouched output.

    Raises:
        InputError: If the file cannot be written or holds something that would be lost, or if Matplotlib
            cannot draw the figure with its present settings.
    """
    output = Output(path, PICTURES, overwrite=overwrite)
    output.check()
    try:
        picture = rendered(axes, output.kind)
    except (RuntimeError, ValueError, OverflowError) as error:
        if _offscreen.get():  # the settings are ours, and so is the fault
            raise
        raise InputError(
            f"Matplotlib cannot draw {path}: {shorten(str(error), 300)} "
            "Check its settings, or call matplotlib.rcdefaults() and plot again."
        ) from error
    output.write(picture)
