"""The page as an ASGI application. NiceGUI allows one in a process."""

from __future__ import annotations

import logging
from importlib.resources import files

from fastapi import FastAPI
from nicegui import app, ui

from aliquot.web.state.faults import Fault
from aliquot.web.state.workspace import Workspace
from aliquot.web.views.frame import LOGO, frame
from aliquot.web.widgets.tab import tell_fault

# Okabe and Ito's blue, green and vermilion, darkened until text in them can be read on white.
_COLOURS = {"primary": "#0b63a5", "positive": "#00704f", "negative": "#b03a00"}


def application(workspace: Workspace, token: str) -> FastAPI:
    ui.add_css(files("aliquot.web").joinpath("page.css").read_text(encoding="utf-8"), shared=True)
    app.colors(**_COLOURS)
    # Its log is for programmers. The user is told on the page.
    logging.getLogger("nicegui").setLevel(logging.CRITICAL)
    app.on_startup(workspace.start)
    app.on_shutdown(workspace.stop)

    @ui.page("/", response_timeout=30)
    def page() -> None:
        ui.on_exception(lambda error: tell_fault(Fault.of(error).message))
        frame(workspace)

    outer = FastAPI(openapi_url=None)
    ui.run_with(
        outer,
        mount_path=f"/{token}",
        title="Aliquot",
        favicon=LOGO,
        language="en-GB",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=60,  # a heavy computation may keep the server from answering for a while
        message_history_length=100,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return outer
