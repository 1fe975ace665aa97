"""Jobs as callers see them: one type for each kind, so that `kind` tells the result's type."""

import functools
import operator
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, create_model
from typing_extensions import TypeAliasType

from reliplan.job_error import Failure
from reliplan.operations import JOB_KINDS, SWEEP, operation
from reliplan.schema import Schema
from worker.record import JobRecord, JobStatus


class JobProgress(Schema):
    """How far a job is."""

    fraction: float
    """From 0 to 1. For a search, the share of its time limit that has passed."""
    message: str
    """What it is doing."""


class JobSummary(Schema):
    """A job without its result."""

    id: str
    """The job's id."""
    kind: str
    """The model and the operation, joined by a full stop, or `sweep`."""
    status: JobStatus
    """Where the job stands."""
    progress: JobProgress
    """How far it is."""
    error: Failure | None
    """Why it failed, if it did."""
    attempt: int
    """How often it has been started: more than once after a worker's death."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When it was first started."""
    finished_at: datetime | None
    """When it ended."""
    expires_at: datetime | None
    """When it will be forgotten. A job that has not ended does not expire."""


class JobPage(Schema):
    """Some of the caller's jobs."""

    jobs: list[JobSummary]
    """The newest first."""
    next_cursor: str | None
    """The `cursor` of the next page; null on the last."""


def summary_of(record: JobRecord) -> JobSummary:
    shared = {name: getattr(record, name) for name in JobSummary.model_fields if name != "progress"}
    progress = JobProgress(fraction=record.fraction, message=record.message)
    return JobSummary(**shared, progress=progress)


def up_to_result(record: JobRecord) -> bytes:
    """A job's JSON, left open. The stored result follows as it is, the same in every release."""
    return summary_of(record).to_json()[:-1] + b',"result":'


def _job_type(kind: str) -> type[JobSummary]:
    name = "".join(word.title() for word in kind.replace(".", "-").split("-"))
    result = Field(description="The result, once the job has succeeded.")
    fields: dict[str, Any] = {
        "kind": (Literal[kind], Field(description="Tells the type of `result`.")),
        "result": (operation(kind).result_type | None, result),
    }
    return create_model(
        f"{name}Job", __base__=JobSummary, __doc__=f"A job of kind `{kind}`.", **fields
    )


def _union(types: Any) -> Any:
    return functools.reduce(operator.or_, types)


JOB_TYPES = {kind: _job_type(kind) for kind in (*JOB_KINDS, SWEEP)}
ANY_JOB: Any = functools.partial(TypeAliasType, "Job")(
    Annotated[_union(JOB_TYPES.values()), Field(discriminator="kind", description="Any job.")]
)
