"""Step 4: the files to take to the bench."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from nicegui import html, ui

from aliquot.results import wording
from aliquot.results.wording.breaches import breaches
from aliquot.web.forms.form import LOOK
from aliquot.web.state.background import in_thread
from aliquot.web.state.downloads import written
from aliquot.web.state.faults import Fault
from aliquot.web.state.planning import Planned
from aliquot.web.views.keeping import download_study
from aliquot.web.views.plan import with_plan
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab, tell_fault

_FILES = {  # by ending: the icon, the name, the end of the file's name, and what it is for
    ".xlsx": (
        "table_view",
        "Bench sheet for Excel",
        "sheet",
        "Fill in the actual times and the readings, and bring it back.",
    ),
    ".csv": ("grid_on", "Bench sheet as CSV", "sheet", "The same, for any other program."),
    ".html": (
        "description",
        "Report",
        "report",
        "The plan, its plots and its assumptions, with a sheet to print.",
    ),
    ".ics": ("event", "Calendar", "calendar", "An entry for each sample, dose and step. It needs a start."),
}


def step(tab: Tab) -> None:
    with_plan(tab, partial(_step, tab))


def _step(tab: Tab, planned: Planned) -> None:
    plan, workspace = planned.plan, tab.workspace

    async def download(suffix: str) -> None:
        made = buttons[suffix].props("loading")
        content = await in_thread(written, plan, suffix, start.value or None, workspace.scratch)
        if made.is_deleted:  # the study has changed meanwhile
            return
        made.props(remove="loading")
        if isinstance(content, Fault):
            tell_fault(content.message)
        else:
            ui.download.content(content, f"{planned.version.name}-{_FILES[suffix][2]}{suffix}")

    with parts.box("columns"):
        with parts.card("Take it to the bench"):
            start = ui.input("The run starts at (optional, for clock times)").props(
                f"{LOOK} type=datetime-local"
            )
            tab.show_if(start, lambda: plan.timed)
            buttons = {
                suffix: _file(icon, title, about, partial(download, suffix), main=suffix == ".xlsx")
                for suffix, (icon, title, _, about) in _FILES.items()
                if plan.timed or suffix != ".ics"
            }
            about = "Keep it: you need it to fit the readings when you come back."
            _file("science", "Study", about, partial(download_study, workspace))
        with parts.card("What to do"):
            parts.prose([*wording.answer(plan), *breaches(plan)])
            parts.say("good" if plan.status == "optimal" else "note", wording.verdict(plan))
            if plan.warnings:
                parts.say("warning", *plan.warnings)


def _file(
    icon: str, title: str, about: str, action: Callable[[], object], *, main: bool = False
) -> ui.button:
    with parts.box("file-row"):
        ui.icon(icon)
        with parts.box():
            html.div(title).classes("drop-title")
            html.div(about).classes("hint")
        return parts.with_props(
            parts.button("Download", action, icon="download", main=main), aria_label=f"Download: {title}"
        )
