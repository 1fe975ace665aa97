"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from reliplan import __version__
from service.access import RequireKey
from service.context import Context
from service.metrics import Metrics
from service.observe import Observe
from service.offload import Offload
from service.openapi import serve_document
from service.problems import answer_errors
from service.routes import health, home, jobs, operations, tables
from service.settings import Settings
from worker.jobs import JobStore


def create_app(settings: Settings) -> FastAPI:
    """The application. It opens no connection and starts no process until it is served."""
    metrics = Metrics()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        store, offload = JobStore(settings), Offload(settings.log_level)
        app.state.context = Context(settings, store, offload, metrics)
        offload.warm_up()
        try:
            async with store.running():
                yield
        finally:
            offload.close()

    app = FastAPIOffline(
        title="Reliplan",
        version=__version__,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        # Swagger UI would otherwise send the document's address to an outside validator.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    operations.add_routes(app)
    for module in (tables, jobs, health, home):
        app.include_router(module.router)
    answer_errors(app)
    app.add_middleware(RequireKey, keys=settings.keys)
    app.add_middleware(Observe, metrics=metrics)
    serve_document(app)
    return app
