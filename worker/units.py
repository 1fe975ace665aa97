"""The job store as a worker sees it.

A unit is what a worker holds under a lease: a job itself, or one of the lanes that work through
the pieces of a split job. Each change needs the token of the current lease, so a worker that was
given up for dead cannot record a second result.
"""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from reliplan.job_error import Failure, FailureCode
from worker.broker import WAKE_QUEUE
from worker.record import job_key, pack, store_script, unpack
from worker.settings import JobSettings

_log = logging.getLogger(__name__)

# A finished result waits this long for Redis to return.
_PERSISTENCE_SECONDS = 600
_FAILED = b"!"
_LOST = Failure(
    code=FailureCode.WORKER_LOST,
    detail="The process that ran this died in each of three attempts, perhaps for lack of memory",
    errors=[],
)


@dataclass(frozen=True)
class Unit:
    name: str
    token: str
    kind: str
    # The job's estimated work.
    seconds: float
    attempt: int
    request_id: str

    @property
    def job_id(self) -> str:
        return self.name.partition("/")[0]

    @property
    def is_lane(self) -> bool:
        return "/" in self.name


@dataclass(frozen=True)
class Split:
    """Pieces `start` up to `stop` of `total` are to be done; `state` is kept until they are."""

    start: int
    stop: int
    total: int
    state: bytes = b""


@dataclass(frozen=True)
class Turn:
    """What a lane does next."""

    piece: int | None
    # Units that were queued, each of which needs a wake-up call.
    queued: int
    stored_bytes: int


Outcome = bytes | Failure


def _packed(outcome: Outcome) -> bytes:
    if isinstance(outcome, Failure):
        return pack(_FAILED + outcome.to_json())
    return pack(outcome)


def _persistently(ask: Callable[[], Any]) -> Any:
    give_up = time.monotonic() + _PERSISTENCE_SECONDS
    while True:
        try:
            return ask()
        except RedisError as error:
            if time.monotonic() > give_up:
                raise
            _log.warning("Waiting for Redis: %s", error)
            time.sleep(1)


class UnitStore:
    def __init__(self, settings: JobSettings) -> None:
        self._lease = round(settings.lease_seconds * 1000)
        self._redis = Redis.from_url(
            settings.url, socket_timeout=10, socket_connect_timeout=2, retry=Retry(NoBackoff(), 1)
        )
        self._script = self._redis.register_script(store_script())

    def _call(self, *arguments: str | bytes | float) -> Any:
        return self._script(args=arguments)

    def _for(self, unit: Unit, call: str, *arguments: str | bytes | float) -> Any:
        return _persistently(lambda: self._call(call, unit.name, unit.token, *arguments))

    def claim(self) -> Unit | None:
        """The unit that has waited longest."""
        token = secrets.token_hex(8)
        if not (claimed := self._call("claim", token, self._lease)):
            return None
        name, kind, seconds, attempt, request_id = (field.decode() for field in claimed)
        return Unit(name, token, kind, float(seconds), int(attempt), request_id)

    def renew(self, unit: Unit, fraction: float, message: str) -> bool:
        """False once the unit is no longer this worker's: canceled, deleted or given up on."""
        return bool(self._call("renew", unit.name, unit.token, self._lease, fraction, message))

    def input_of(self, unit: Unit) -> bytes | None:
        data = _persistently(lambda: self._redis.hget(job_key(unit.job_id), "input"))
        return unpack(data) if data else None

    def finish(self, unit: Unit, outcome: Outcome) -> bool:
        """End the unit's job. False if the unit was no longer this worker's."""
        if isinstance(outcome, Failure):
            return bool(self._for(unit, "finish", "failed", "error", outcome.model_dump_json()))
        return bool(self._for(unit, "finish", "succeeded", "result", pack(outcome)))

    def hand_back(self, unit: Unit) -> None:
        self._call("hand_back", unit.name, unit.token)

    def split(self, unit: Unit, split: Split) -> int:
        """Pass the job on to lanes, and return how many were queued."""
        return int(self._for(unit, "split", split.start, split.stop, split.total, split.state))

    def last_split(self, unit: Unit) -> Split | None:
        key, fields = f"reliplan:run:{unit.job_id}", ["start", "stop", "total", "state"]
        start, stop, total, state = _persistently(lambda: self._redis.hmget(key, fields))
        return Split(int(start), int(stop), int(total), state) if start else None

    def outcomes(self, unit: Unit, split: Split) -> Iterator[Outcome]:
        """The pieces' outcomes in order. They end early if the job was withdrawn meanwhile."""
        for start in range(split.start, split.stop, 64):
            for data in self._pieces(unit, range(start, min(start + 64, split.stop))):
                if data is None:
                    return
                outcome = unpack(data)
                failed = outcome.startswith(_FAILED)
                yield Failure.model_validate_json(outcome[1:]) if failed else outcome

    def _pieces(self, unit: Unit, pieces: range) -> Any:
        key = f"reliplan:pieces:{unit.job_id}"
        return _persistently(lambda: self._redis.hmget(key, list(map(str, pieces))))

    def next_piece(self, unit: Unit, finished: tuple[int, Outcome] | None, go_on: bool) -> Turn:
        piece, outcome = finished or ("", b"")
        size = len(outcome) if isinstance(outcome, bytes) else 0
        following, queued, stored = self._for(
            unit, "next_piece", piece, _packed(outcome), size, int(go_on)
        )
        return Turn(following if following >= 0 else None, queued, stored)

    def reap(self, worker: str, processes: int) -> tuple[list[str], int, int]:
        """The units whose lease ran out, and the numbers of queued units and of wake-up calls."""
        lost = _LOST.model_dump_json(), _packed(_LOST)
        lapsed, queued, calls = self._call("reap", worker, processes, WAKE_QUEUE, *lost)
        return [unit.decode() for unit in lapsed], queued, calls

    def leave(self, worker: str, processes: int) -> None:
        self._call("leave", worker, processes)
