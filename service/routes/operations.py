"""A route for each row of the table of operations: answered at once, or submitted as a job."""

import contextlib
import re
from functools import partial
from typing import Annotated, Any

from fastapi import FastAPI, Header, Request, Response

from reliplan.operations import ESTIMATES, MODELS, SWEEP, operation
from service import intake
from service.context import Context, context_of, owner_of
from service.job_types import JOB_TYPES
from service.offload import LENGTHY, THREADED
from service.problems import documented
from service.routes.bodies import body_of, json_body
from service.routes.jobs import JSON, MAX_WAIT, job_response, without_result
from worker import logs
from worker.jobs import JobNotFoundError, StoreUnavailableError, Submission

_WAIT = re.compile(r"(?:^|[,;])\s*wait\s*=\s*\"?(\d{1,20}(?:\.\d+)?)", re.IGNORECASE | re.ASCII)

Prefer = Annotated[
    str,
    Header(
        alias="Prefer",
        description="`wait=N` holds the answer until the job ends or N seconds pass, 60 at most.",
        examples=["wait=30"],
    ),
]
IdempotencyKey = Annotated[
    str,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="A repeat with this key gives the same job, for as long as that is kept.",
    ),
]


def _add_immediate(app: FastAPI, path: str, kind: str, **described: Any) -> None:
    async def answer(request: Request) -> Response:
        context, body = context_of(request), await body_of(request)
        settings, offload = context.settings, context.offload
        if (seconds := intake.reading_seconds(body)) <= THREADED:
            parsed = await offload.run(seconds, partial(intake.parse, kind, body))
            estimate = partial(intake.evaluation_seconds, kind, parsed, settings)
            trivial = operation(kind).is_trivial(parsed)
            seconds = await offload.run(seconds if trivial else THREADED, estimate)
            if seconds <= THREADED:
                work = partial(intake.answer, kind, parsed, settings)
                result = await offload.run(seconds if trivial else THREADED, work)
                return Response(result, media_type=JSON)
        # Another process gets the bytes, which travel faster than the parsed request.
        result = await offload.run(seconds, partial(intake.check_and_answer, kind, body, settings))
        return Response(result, media_type=JSON)

    app.post(
        path,
        description=operation(kind).description,
        response_model=operation(kind).result_type,
        response_description="The result.",
        responses=documented(413, 429),
        openapi_extra=json_body(kind),
        **described,
    )(answer)


async def _checked(context: Context, kind: str, body: bytes) -> Submission:
    check = partial(intake.submission, kind, body, context.settings)
    seconds = max(2 * intake.reading_seconds(body), THREADED)
    if kind == SWEEP or seconds > THREADED:
        # Without Redis, the caller should not have to wait for the validation to hear so.
        await context.store.statistics()
    return await context.offload.run(LENGTHY if kind == SWEEP else seconds, check)


def _add_submission(app: FastAPI, path: str, kind: str, **described: Any) -> None:
    async def submit(
        request: Request, prefer: Prefer = "", idempotency_key: IdempotencyKey = ""
    ) -> Response:
        context, owner, body = context_of(request), owner_of(request), await body_of(request)
        job = await _checked(context, kind, body)
        record = await context.store.submit(
            owner,
            job,
            idempotency_key,
            context.settings.max_queued_jobs,
            logs.request_id.get() or "",
        )
        logs.job_id.set(record.id)
        wait = min(float(found[1]), MAX_WAIT) if (found := _WAIT.search(prefer)) else 0
        response = without_result(record)
        if record.has_ended:
            response = await job_response(context, record)
        elif wait:
            # The job is accepted, whatever happens during the wait.
            with contextlib.suppress(StoreUnavailableError, JobNotFoundError):
                response = await job_response(
                    context, await context.store.get(owner, record.id, wait)
                )
            response.headers["Preference-Applied"] = f"wait={wait:g}"
        response.status_code, response.headers["Location"] = 202, f"/v1/jobs/{record.id}"
        return response

    location = {"description": "The job's address.", "schema": {"type": "string"}}
    app.post(
        path,
        status_code=202,
        description=operation(kind).description,
        response_model=JOB_TYPES[kind],
        response_description="The job, which is now stored.",
        responses={202: {"headers": {"Location": location}}, **documented(413, 429, 503)},
        openapi_extra=json_body(kind),
        **described,
    )(submit)


def add_routes(app: FastAPI) -> None:
    for model in MODELS:
        words, name = model.replace("-", " "), model.replace("-", "_")
        for add, step, question, summary, operation_id in (
            (_add_immediate, "evaluate", "evaluate", "Evaluate {}", "evaluate_{}"),
            (_add_submission, "optimize", "optimize", "Optimize {}", "optimize_{}"),
            (_add_submission, "simulate", "simulate", "Simulate {}", "simulate_{}"),
            (
                _add_submission,
                "evaluate-job",
                "evaluate",
                "Evaluate {} as a job",
                "evaluate_{}_job",
            ),
        ):
            add(
                app,
                f"/v1/{model}/{step}",
                f"{model}.{question}",
                summary=summary.format(words),
                operation_id=operation_id.format(name),
                tags=[model],
            )
    for estimate in ESTIMATES:
        _add_immediate(
            app,
            f"/v1/estimate/{estimate}",
            f"estimate.{estimate}",
            summary=f"Estimate a {estimate.replace('-', ' ')}",
            operation_id=f"estimate_{estimate.replace('-', '_')}",
            tags=["field-data"],
        )
    _add_submission(
        app,
        "/v1/sweeps",
        SWEEP,
        summary="Start a sweep",
        operation_id="start_sweep",
        tags=["sweeps"],
    )
