"""Where to start: from nothing, from a file or from an example."""

from __future__ import annotations

import tomllib
from collections.abc import Callable
from functools import partial

from nicegui import html, ui

from aliquot.examples import NAMES, example_text
from aliquot.text import printable
from aliquot.web.widgets import parts
from aliquot.web.widgets.drop_zone import DropZone, Files
from aliquot.web.widgets.tab import Tab, telling_faults


def view(tab: Tab) -> None:
    workspace = tab.workspace

    def start(open_it: Callable[[], None]) -> None:
        with telling_faults():
            open_it()
            tab.go_to("describe")

    def upload(files: Files) -> None:
        start(partial(workspace.open_uploads, files))

    with parts.box("narrow stack loose"):
        with parts.box("welcome"):
            html.h1("When should you take your samples?")
            html.p(
                "Describe the reaction and what you can measure. Aliquot finds the schedule that pins the "
                "parameters down best, and proves that no better one exists."
            )
        words = "Your study is still open. If you open another, Undo brings it back."
        with parts.box() as way_back, parts.callout("note", words):
            parts.button("Back to it", lambda: tab.go_to(tab.step))
        tab.show_if(way_back, lambda: workspace.has_study)
        with parts.box("ways"):
            _way(
                "edit_note",
                "Start from nothing",
                "Type your reactions as on paper",
                partial(start, workspace.open_blank),
            )
            DropZone("Open a file", "A study or an SBML model, with any files it names", upload)
            if workspace.file:
                title = f"Read {printable(workspace.file.name)} again"
                _way("refresh", title, "As it is on the disk", partial(start, workspace.reopen_file))
        html.h2("Or start from an example")
        with parts.box("examples"):
            for name in NAMES:
                tables = tomllib.loads(example_text(name))
                scheme = [
                    reaction.partition(";")[0].strip()
                    for reaction in tables.get("model", {}).get("reactions", [])
                ]
                with _button("example", partial(start, partial(workspace.open_example, name))):
                    html.div(tables["title"]).classes("drop-title")
                    html.div(
                        ",  ".join(scheme).replace("->", "→").replace("<=>", "⇌")
                        or "A rate law in closed form"
                    ).classes("hint")


def _button(classes: str, action: Callable[[], None]) -> ui.element:
    return parts.with_props(html.button().classes(classes), type="button").on("click", action, args=[])


def _way(icon: str, title: str, detail: str, action: Callable[[], None]) -> None:
    with _button("drop-zone solid", action):
        ui.icon(icon)
        with parts.box():
            html.div(title).classes("drop-title")
            html.div(detail).classes("hint")
