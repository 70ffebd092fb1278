"""Step 1: the forms, the curves and the study's text, side by side."""

from __future__ import annotations

import os
from typing import Any

from nicegui import html, ui

from aliquot.web.forms import sections
from aliquot.web.state.faults import Fault
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab

# NiceGUI drops a message of over a megabyte, and its editor would then be out of step with the study.
_REFUSE_LONG = """(event) => {
    if (new Blob([event.clipboardData.getData("text/plain")]).size < 300000) return;
    event.preventDefault();
    event.stopPropagation();
    const message = "That is too long to paste. Open it as a file.";
    Quasar.Notify.create({ type: "negative", position: "bottom-right", message });
}"""
_REFUSE_FILES = """(event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    event.stopPropagation();
    const message = "To open a file, press Open and drop it there.";
    Quasar.Notify.create({ type: "negative", position: "bottom-right", message });
}"""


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
        if not workspace.current_plan:
            workspace.plan()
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
    editor = ui.codemirror(draft.text, language="TOML", theme="githubLight", line_wrapping=True)
    editor.on_value_change(
        lambda: workspace.edit(editor.value, editor) if editor.value != draft.text else None
    )
    editor.on("paste.capture", js_handler=_REFUSE_LONG).on("drop.capture", js_handler=_REFUSE_FILES)

    def show_text() -> None:
        before, after = editor.value, draft.text
        if before != after:
            editor.value = after
            line = os.path.commonprefix([before, after]).count("\n") + 1
            editor.reveal_line(line)

    tab.follow(editor, show_text)

    def show_fault() -> None:
        fault = workspace.fault
        # Not the editor's `decorations`: that sends its text too, which would undo the latest keystrokes.
        editor.run_method("setDecorations", _underlining(fault, draft.text))
        if fault:
            with parts.callout("fault", *fault.message.splitlines()):
                if line := fault.line:
                    parts.button(f"Line {line}", lambda: editor.reveal_line(line)).classes("quiet")

    tab.region(lambda: workspace.fault, show_fault, "delayed notes")


def _underlining(fault: Fault | None, text: str) -> list[dict[str, Any]]:
    lines = text.split("\n")
    if fault is None or fault.line is None or fault.line > len(lines):
        return []
    marks: list[dict[str, Any]] = [{"kind": "line", "line": fault.line, "class": "faulty-line"}]
    if own := lines[fault.line - 1]:
        start = sum(len(line) + 1 for line in lines[: fault.line - 1]) + min(fault.column or 1, len(own)) - 1
        marks.append({"kind": "mark", "from": start, "to": start + 1, "class": "faulty-spot"})
    return marks
