"""Probes and metrics. They need no key."""

import contextlib

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from reliplan import __version__
from reliplan.schema import Schema
from service.context import context_of
from service.problems import documented, problem
from worker.jobs import StoreUnavailableError

router = APIRouter(tags=["operations"])


class Health(Schema):
    """A sign of life."""

    status: str
    """Always ok."""
    version: str
    """The release that runs."""


_OK = Health(status="ok", version=__version__)


@router.get("/health/live", operation_id="check_live")
async def check_live() -> Health:
    """Answers as long as the API runs; evaluations then work."""
    return _OK


@router.get(
    "/health/ready",
    operation_id="check_ready",
    response_model=Health,
    responses={503: {**documented(503)[503], "description": "Redis or a worker is missing."}},
)
async def check_ready(request: Request) -> Health | Response:
    """Answers 200 once Redis and a worker do, so that jobs will run."""
    if not await context_of(request).store.can_run_jobs():
        return problem(503, "No worker is running", headers={"Retry-After": "2"})
    return _OK


@router.get(
    "/metrics",
    operation_id="get_metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
async def get_metrics(request: Request) -> Response:
    """Requests, the queue and jobs, in Prometheus's text format."""
    context, statistics = context_of(request), None
    with contextlib.suppress(StoreUnavailableError):
        statistics = await context.store.statistics()
    return Response(context.metrics.render(statistics), media_type=CONTENT_TYPE_PLAIN_0_0_4)
