"""Serving the application with uvicorn."""

import gc
import signal
import socket
import sys
from types import FrameType

import uvicorn

from service.app import create_app
from service.settings import Settings


def run_api(settings: Settings, listener: socket.socket) -> None:
    """Answer on the socket until a signal says to stop; requests under way are finished."""
    app = create_app(settings)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            if context := getattr(app.state, "context", None):
                context.store.closing = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=max(int(settings.drain_seconds), 1),
    )
    # What exists by now stays, and a collection that walks it all would hold requests up.
    gc.freeze()
    # A request makes a few thousand objects that die with it, and need no collection meanwhile.
    gc.set_threshold(20_000)
    # Once stopped, uvicorn repeats the signal for the handler before it; by default that would
    # end the process before it has cleaned up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    Server(config).run([listener])
