"""Lets a request through only if it comes from the page itself, and knows this launch's token.

The token is the first part of every path. A cookie would also go to other programs on this computer.
"""

from __future__ import annotations

import secrets
from collections.abc import Awaitable, Callable
from typing import Any

from aliquot.tables.limits import FILE_BYTES

LOOPBACK = "127.0.0.1"
_BODY_BYTES = FILE_BYTES + 2**20  # one file, and the form around it
# Vue compiles its templates in the browser. Nothing may be loaded from, or sent to, another address.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self' ws://{host}; frame-ancestors 'none'; base-uri 'none'; "
    "form-action 'none'"
)

Send = Callable[[Any], Awaitable[None]]


class Guard:
    """ASGI middleware, for WebSockets too."""

    def __init__(self, app: Any, token: str, port: int) -> None:
        self.app, self._token = app, token.encode()
        self._hosts = {name if port == 80 else f"{name}:{port}" for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        headers: dict[str, str] = {}
        for name, value in ((part.decode("latin-1") for part in pair) for pair in scope["headers"]):
            headers[name] = f"{headers[name]}, {value}" if name in headers else value
        if (refusal := self._refusal(scope["path"], headers)) is None:
            await self.app(scope, receive, _with_policy(send, headers["host"]))
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            status, words = refusal
            plain = [(b"content-type", b"text/plain; charset=utf-8"), (b"connection", b"close")]
            await send({"type": "http.response.start", "status": status, "headers": plain})
            await send({"type": "http.response.body", "body": words.encode()})

    def _refusal(self, path: str, headers: dict[str, str]) -> tuple[int, str] | None:
        host, token = headers.get("host"), path.removeprefix("/").partition("/")[0]
        if host not in self._hosts or "x-forwarded-prefix" in headers:
            return 403, "Aliquot answers only at the address that it printed."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "Aliquot answers only its own page."
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return 403, "Open the whole address that `aliquot serve` printed. It changes at each start."
        if "transfer-encoding" in headers:
            return 411, "An upload must state its length."
        length = headers.get("content-length", "0")
        if not length.isdecimal() or int(length[:20]) > _BODY_BYTES:
            return 413, f"This is too large: the limit is {FILE_BYTES // 2**20} MB."
        return None


def _with_policy(send: Send, host: str) -> Send:
    added = [
        (b"content-security-policy", _POLICY.format(host=host).encode()),
        (b"referrer-policy", b"same-origin"),
        (b"x-content-type-options", b"nosniff"),
    ]

    async def guarded(message: dict[str, Any]) -> None:
        if message["type"] == "http.response.start":
            message = {**message, "headers": [*message.get("headers", ()), *added]}
        await send(message)

    return guarded
