"""The job store as the API sees it."""

import asyncio
import contextlib
import hashlib
import logging
import uuid
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal, cast

from redis import OutOfMemoryError, RedisError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from worker.broker import Waker
from worker.record import ENDED_CHANNEL, FORMAT, JobRecord, job_key, store_script
from worker.settings import JobSettings

_log = logging.getLogger(__name__)

_PATIENCE = 1.2
_PATIENCE_PER_BYTE = 2e-7
# A waiting request looks again this often, in case a notice was missed or Redis has gone.
_POLL = 0.5


class StoreUnavailableError(Exception):
    """Redis does not answer, or refuses to write."""


class JobNotFoundError(Exception):
    """No such job, or another owner's."""


class QueueFullError(Exception):
    """Too many jobs wait."""


class KeyReusedError(Exception):
    """The idempotency key belongs to another request."""


@dataclass(frozen=True)
class Submission:
    kind: str
    packed_input: bytes
    # The same for requests that differ only in spacing and the order of keys.
    digest: str
    seconds: float


@dataclass(frozen=True)
class Statistics:
    worker_processes: int
    queued: int
    oldest_seconds: float
    busy: int
    split: int
    counters: dict[str, float]


class JobStore:
    def __init__(self, settings: JobSettings) -> None:
        self._settings = settings
        # One retry, for a pooled connection that a restart of Redis has closed.
        retry = Retry(NoBackoff(), 1)
        pool = BlockingConnectionPool.from_url(settings.url, max_connections=64, retry=retry)
        self._redis = Redis.from_pool(pool)
        self._script = self._redis.register_script(store_script())
        self._waker, self._sender = Waker(settings), ThreadPoolExecutor(1, "waker")
        self._waiters: dict[str, set[asyncio.Event]] = defaultdict(set)
        # Once set, waiting requests are answered at once, so that the API can stop.
        self.closing = False

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self._listen())
        try:
            yield
        finally:
            listener.cancel()
            await asyncio.wait([listener], timeout=1)
            self._sender.shutdown(wait=False, cancel_futures=True)
            with contextlib.suppress(StoreUnavailableError):
                await self._ask(self._redis.aclose())

    async def _listen(self) -> None:
        while True:
            with contextlib.suppress(RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as notices:
                    await notices.subscribe(ENDED_CHANNEL)
                    async for notice in notices.listen():
                        for waiter in self._waiters.get(notice["data"].decode(), ()):
                            waiter.set()
            await asyncio.sleep(_POLL)

    async def _ask(self, question: Any, size: int = 0) -> Any:
        try:
            async with asyncio.timeout(_PATIENCE + size * _PATIENCE_PER_BYTE):
                return await cast(Awaitable[Any], question)
        except (RedisError, OSError) as error:
            state = "is full" if isinstance(error, OutOfMemoryError) else "does not answer"
            _log.warning("Redis %s: %r", state, error)
            raise StoreUnavailableError(f"The job store {state}") from error

    async def _call(self, *arguments: str | bytes | float) -> Any:
        size = sum(len(argument) for argument in arguments if isinstance(argument, bytes))
        return await self._ask(self._script(args=arguments), size)

    async def _about(self, call: str, owner: str, job_id: str) -> Any:
        if (answer := await self._call(call, owner, job_id)) is None:
            raise JobNotFoundError(job_id)
        return answer

    async def submit(
        self, owner: str, job: Submission, key: str | None, most_queued: int, request_id: str
    ) -> JobRecord:
        """Store and queue a job. Once this returns, the job is in Redis's log."""
        scoped = hashlib.sha256(f"{owner} {key}".encode()).hexdigest() if key else ""
        outcome, *described = await self._call(
            *("submit", owner, uuid.uuid4().hex, FORMAT, job.kind, job.packed_input, job.seconds),
            *(round(self._settings.job_ttl_seconds * 1000), most_queued),
            *(scoped, job.digest, request_id),
        )
        if outcome == b"conflict":
            raise KeyReusedError
        if outcome == b"full":
            raise QueueFullError
        if outcome == b"created":
            self._sender.submit(self._waker.wake)
        return JobRecord.from_redis(described[0])

    async def get(self, owner: str, job_id: str, wait: float = 0) -> JobRecord:
        """The job, once it has ended or `wait` seconds have passed."""
        clock, ended = asyncio.get_running_loop().time, asyncio.Event()
        until = clock() + wait
        self._waiters[job_id].add(ended)
        try:
            while True:
                record = JobRecord.from_redis(await self._about("get", owner, job_id))
                if record.has_ended or clock() >= until or self.closing:
                    return record
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(until - clock(), _POLL))
                ended.clear()
        finally:
            self._waiters[job_id].remove(ended)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def packed(self, record: JobRecord, part: Literal["input", "result"]) -> bytes:
        key = job_key(record.id)
        size = await self._ask(self._redis.hstrlen(key, part))
        data: bytes | None = await self._ask(self._redis.hget(key, part), size)
        if data is None:
            raise JobNotFoundError(record.id)
        return data

    async def page(
        self, owner: str, cursor: str | None, count: int
    ) -> tuple[list[JobRecord], str | None]:
        """Jobs from the newest on, and the cursor of the next page if there is one."""
        jobs, following = await self._call("list", owner, cursor or "+inf", count)
        return [JobRecord.from_redis(job) for job in jobs], following and following.decode()

    async def cancel(self, owner: str, job_id: str) -> JobRecord:
        return JobRecord.from_redis(await self._about("cancel", owner, job_id))

    async def delete(self, owner: str, job_id: str) -> None:
        await self._about("delete", owner, job_id)

    async def statistics(self) -> Statistics:
        processes, queued, oldest, busy, split, flat = await self._call("statistics")
        counters = {name.decode(): float(n) for name, n in zip(flat[::2], flat[1::2], strict=True)}
        return Statistics(processes, queued, oldest / 1000, busy, split, counters)

    async def can_run_jobs(self) -> bool:
        """Whether a worker is there. Raises unless Redis takes a write."""
        return bool(await self._call("probe"))
