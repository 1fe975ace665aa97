"""The thread in each worker that finds lost work, and tells Redis that the worker is there."""

import contextlib
import logging
import secrets
import threading
from typing import Any

from redis import RedisError

from worker.broker import Waker
from worker.consumer import calls_taken, has_idle_process, reconnect
from worker.settings import JobSettings
from worker.units import UnitStore

_log = logging.getLogger(__name__)

_DEAF_SECONDS = 5


class Reaper(threading.Thread):
    """A thread of its own, because Celery clears its timers when it loses Redis."""

    def __init__(self, settings: JobSettings, processes: int, consumer: Any) -> None:
        super().__init__(name="reaper", daemon=True)
        self._store, self._waker = UnitStore(settings), Waker(settings)
        self._worker, self._processes = f"{secrets.token_hex(8)}/", processes
        self._leaving = threading.Event()
        self._consumer, self._taken, self._deaf_for = consumer, 0, 0

    def run(self) -> None:
        while not self._leaving.is_set():
            try:
                self._reap()
            except RedisError as error:
                _log.warning("Redis does not answer: %s", error)
            self._leaving.wait(1)
        with contextlib.suppress(RedisError):
            self._store.leave(self._worker, self._processes)

    def _reap(self) -> None:
        lapsed, queued, calls = self._store.reap(self._worker, self._processes)
        for unit in lapsed:
            fields = {"job_id": unit.partition("/")[0]}
            _log.warning("A job's process stopped renewing its lease", extra={"fields": fields})
        self._waker.wake(min(queued - calls, 100))
        # Celery only listens, so it cannot tell a quiet connection from one that the network cut.
        taken = calls_taken()
        deaf = calls and has_idle_process(self._processes) and taken == self._taken
        self._taken, self._deaf_for = taken, self._deaf_for + 1 if deaf else 0
        if self._deaf_for >= _DEAF_SECONDS:
            self._deaf_for = 0
            reconnect(self._consumer)

    def leave(self) -> None:
        self._leaving.set()
