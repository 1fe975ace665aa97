"""Reading and describing request bodies.

The routes read their own bodies instead of leaving that to FastAPI, which would parse and validate
a large one on the event loop.
"""

from typing import Any

from fastapi import HTTPException, Request

from reliplan.examples import example
from reliplan.operations import operation
from service.context import context_of


async def body_of(request: Request) -> bytes:
    """The body, refused as soon as it is known to be too large, whether chunked or not."""
    megabytes = context_of(request).settings.max_body_mb
    limit, declared = megabytes * 1e6, int(request.headers.get("content-length", 0))
    chunks, size = [], 0
    if declared <= limit:
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                break
    if max(size, declared) > limit:
        raise HTTPException(413, f"The body is limited to {megabytes:g} MB (RELIPLAN_MAX_BODY_MB)")
    return b"".join(chunks)


def json_body(kind: str) -> dict[str, Any]:
    """The OpenAPI description of an operation's request."""
    schema = {"$ref": f"#/components/schemas/{operation(kind).request_type.__name__}"}
    content = {"application/json": {"schema": schema, "example": example(kind)}}
    return {"requestBody": {"required": True, "content": content}}
