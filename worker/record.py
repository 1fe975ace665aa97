"""A job as it is stored in Redis.

Format 1 is a hash at `reliplan:job:<id>`. Its `input` and `result` are JSON, compressed with
zlib; its `error` is plain JSON; its times are milliseconds since 1970. A later format must still
open it.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Self

from reliplan.job_error import Failure

FORMAT = 1
ENDED_CHANNEL = "reliplan:ended"


@cache
def store_script() -> str:
    """The Lua script through which every job changes."""
    parts = (files("worker") / "lua" / f"{name}.lua" for name in ("common", "jobs", "units"))
    return "\n".join(
        [*(part.read_text() for part in parts), "return calls[ARGV[1]](unpack(ARGV, 2))"]
    )


def job_key(job_id: str) -> str:
    return f"reliplan:job:{job_id}"


def pack(data: bytes) -> bytes:
    return zlib.compress(data, 1)


def unpack(data: bytes) -> bytes:
    return zlib.decompress(data)


def unpack_in_parts(data: bytes) -> Iterator[bytes]:
    unpacker = zlib.decompressobj()
    for start in range(0, len(data), 1 << 16):
        yield unpacker.decompress(data[start : start + (1 << 16)])
    yield unpacker.flush()


class JobStatus(StrEnum):
    """Where a job stands. The last three are final."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELED = "canceled"


class NewerFormatError(Exception):
    """The job was stored by a later release."""


@dataclass(frozen=True)
class JobRecord:
    """A job without its input and result, which can be large."""

    id: str
    kind: str
    status: JobStatus
    fraction: float
    message: str
    error: Failure | None
    attempt: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None

    @property
    def has_ended(self) -> bool:
        return self.finished_at is not None

    @classmethod
    def from_redis(cls, flat: list[bytes]) -> Self:
        """From names and values in turn."""
        texts = [item.decode() for item in flat]
        fields = dict(zip(texts[::2], texts[1::2], strict=True))
        if int(fields["format"]) > FORMAT:
            raise NewerFormatError(f"Job {fields['id']} has format {fields['format']}")
        times = {
            name: datetime.fromtimestamp(int(value) / 1000, UTC)
            for name, value in fields.items()
            if name.endswith("_at")
        }
        return cls(
            id=fields["id"],
            kind=fields["kind"],
            status=JobStatus(fields["status"]),
            fraction=float(fields["fraction"]),
            message=fields["message"],
            error=Failure.model_validate_json(fields["error"]) if "error" in fields else None,
            attempt=int(fields["attempt"]),
            created_at=times["created_at"],
            started_at=times.get("started_at"),
            finished_at=times.get("finished_at"),
            expires_at=times.get("expires_at"),
        )
