"""The bar at the top, and the step that is shown below it."""

from __future__ import annotations

from collections.abc import Callable

from nicegui import html, ui

from aliquot.text import printable
from aliquot.web.state.workspace import Workspace
from aliquot.web.views import bench, describe, opening, plan, results, trial
from aliquot.web.views.keeping import download_study, save
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab

LOGO = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" '
    'fill="#0b63a5"/><path d="M6 25C9 4 13 7 16 13s6 10 11 11" fill="none" stroke="#fff" stroke-width="2.2" '
    'stroke-linecap="round"/><g fill="#ffc845"><circle cx="11.7" cy="9.5" r="3"/><circle cx="21" cy="20.7" '
    'r="3"/></g></svg>'
)
# The button that led to a step is gone by then, and the keyboard needs a place to go on from.
_ARRIVE = """
    window.scrollTo(0, 0);
    if (!document.activeElement.offsetParent) document.querySelector("[aria-current=step]")?.focus();
"""
_STEPS: dict[str, tuple[str, Callable[[Tab], None]]] = {
    "describe": ("Describe", describe.step),
    "plan": ("Plan", plan.step),
    "trial": ("Try your own", trial.step),
    "bench": ("To the bench", bench.step),
    "results": ("Fit your data", results.step),
}


def frame(workspace: Workspace) -> None:
    tab = Tab(workspace)

    def shown() -> str | None:
        return tab.step if workspace.has_study and not tab.is_choosing else None

    def show() -> None:
        if ui.context.client.has_socket_connection:
            ui.run_javascript(_ARRIVE)
        if (step := shown()) is None:
            opening.view(tab)
        elif step != "describe":
            _STEPS[step][1](tab)

    with html.header().classes("bar"):
        with parts.box("brand"):
            ui.html(LOGO, sanitize=False)
            html.span("Aliquot")
        with parts.with_props(html.nav(), aria_label="Steps") as steps:
            for number, name in enumerate(_STEPS, 1):
                _step_button(tab, number, name)
        with parts.box("bar-actions") as actions:
            _actions(tab)
        for part in steps, actions:
            tab.show_if(part, lambda: workspace.has_study)
    # Only the first step outlasts a visit, to keep its scrolling and its editor's history. It is built anew
    # for each study, as the editor and the forms remember things that must not pass to another.
    first = tab.region(lambda: workspace.draft.version.folder, lambda: describe.step(tab), "step describe")
    tab.show_if(first, lambda: shown() == "describe")
    tab.region(shown, show)


def _step_button(tab: Tab, number: int, name: str) -> None:
    with parts.with_props(html.button().classes("step-button"), type="button") as made:
        html.span(str(number)).classes("step-number")
        html.span(_STEPS[name][0]).classes("step-name")
    made.on("click", lambda: tab.go_to(name), args=[])
    tab.follow(
        made,
        lambda: parts.with_props(
            made, aria_current="step" if tab.step == name and not tab.is_choosing else "false"
        ),
    )


def _actions(tab: Tab) -> None:
    workspace, draft = tab.workspace, tab.workspace.draft

    def choose() -> None:
        tab.is_choosing = True
        tab.update()

    name = ui.label().classes("file-name")
    undo = parts.icon_button("undo", "Undo", workspace.undo).props("size=md")
    parts.button("Open", choose).classes("quiet")
    keep = parts.button("", lambda: save(workspace) if draft.version.file else download_study(workspace))

    def update() -> None:
        file = draft.version.file
        name.text = (
            printable(file.name if file else f"{draft.version.name}.toml") + ", edited" * draft.is_unsaved
        )
        undo.enabled, keep.text = draft.can_undo, "Save" if file else "Download study"

    tab.follow(name, update)
