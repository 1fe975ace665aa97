"""Each request gets an id, a log line and a place in the metrics."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.metrics import Metrics
from service.problems import problem
from worker import logs

_log = logging.getLogger("service.access")

_SAFE_ID = re.compile(rb"[\w.-]{1,100}")
# Probes and scrapes would drown the rest.
_QUIET = ("/health", "/metrics")
_CLIENT_LEFT = 499
_METHODS = frozenset(HTTPMethod)


class Observe:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        request_id = given.decode() if _SAFE_ID.fullmatch(given) else secrets.token_hex(8)
        logs.request_id.set(request_id)
        logs.job_id.set(None)
        start, status = time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                )
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception:
            _log.exception("The request failed")
            if not status:
                detail = f"The request failed; the log has the details under {request_id}"
                await problem(500, detail)(scope, receive, send_with_id)
        return self._record(scope, status, time.perf_counter() - start)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern and not the path, so that callers cannot add labels or log text.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.observe(method, route, status, seconds)
        level = logging.DEBUG if route.startswith(_QUIET) else logging.INFO
        fields = {
            "method": method,
            "route": route,
            "status": status,
            "ms": round(1000 * seconds, 2),
        }
        if _log.isEnabledFor(level):
            # Made by hand, since `log` spends most of its time finding its caller in the stack.
            extra = {"fields": fields}
            _log.handle(_log.makeRecord(_log.name, level, "", 0, "Request", (), None, extra=extra))
