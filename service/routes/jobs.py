"""Reading, listing, canceling and deleting jobs, and their reports."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from reliplan import reports
from service.context import Context, context_of, owner_of
from service.job_types import ANY_JOB, JobPage, summary_of, up_to_result
from service.offload import HEAVY
from service.problems import NoResultError, documented
from worker import logs
from worker.record import JobRecord, JobStatus, unpack, unpack_in_parts

JSON = "application/json"
MAX_WAIT = 60
_SMALL_PACKED = 50_000

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

JobId = Annotated[str, Path(description="The job's id.", examples=["0" * 32])]
_INPUT = {"$ref": "#/components/schemas/OperationInput"}
_ERRORS = documented(404, 409, 429, 503)


def _unpacked(packed: bytes, before: bytes = b"", after: bytes = b"") -> Response:
    """Stored JSON. Much of it is unpacked in a thread as it is sent, and never held whole."""
    parts = itertools.chain([before], unpack_in_parts(packed), [after])
    if len(packed) > _SMALL_PACKED:
        return StreamingResponse(parts, media_type=JSON)
    return Response(b"".join(parts), media_type=JSON)


def without_result(record: JobRecord) -> Response:
    return Response(up_to_result(record) + b"null}", media_type=JSON)


async def job_response(context: Context, record: JobRecord) -> Response:
    if record.status is not JobStatus.SUCCEEDED:
        return without_result(record)
    return _unpacked(await context.store.packed(record, "result"), up_to_result(record), b"}")


async def _find(request: Request, job_id: str, wait: float = 0) -> JobRecord:
    record = await context_of(request).store.get(owner_of(request), job_id, wait)
    logs.job_id.set(record.id)
    return record


@router.get("", operation_id="list_jobs", responses=documented(409, 503))
async def list_jobs(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=500, description="The most jobs on a page.")] = 50,
    cursor: Annotated[
        str, Query(pattern=r"^[0-9]{0,18}$", description="The `next_cursor` of the page before.")
    ] = "",
) -> JobPage:
    """The jobs submitted with this key, newest first, without their results."""
    records, following = await context_of(request).store.page(owner_of(request), cursor, limit)
    return JobPage(jobs=[summary_of(record) for record in records], next_cursor=following)


@router.get("/{job_id}", operation_id="get_job", response_model=ANY_JOB, responses=_ERRORS)
async def get_job(
    request: Request,
    job_id: JobId,
    wait: Annotated[
        float,
        Query(
            ge=0,
            allow_inf_nan=False,
            description="Seconds to wait for the end; 60 are used at most.",
        ),
    ] = 0,
) -> Response:
    """A job with its progress and, once it has succeeded, its result."""
    return await job_response(
        context_of(request), await _find(request, job_id, min(wait, MAX_WAIT))
    )


@router.get(
    "/{job_id}/input",
    operation_id="get_job_input",
    responses={200: {"content": {JSON: {"schema": _INPUT}}}, **_ERRORS},
)
async def get_job_input(request: Request, job_id: JobId) -> Response:
    """The request that started the job."""
    return _unpacked(await context_of(request).store.packed(await _find(request, job_id), "input"))


@router.post(
    "/{job_id}/cancel", operation_id="cancel_job", response_model=ANY_JOB, responses=_ERRORS
)
async def cancel_job(request: Request, job_id: JobId) -> Response:
    """Stop a job within about a second. One that has already ended stays as it is."""
    context = context_of(request)
    record = await context.store.cancel(owner_of(request), job_id)
    logs.job_id.set(record.id)
    return await job_response(context, record)


@router.delete(
    "/{job_id}", operation_id="delete_job", status_code=204, responses=documented(404, 503)
)
async def delete_job(request: Request, job_id: JobId) -> None:
    """Forget a job with its input and result, stopping it if it runs."""
    await context_of(request).store.delete(owner_of(request), job_id)
    logs.job_id.set(job_id)


def _render_packed(render: reports.Renderer, kind: str, request: bytes, result: bytes) -> bytes:
    return render(kind, unpack(request), unpack(result))


async def _rendered(request: Request, job_id: str, render: reports.Renderer) -> tuple[bytes, str]:
    """A view of a job's result, and a name for it as a file."""
    context, record = context_of(request), await _find(request, job_id)
    if record.status is not JobStatus.SUCCEEDED:
        raise NoResultError(f"The job has no result: its status is {record.status}")
    parts = (
        await context.store.packed(record, "input"),
        await context.store.packed(record, "result"),
    )
    work: Callable[[], bytes] = partial(_render_packed, render, record.kind, *parts)
    return await context.offload.run(
        HEAVY, work
    ), f"{record.kind.replace('.', '-')}-{record.id[:8]}"


def _text(media_type: str, description: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string"}}}
    success = {"description": description, "content": content}
    return {"response_class": Response, "responses": {200: success, **_ERRORS}}


@router.get("/{job_id}/report", operation_id="get_job_report", **_text("text/html", "The report."))
async def get_job_report(request: Request, job_id: JobId) -> Response:
    """A printable page with the decision, how far it can be trusted, tables and plots."""
    page, _ = await _rendered(request, job_id, reports.render_html)
    return Response(
        page, media_type="text/html", headers={"Content-Security-Policy": reports.POLICY}
    )


@router.get("/{job_id}/table.csv", operation_id="get_job_table", **_text("text/csv", "The table."))
async def get_job_table(request: Request, job_id: JobId) -> Response:
    """The result's main table, in UTF-8 with a byte-order mark so that Excel reads it."""
    table, name = await _rendered(request, job_id, reports.render_csv)
    disposition = f'attachment; filename="{name}.csv"'
    return Response(table, media_type="text/csv", headers={"Content-Disposition": disposition})
