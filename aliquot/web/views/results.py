"""Step 5: the measurements, what was read from them, their fit, and the next round."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from nicegui import html, ui

from aliquot.api.results import Plan
from aliquot.web.forms import sections
from aliquot.web.state.measurements import SHOWN_ROWS
from aliquot.web.widgets import parts
from aliquot.web.widgets.drop_zone import DropZone, Files
from aliquot.web.widgets.tab import Tab, telling_faults


def step(tab: Tab) -> None:
    workspace, data = tab.workspace, tab.workspace.measurements
    with parts.box("wide-page columns reverse"):
        with parts.box("stack loose"):
            with parts.card("Your measurements"):
                _files(tab)
            tab.region(lambda: data.read, partial(_what_was_read, tab))
        with parts.box("stack loose"):
            parts.progress(tab, data.jobs)
            tab.region(
                lambda: (data.files, data.fault, workspace.fit_is_current, bool(data.jobs.current)),
                partial(_notice, tab),
            )
            fit = tab.region(lambda: data.fit, partial(_fit, tab), "stack loose")
            tab.toggle(fit, "faded", lambda: not workspace.fit_is_current)


def _files(tab: Tab) -> None:
    workspace, data = tab.workspace, tab.workspace.measurements

    def take(files: Files) -> None:
        try:
            for name, content in files:
                data.add(name, content)
        finally:
            workspace.analyse()

    def remove(file: Path) -> None:
        data.remove(file)
        workspace.analyse()

    def listing() -> None:
        for file in data.files:
            with parts.box("line file"):
                ui.icon("insert_drive_file")
                html.div(file.name).classes("name")
                parts.icon_button("close", f"Remove {file.name}", partial(remove, file))
        if len(data.files) > 1:
            parts.hint("All of these are fitted together.")

    zone = DropZone(
        "Drop files here, or choose them",
        "The filled bench sheet, or an instrument's CSV or Excel file",
        take,
    )
    words = "Or copy cells with their headings from a spreadsheet, and paste them here"
    paste = parts.with_props(html.textarea().classes("paste"), placeholder=words, aria_label=words, rows=2)
    zone.take_pastes_of(paste)
    paste.on("beforeinput.prevent", js_handler="() => {}")  # what is typed here would never be read
    tab.region(lambda: data.files, listing)
    tab.region(lambda: (data.files, data.wells, workspace.planning.current), partial(_wells, tab))
    sections.show(tab, sections.DATA).classes("flush")


def _wells(tab: Tab) -> None:
    workspace, data = tab.workspace, tab.workspace.measurements
    planned = workspace.planning.current

    def take(plan: Plan | None) -> None:
        data.wells = plan
        workspace.analyse()

    if data.files and data.wells:
        with parts.callout("note", "The wells are taken to be laid out as planned."):
            parts.button("Do not", partial(take, None)).classes("quiet")
    elif data.files and planned and planned.plan.plate:
        with parts.callout(
            "note", "Does a file name only wells? Was the plate filled as in the current plan?"
        ):
            parts.button("Use the plan's wells", partial(take, planned.plan))


def _what_was_read(tab: Tab) -> None:
    if (read := tab.workspace.measurements.read) is None:
        return
    with parts.card("What was read"):
        first = f" These are the first {SHOWN_ROWS}." * read.is_cut
        parts.hint(f"{read.extent}, in the study's units.{first}")
        if read.notes:
            parts.say("note", *read.notes)
        with parts.with_props(parts.box("long-table"), tabindex=0):
            parts.prose([read.table])


def _notice(tab: Tab) -> None:
    workspace, data = tab.workspace, tab.workspace.measurements
    if data.jobs.current:
        return
    if not data.files:
        with parts.card(classes="empty"):
            html.h2("Bring back your readings")
            parts.hint("You get the parameters with their intervals, and can plan the next round from them.")
    elif not workspace.fit_is_current:
        with parts.callout("warning", "The study has changed since these files were read."):
            parts.button("Fit again", workspace.analyse, main=True)
    elif data.fault:
        with parts.fault_callout(data.fault):
            parts.button("Try again", workspace.analyse)


def _fit(tab: Tab) -> None:
    workspace, data = tab.workspace, tab.workspace.measurements
    if (fit := data.fit) is None:
        return

    def next_round() -> None:
        with telling_faults():
            workspace.plan_next_round()
            tab.go_to("plan")

    with parts.card():
        with parts.box("line"):
            html.h2("The fit")
            onward = parts.button("Plan the next round", next_round, main=True).props(
                "icon-right=arrow_forward"
            )
            tab.follow(onward, lambda: onward.set_enabled(workspace.fit_is_current))
        if warnings := [
            warning for warning in fit.warnings if not (data.read and warning in data.read.notes)
        ]:
            parts.say("warning", *warnings)
        parts.prose(fit.blocks()[1:])  # without the title
    with parts.card("Readings, curves and residuals"):
        tab.region(
            lambda: data.picture,
            lambda: parts.picture(data.picture, "The readings, the fitted curves and the residuals"),
        )
