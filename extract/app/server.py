"""The web server: the page, the reports' files and uploads, all behind the `Guard`."""

from __future__ import annotations

import asyncio
import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import FileResponse, PlainTextResponse, Response
from nicegui import app, ui

from extract.app import places
from extract.app.guard import LOOPBACK, Guard
from extract.app.page import Window
from extract.app.state import AppState
from extract.app.workers import as_message
from extract.errors import UsageError, VthError

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M1 14h4c3 0 4-4 9-12" '
    'fill="none" stroke="#0072b2" stroke-width="2.4" stroke-linecap="round"/></svg>'
)
#: A tab that the browser has put to sleep for up to this many seconds goes on where it was.
_RECONNECT_SECONDS = 30.0


def serve(
    source: Path | None, port: int, announce: Callable[[str, Path], None], *, open_browser: bool
) -> None:
    """Serve a source's study until Ctrl-C. ``announce`` is told the address and the recipe.

    The process works in the study's folder throughout, as ``vth run`` does, so that files have
    the same names in both.
    """
    place = places.place_of(source)
    folder, is_new = place.recipe.parent, not place.recipe.parent.exists()
    # An empty or a relative entry would come to mean the data's folder.
    sys.path[:] = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
    with _listener(port) as listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        address = f"http://{LOOPBACK}:{port}/{token}/"
        folder.mkdir(exist_ok=True)
        try:
            with chdir(folder), suppress(KeyboardInterrupt):
                site = Guard(_site(AppState(place), token), port, token)
                config = uvicorn.Config(
                    site, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=1
                )
                announce(address, place.recipe)
                sys.stdout.flush()
                if open_browser:
                    threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
                asyncio.run(uvicorn.Server(config).serve([listener]))
        finally:
            if is_new and not any(folder.iterdir()):
                folder.rmdir()


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = f"port {port} can't be used ({os.strerror(error.errno or 0)})"
        raise UsageError(cause, "Give another, or leave it out for a free one.") from None


def _site(state: AppState, token: str) -> FastAPI:
    def output() -> Path:
        return Path(state.study.recipe.output)

    @ui.page("/")
    def page() -> None:
        Window(state)

    @app.get("/results/{name:path}")
    def result(name: str) -> Response:
        if (path := places.report_files(output()).get(name)) is None:
            raise HTTPException(404, "The study's reports have no such file.")
        return FileResponse(path, headers={"Cache-Control": "no-store"})

    @app.get("/figures/{report}.zip")
    def figures(report: str) -> Response:
        return Response(places.figures_archive(output(), report), media_type="application/zip")

    @app.put("/upload")
    async def upload(name: str, request: Request) -> Response:
        if not state.place.takes_files:
            return PlainTextResponse("The app adds no file to a folder of your data.", 403)
        try:
            places.add_file(name, await request.body())
        except (VthError, OSError) as error:
            return PlainTextResponse(str(as_message(error)), 400)
        return Response(status_code=201)

    app.on_startup(state.catch_up)
    app.on_shutdown(state.close)
    site = FastAPI(openapi_url=None)
    ui.run_with(
        site,
        mount_path=f"/{token}",
        title="vth-extract",
        favicon=_ICON,
        language="en-US",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=_RECONNECT_SECONDS,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return site
