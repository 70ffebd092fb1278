"""Saving the study, which happens only when the user asks."""

from __future__ import annotations

from nicegui import html, ui

from aliquot.text import printable
from aliquot.web.state.workspace import Workspace
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import telling_faults


def download_study(workspace: Workspace) -> None:
    draft = workspace.draft
    ui.download.content(draft.text.encode(errors="replace"), f"{draft.version.name}.toml", "application/toml")
    if draft.version.file is None:
        draft.mark_kept()
        workspace.changed()


async def save(workspace: Workspace) -> None:
    draft, file = workspace.draft, workspace.draft.version.file
    assert file is not None
    if draft.file_has_changed():
        answer = await _ask_about(file.name)
        if answer == "download":
            download_study(workspace)
        if answer != "replace" or draft.version.file != file:
            return
    with telling_faults():
        draft.save()
        ui.notify(f"Saved {printable(file.name)}", position="bottom-right")
    workspace.changed()


async def _ask_about(name: str) -> str | None:
    with ui.context.client.content, ui.dialog() as dialog, ui.card().classes("dialog"):
        html.h2("The file has changed")
        html.p(f"Another program has written to {printable(name)} since it was opened here.")
        with parts.box("line"):
            parts.button("Cancel", lambda: dialog.submit(None)).classes("quiet")
            parts.button("Replace it", lambda: dialog.submit("replace"))
            parts.button("Download mine", lambda: dialog.submit("download"), main=True)
    answer = await dialog
    dialog.delete()
    return answer
