"""The server of the live page. It runs in a thread of its own, so that no browser can hold up the race."""

import asyncio
import os
import socket
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from ersight.data.extras import require
from ersight.errors import InputError, check_range
from ersight.live.board import Board
from ersight.pages.race.live import live_page

require("starlette", "web")
require("uvicorn", "web")

import uvicorn  # noqa: E402
from starlette.applications import Starlette  # noqa: E402
from starlette.middleware import Middleware  # noqa: E402
from starlette.middleware.trustedhost import TrustedHostMiddleware  # noqa: E402
from starlette.requests import Request  # noqa: E402
from starlette.responses import HTMLResponse, Response, StreamingResponse  # noqa: E402
from starlette.routing import Route  # noqa: E402

HOST = "127.0.0.1"
LOOK_SECONDS = 0.1
"""Each browser's stream looks at the board this often, and skips whatever it was too slow for."""
CLOSING_SECONDS = 1
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; frame-ancestors 'none'",
}


@contextmanager
def serving(board: Board, port: int) -> Iterator[str]:
    """Serve a board until the block ends, and yield the page's address. Port 0 is any free one."""
    closing = threading.Event()
    with _listening(port) as listener:
        config = uvicorn.Config(
            _app(board, closing),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="critical",
            timeout_graceful_shutdown=CLOSING_SECONDS,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://{HOST}:{listener.getsockname()[1]}/"
        finally:
            closing.set()
            server.should_exit = True
            thread.join()


def _listening(port: int) -> socket.socket:
    check_range("The port", port, 0, 65_535)
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Port {port} cannot be used: {why}. Choose another with --port.") from None


def _app(board: Board, closing: threading.Event) -> Starlette:
    page = live_page()

    async def states(request: Request) -> AsyncIterator[str]:
        sent, is_over = "", False
        while not (is_over or closing.is_set() or await request.is_disconnected()):
            state, is_over = board.now
            if state != sent:
                yield f"data: {(sent := state)}\n\n"
            await asyncio.sleep(LOOK_SECONDS)

    async def home(_request: Request) -> Response:
        return HTMLResponse(page, headers=_HEADERS)

    async def events(request: Request) -> Response:
        return StreamingResponse(states(request), media_type="text/event-stream", headers=_HEADERS)

    # Another site's name that is made to point at this machine would otherwise reach the page.
    own_names = Middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"])
    return Starlette(routes=[Route("/", home), Route("/events", events)], middleware=[own_names])
