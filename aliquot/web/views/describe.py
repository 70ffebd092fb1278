"""Step 1: the forms, the curves and the study's text, side by side."""

from __future__ import annotations

from nicegui import html, ui

from aliquot.web.forms import sections
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab
from aliquot.web.widgets.text_editor import TextEditor


def step(tab: Tab) -> None:
    with parts.box("forms card"):
        _forms(tab)
    with parts.card(classes="curves"):
        _curves(tab)
    with parts.card(classes="text"):
        _text(tab)


def _forms(tab: Tab) -> None:
    workspace = tab.workspace

    def plan() -> None:
        workspace.plan_if_needed()
        tab.go_to("plan")

    def is_locked() -> bool:
        return workspace.draft.version.tables is None

    with parts.box("scrolling"):
        sections.show(tab, sections.STUDY)
        with parts.box("form-section"):
            parts.hint(
                "For doses, definitions, instruments, plates, limits and named runs, use the study's text."
            )
    with parts.box("forms-foot"):
        tab.show_if(ui.label("The forms wait until the text is corrected.").classes("hint"), is_locked)
        parts.button("Plan the samples", plan, main=True).props("icon-right=arrow_forward")


def _curves(tab: Tab) -> None:
    workspace, preview = tab.workspace, tab.workspace.preview
    with parts.box("line"):
        html.h2("Curves at your guess")
        tab.show_if(
            html.span("The last that could be drawn").classes("hint delayed"),
            lambda: workspace.fault and preview.picture,
        )
        tab.show_if(ui.spinner(size="sm").classes("delayed"), lambda: preview.is_busy)
    with parts.box("canvas"):
        image = parts.with_props(html.img().classes("plot"), alt="The predicted curves")
        empty = ui.label().classes("hint")
    tab.show_if(image, lambda: preview.picture)
    tab.show_if(empty, lambda: not preview.picture)
    tab.toggle(image, "faded", lambda: preview.fault)

    def update() -> None:
        parts.with_props(image, src=preview.picture or None)
        waiting = (
            "They appear once the mistake is corrected."
            if preview.fault
            else "Type a reaction, and its curves appear here."
        )
        empty.text = "Solving the equations" if preview.is_busy else waiting

    def notes() -> None:
        if preview.notes and not preview.fault:
            parts.say("warning", *preview.notes)

    tab.follow(image, update)
    tab.region(lambda: (preview.notes, bool(preview.fault)), notes, "notes")


def _text(tab: Tab) -> None:
    workspace, draft = tab.workspace, tab.workspace.draft
    with parts.box("line"):
        html.h2("The study's text")
        html.span("Edit here or in the forms. Esc and then Tab leaves the editor.").classes("hint")
    editor = TextEditor(draft.text, workspace.edit)
    tab.follow(editor.element, lambda: editor.show(draft.text))

    def show_fault() -> None:
        fault = workspace.fault
        editor.mark(fault.line if fault else None, fault.column if fault else None)
        if fault:
            with parts.fault_callout(fault):
                if line := fault.line:
                    parts.button(f"Line {line}", lambda: editor.element.reveal_line(line)).classes("quiet")

    tab.region(lambda: workspace.fault, show_fault, "delayed notes")
