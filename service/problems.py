"""Errors as RFC 9457 problem details. This is the one place where they become HTTP."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from reliplan.errors import MAX_FAULTS, Fault, InputError, InputValidationError
from reliplan.job_error import InputFault, input_faults
from reliplan.schema import Schema
from service.offload import OverloadedError
from worker.jobs import JobNotFoundError, KeyReusedError, QueueFullError, StoreUnavailableError
from worker.record import NewerFormatError

MEDIA_TYPE = "application/problem+json"


class Problem(Schema):
    """An error, as in RFC 9457."""

    type: str
    """Always about:blank: the status says what kind of problem this is."""
    title: str
    """The status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong, for people."""
    errors: list[InputFault]
    """With status 422, what is wrong with the request and where: the first 100 faults."""


class NoResultError(Exception):
    """The job has not succeeded, so there is nothing to show."""


def problem(
    status: int,
    detail: str,
    errors: Sequence[InputFault] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    title = HTTPStatus(status).phrase
    body = Problem(type="about:blank", title=title, status=status, detail=detail, errors=[*errors])
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _refusal(error: InputError) -> Response:
    first = InputError.of(error.faults[:1])
    more = f" (and {len(error.faults) - 1} more)" if len(error.faults) > 1 else ""
    return problem(422, f"{first}{more}", input_faults(error))


def _parameter_faults(error: RequestValidationError) -> InputError:
    """Faults outside the body: the pointer starts at `query`, `header` or `path`."""
    faults = []
    for finding in error.errors()[:MAX_FAULTS]:
        cause = finding.get("ctx", {}).get("error")
        detail = "Unknown parameter" if finding["type"] == "extra_forbidden" else finding["msg"]
        own = cause.faults if isinstance(cause, InputError) else [Fault((), detail)]
        faults += [Fault((*finding["loc"], *fault.path), fault.detail) for fault in own]
    return InputError.of(faults)


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        # A request is parsed without constructors, so their errors are the service's own fault.
        case InputError() if not isinstance(error, InputValidationError):
            return _refusal(error)
        case RequestValidationError():
            return _refusal(_parameter_faults(error))
        case KeyReusedError():
            detail = "This key was used for another request"
            return _refusal(InputError(detail, "header", "Idempotency-Key"))
        case JobNotFoundError():
            return problem(404, "There is no such job; it may have expired or been deleted")
        case NoResultError():
            return problem(409, str(error))
        case NewerFormatError():
            return problem(409, f"{error}, which needs a later release of Reliplan")
        case QueueFullError():
            limit = request.app.state.context.settings.max_queued_jobs
            detail = f"{limit} jobs are waiting, which is the limit (RELIPLAN_MAX_QUEUED_JOBS)"
            return problem(429, detail, headers={"Retry-After": "5"})
        case OverloadedError():
            return problem(429, str(error), headers={"Retry-After": "2"})
        case StoreUnavailableError():
            return problem(503, str(error), headers={"Retry-After": "2"})
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
    raise error


def answer_errors(app: FastAPI) -> None:
    for error in (
        InputError,
        RequestValidationError,
        KeyReusedError,
        JobNotFoundError,
        NoResultError,
        NewerFormatError,
        QueueFullError,
        OverloadedError,
        StoreUnavailableError,
        HTTPException,
    ):
        app.add_exception_handler(error, _answer)


_MEANINGS = {
    401: "The service needs an API key, and none or a wrong one was sent.",
    404: "There is no such job for this key.",
    409: "The job has no result that this release can show.",
    413: "The body is larger than the limit: 16 MB, unless RELIPLAN_MAX_BODY_MB says otherwise.",
    422: "The request is at fault, or past a limit. JSON may be nested 100 levels deep.",
    429: "Too much work is waiting. Try again after Retry-After seconds.",
    503: "Redis does not answer. Try again after Retry-After seconds.",
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI responses for these errors, and for the two that every /v1 route has."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    listed = sorted({401, 422, *statuses})
    return {status: {"description": _MEANINGS[status], "content": content} for status in listed}
