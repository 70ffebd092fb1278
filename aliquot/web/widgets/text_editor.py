"""The editor of the study's text, which the forms and other tabs change too.

NiceGUI patches its copy of the text with each change, and that goes wrong for good if two changes cross. So
the whole text travels each way, and the element itself is never updated, which would send NiceGUI's copy.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import Any

from nicegui import events, ui

_MESSAGE_SHOWN = 700  # ms. By then a fault's message has taken its room, which may hide the cursor.
# NiceGUI drops a message of over a megabyte.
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


class TextEditor:
    """`edit` is called with the new text, and with this editor."""

    def __init__(self, text: str, edit: Callable[[str, object], None]) -> None:
        self._text, self._edit, self._heard = text, edit, 0
        self.element = ui.codemirror(text, language="TOML", theme="githubLight", line_wrapping=True)
        self._own = f"getElement({self.element.id})"
        self.element.on("paste.capture", js_handler=_REFUSE_LONG).on("drop.capture", js_handler=_REFUSE_FILES)
        send = f"""() => {{
            const own = {self._own};
            own.sent = (own.sent ?? 0) + 1;
            emit(own.editor.state.doc.toString(), own.sent);
        }}"""
        self.element.on("update:value", self._typed, js_handler=send)

    def show(self, text: str) -> None:
        """Unless keystrokes are on their way to the server, whose text will then take this one's place."""
        if text != self._text:
            line, self._text = os.path.commonprefix([self._text, text]).count("\n") + 1, text
            self.element.client.run_javascript(
                f"""const own = {self._own};
                own?.editorPromise.then(() => {{
                    if ((own.sent ?? 0) !== {self._heard}) return;
                    own.setEditorValue({json.dumps(text)});
                    own.revealLine({line});
                }})"""
            )

    def mark(self, line: int | None, column: int | None) -> None:
        """Marks a fault, in place of any other. Both count from 1."""
        lines, marks = self._text.split("\n"), list[dict[str, Any]]()
        if line is not None and line <= len(lines):
            marks.append({"kind": "line", "line": line, "class": "faulty-line"})
            if own := lines[line - 1]:
                start = sum(len(other) + 1 for other in lines[: line - 1]) + min(column or 1, len(own)) - 1
                marks.append({"kind": "mark", "from": start, "to": start + 1, "class": "faulty-spot"})
        self.element.run_method("setDecorations", marks)
        if marks:
            self.element.client.run_javascript(
                f"""setTimeout(() => {{
                    const editor = {self._own}?.editor;
                    if (editor?.hasFocus) editor.dispatch({{ scrollIntoView: true }});
                }}, {_MESSAGE_SHOWN})"""
            )

    def _typed(self, event: events.GenericEventArguments) -> None:
        self._text, self._heard = str(event.args[0]), int(event.args[1])
        self._edit(self._text, self)
