"""Who may talk to the app: only a browser on this machine that was given the printed address."""

from __future__ import annotations

from secrets import compare_digest

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
#: The largest upload, in bytes. A larger file can be opened where it lies, with ``vth app FOLDER``.
UPLOAD_LIMIT = 100 * 1024 * 1024


class Guard:
    """Stands before every page, download and socket of ``app``.

    The token is the first part of each path. A cookie would also be sent to every other server on
    this machine. A wrong ``Host`` is a foreign name that resolves to this machine, and a wrong
    ``Origin`` is a request that another site's page has made.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._host = LOOPBACK if port == 80 else f"{LOOPBACK}:{port}"
        self._headers = {
            # Vue compiles its templates in the page, and so needs inline scripts and eval.
            "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: "
            f"blob:; connect-src 'self' ws://{self._host}; form-action 'self'; "
            "frame-ancestors 'none'",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if headers.getlist("host") != [self._host]:
            return 403, "This is not the app's host. Open the address that vth app printed."
        if any(origin != f"http://{self._host}" for origin in headers.getlist("origin")):
            return 403, "The app takes no request from another site."
        first = scope["path"].removeprefix("/").partition("/")[0]
        if not compare_digest(first.encode(errors="replace"), self._token):
            return 403, "The token is missing or wrong. Open the address that vth app printed."
        if "transfer-encoding" in headers:
            return 411, "An upload must state its size."
        if int(headers.get("content-length", 0)) > UPLOAD_LIMIT:
            return 413, f"An upload may have at most {UPLOAD_LIMIT >> 20} MB."
        return None
