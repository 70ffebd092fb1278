"""A place to drop files on, or to choose them by mouse or keyboard."""

from __future__ import annotations

from collections.abc import Callable

from nicegui import events, html, ui

from aliquot.tables.limits import FILE_BYTES
from aliquot.web.widgets.parts import box, with_props
from aliquot.web.widgets.tab import tell_fault, telling_faults

Files = list[tuple[str, bytes]]


class DropZone:
    def __init__(self, title: str, detail: str, take: Callable[[Files], None]) -> None:
        self._take = take
        self._upload = ui.upload(
            multiple=True,
            auto_upload=True,
            max_file_size=FILE_BYTES,
            max_total_size=FILE_BYTES,
            on_multi_upload=self._received,
            on_rejected=lambda: tell_fault(
                f"That is too large: the limit is {FILE_BYTES // 2**20} MB at a time."
            ),
        ).classes("absent")
        # Relative to the page, it holds the token from the first moment on.
        with_props(self._upload, url=self._upload.props["url"].removeprefix("/"))
        self._upload.on("failed", self._failed, args=[])
        # Quasar's uploader does the sending. Its own look is a list of transfers, which nobody needs here.
        self._uploader = f"getElement({self._upload.id}).$refs.qRef"
        with self._upload.add_slot("header"):
            ui.element("q-uploader-add-trigger")
        zone = with_props(html.button().classes("drop-zone"), type="button")
        with zone:
            ui.icon("upload_file")
            with box():
                html.div(title).classes("drop-title")
                html.div(detail).classes("hint")
        zone.on("click", js_handler=f"() => {self._uploader}.pickFiles()")
        zone.on("dragover.prevent", js_handler="() => {}")
        zone.on(
            "drop.prevent", js_handler=f"(event) => {self._uploader}.addFiles([...event.dataTransfer.files])"
        )

    def take_pastes_of(self, element: ui.element) -> None:
        """What is pasted there arrives as a file, under the same limits."""
        element.on(
            "paste.prevent",
            js_handler=f"""(event) => {{
                const text = event.clipboardData.getData("text/plain");
                const files = text ? [new File([text], "pasted table.txt")] : [...event.clipboardData.files];
                {self._uploader}.addFiles(files);
            }}""",
        )

    async def _received(self, event: events.MultiUploadEventArguments) -> None:
        files = [(file.name, await file.read()) for file in event.files]
        self._upload.reset()
        with telling_faults():
            self._take(files)

    def _failed(self) -> None:
        self._upload.reset()
        tell_fault("The file did not arrive. If it is a folder, open it and choose the files inside.")
