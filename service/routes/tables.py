"""Reading users' tables. The file is the raw body."""

import inspect
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from reliplan import tables
from reliplan.schema import Schema
from reliplan.tables import designs, lifetimes, work_orders
from service.context import context_of
from service.offload import HEAVY, THREADED
from service.problems import documented
from service.routes.bodies import body_of
from service.routes.jobs import JSON

router = APIRouter(prefix="/v1/tables", tags=["field-data"])

Reader = Callable[[bytes, Any], Schema]

_SMALL_TEXT = 50_000


def _described(name: str, reader: Reader) -> dict[str, Any]:
    example = (files("reliplan.tables") / "examples" / f"{name}.csv").read_text("utf-8")
    file = {"type": "string", "format": "binary"}
    content = {"application/octet-stream": {"schema": file, "example": example}}
    about = "A CSV, TSV or XLSX file. Its bytes tell which, whatever the content type."
    return {
        "operation_id": f"read_{name.replace('-', '_')}_table",
        "summary": f"Read a table of {name.replace('-', ' ')}",
        "description": inspect.getdoc(reader),
        "responses": documented(413, 429),
        "openapi_extra": {
            "requestBody": {"required": True, "description": about, "content": content}
        },
    }


def _as_json(reader: Reader, body: bytes, options: Schema) -> str:
    return reader(body, options).model_dump_json()


async def _read(request: Request, reader: Reader, options: Schema) -> Response:
    body = await body_of(request)
    # A workbook is a zip file, whose size says little about the work.
    seconds = HEAVY if len(body) > _SMALL_TEXT or body.startswith(b"PK") else THREADED
    result = await context_of(request).offload.run(
        seconds, partial(_as_json, reader, body, options)
    )
    return Response(result, media_type=JSON)


@router.post(
    "/designs", response_model=tables.DesignsTable, **_described("designs", designs.read_designs)
)
async def read_designs(
    request: Request, options: Annotated[tables.DesignsTableOptions, Query()]
) -> Response:
    return await _read(request, designs.read_designs, options)


@router.post(
    "/lifetimes",
    response_model=tables.LifetimesTable,
    **_described("lifetimes", lifetimes.read_lifetimes),
)
async def read_lifetimes(
    request: Request, options: Annotated[tables.LifetimesTableOptions, Query()]
) -> Response:
    return await _read(request, lifetimes.read_lifetimes, options)


@router.post(
    "/work-orders",
    response_model=tables.WorkOrdersTable,
    **_described("work-orders", work_orders.read_work_orders),
)
async def read_work_orders(
    request: Request, options: Annotated[tables.WorkOrdersTableOptions, Query()]
) -> Response:
    return await _read(request, work_orders.read_work_orders, options)
