"""What the routes work with."""

from dataclasses import dataclass

from fastapi import Request

from service.metrics import Metrics
from service.offload import Offload
from service.settings import Settings
from worker.jobs import JobStore


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: JobStore
    offload: Offload
    metrics: Metrics


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


def owner_of(request: Request) -> str:
    """Who is asking, as `RequireKey` found."""
    owner: str = request.scope["owner"]
    return owner
