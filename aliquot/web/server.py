"""The process around the page: its port, its private folder, and its end."""

from __future__ import annotations

import os
import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from types import FrameType

import uvicorn

from aliquot.errors import InputError
from aliquot.web.guard import LOOPBACK, Guard
from aliquot.web.state.workspace import Workspace


def run(study: Path | None, port: int, *, open_browser: bool, say: Callable[[str], None]) -> None:
    """Serves the page until Ctrl-C."""
    with tempfile.TemporaryDirectory(prefix="aliquot-", ignore_cleanup_errors=True) as scratch:
        workspace = Workspace(study, Path(scratch))
        with _listening(port) as listener:
            port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
            _confine_nicegui(Path(scratch))
            from aliquot.web.app import application

            config = uvicorn.Config(
                Guard(application(workspace, token), token, port),
                log_level="error",
                access_log=False,
                proxy_headers=False,
                server_header=False,
                workers=1,
                timeout_graceful_shutdown=1,
            )
            address = f"http://{LOOPBACK}:{port}/{token}/"
            say(f"Aliquot is at {address}\nKeep this window open while you work. Ctrl-C here ends it.")
            if open_browser:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            try:
                _Server(config, workspace, say).run([listener])
            except KeyboardInterrupt:
                say("Aliquot has stopped.")


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot use port {port}: {cause}. Choose another, or leave out --port.") from None


def _confine_nicegui(scratch: Path) -> None:
    """When imported, it would read a folder in the working one or connect to Redis, and load pyplot."""
    os.environ.pop("NICEGUI_REDIS_URL", None)
    os.environ.update(NICEGUI_STORAGE_PATH=str(scratch / "nicegui"), MATPLOTLIB="false")


class _Server(uvicorn.Server):
    """Asks for a second Ctrl-C before it drops edits."""

    def __init__(self, config: uvicorn.Config, workspace: Workspace, say: Callable[[str], None]) -> None:
        super().__init__(config)
        self._draft, self._say = workspace.draft, say
        self._warned_of: str | None = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if sig == signal.SIGINT and self._draft.is_unsaved and self._warned_of != self._draft.text:
            self._warned_of = self._draft.text
            self._say(
                "The study has unsaved changes. Save it on the page, or press Ctrl-C again to drop them."
            )
        else:
            # Uvicorn raises the signal again once it has stopped. Ctrl-C then unwinds, and so tidies up.
            super().handle_exit(signal.SIGINT, frame)
