"""API keys."""

import hashlib
import hmac
from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.problems import problem

_EVERYONE = "everyone"


def _owner(key: str) -> str:
    """What Redis knows a key by. A slow hash, in case the key is guessable."""
    return hashlib.pbkdf2_hmac("sha256", key.encode(), b"reliplan owner", 100_000).hex()[:32]


class RequireKey:
    """Lets a /v1 request through only with a key, if there are keys, and notes whose it is."""

    def __init__(self, app: ASGIApp, keys: Sequence[str]) -> None:
        self._app = app
        self._owners = [(hashlib.sha256(key.encode()).digest(), _owner(key)) for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith("/v1"):
            scope["owner"] = self._identify(scope) if self._owners else _EVERYONE
            if scope["owner"] is None:
                detail = "Send an API key as 'Authorization: Bearer <key>'"
                refusal = problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
                return await refusal(scope, receive, send)
        return await self._app(scope, receive, send)

    def _identify(self, scope: Scope) -> str | None:
        scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
        # Digests of equal length, all compared, so that the time tells nothing about any key.
        offered = hashlib.sha256(key.strip().encode("latin-1")).digest()
        found = [owner for digest, owner in self._owners if hmac.compare_digest(digest, offered)]
        return found[0] if found and scheme.lower() == "bearer" else None
