"""The explorer's server: for this machine alone, and for its own page alone."""

import re
import socket
import threading
from collections.abc import Awaitable, Callable
from typing import Any

import uvicorn
from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from amf.errors import AmfError, InputError
from amf.views.explorer.answers import Explorer, Invert, Predict, Run
from amf.views.pages import STATIC, plotly_script, render

_LOOPBACK = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
"""Any port, so that a tunnel from another machine's loopback works."""
_LARGEST_QUESTION = 1_000_000
_KINDS = {".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "content-security-policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


def _refusal(method: str, headers: Headers) -> Response | None:
    """Any page in the user's browser can send requests here, also under a name of its own."""
    host = headers.get("host", "")
    if not _OWN_HOST.fullmatch(host):
        return _error(f"the explorer answers only as {_LOOPBACK} or localhost.", 403)
    foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    followed_a_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    own = f"http://{host}"
    if headers.get("origin", own) != own or (foreign and not followed_a_link):
        return _error("the explorer answers only its own page.", 403)
    if method == "POST" and headers.get("content-type", "").split(";")[0] != "application/json":
        return _error("send application/json.", 415)
    length = headers.get("content-length", "")
    if method == "POST" and not (length.isdigit() and int(length) <= _LARGEST_QUESTION):
        return _error(f"give a Content-Length of at most {_LARGEST_QUESTION:,} bytes.", 413)
    return None


def _error(message: str, status: int) -> Response:
    return JSONResponse({"error": message}, status)


def _guarded(app: ASGIApp) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = _refusal(scope["method"], Headers(scope=scope))
        await (refusal or app)(scope, receive, send_with_headers)

    return serve


def _answering(
    form: type[BaseModel], answer: Callable[[Any], Any]
) -> Callable[[Request], Awaitable[Response]]:
    def respond(body: bytes) -> Response:
        try:
            question = form.model_validate_json(body)
        except ValidationError as error:
            first = error.errors()[0]
            return _error(": ".join([*map(str, first["loc"]), first["msg"]]), 400)
        try:
            return JSONResponse(answer(question))
        except AmfError as error:
            return _error(str(error), 400 if isinstance(error, InputError) else 500)

    async def endpoint(request: Request) -> Response:
        return await run_in_threadpool(respond, await request.body())

    return endpoint


def _app(explorer: Explorer) -> Starlette:
    page = render("explorer.html", study=explorer.describe()).encode(errors="replace")
    files = {path.name: path for path in (*STATIC.iterdir(), plotly_script())}

    def static(request: Request) -> Response:
        if (path := files.get(request.path_params["name"])) is None:
            return _error("there is no such file.", 404)
        # Windows' registry may call a script plain text, which a browser then refuses.
        return FileResponse(path, media_type=_KINDS.get(path.suffix))

    routes = [
        Route("/", lambda request: HTMLResponse(page)),
        Route("/static/{name}", static),
        Route("/predict", _answering(Predict, explorer.predict), methods=["POST"]),
        Route("/invert", _answering(Invert, explorer.invert), methods=["POST"]),
        Route("/run", _answering(Run, explorer.run), methods=["POST"]),
    ]
    return Starlette(routes=routes, middleware=[Middleware(_guarded)])


def listen(port: int) -> socket.socket:
    """Port 0 takes any free one."""
    if not 0 <= port <= 65535:
        raise InputError(f"a port lies from 0 to 65535; got {port}.")
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(f"port {port} cannot be used: {reason}. Leave out --port.") from None
    # Or each answer would wait 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    return f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"


def serve(explorer: Explorer, listener: socket.socket) -> None:
    """Until it is interrupted."""

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            await run_in_threadpool(explorer.trials.close)  # or a request could wait on a run
            await super().shutdown(sockets)

    app = _app(explorer)
    threading.Thread(target=explorer.prepare, daemon=True).start()
    config = uvicorn.Config(
        app, log_level="warning", lifespan="off", ws="none", proxy_headers=False
    )
    Server(config).run([listener])
