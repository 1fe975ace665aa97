"""The threads beside a running unit: one renews its lease, the other keeps it within bounds."""

import contextlib
import contextvars
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator

import psutil
from redis import RedisError

from reliplan.control import Canceled, Control
from reliplan.job_error import Failure, FailureCode
from worker.settings import JobSettings
from worker.units import Unit, UnitStore

_log = logging.getLogger(__name__)

_RENEW_EVERY = 0.25
_LOOK_EVERY = 0.05
# Work that ignores a stop for this long is in native code, and its process has to go.
_STOP_WITHIN = 3.0


class Watch(Control):
    """Passes progress to the store, and stops the work when it is unwanted or out of bounds."""

    def __init__(
        self,
        unit: Unit,
        store: UnitStore,
        settings: JobSettings,
        must_hand_back: Callable[[], bool],
        record_overrun: Callable[[Failure], object],
    ) -> None:
        self._unit, self._store, self._settings = unit, store, settings
        self._must_hand_back, self._record_overrun = must_hand_back, record_overrun
        self._progress = (0.0, "")
        self._allowed, self._since = math.inf, 0.0
        self._stopped, self._over = threading.Event(), threading.Event()

    def check(self) -> None:
        if self._stopped.is_set():
            raise Canceled

    def report(self, fraction: float, message: str) -> None:
        if not self._unit.is_lane:
            self._progress = (min(max(float(fraction), self._progress[0]), 1.0), message)
        self.check()

    @contextlib.contextmanager
    def timing(self, expected_seconds: float) -> Iterator[None]:
        """Work that takes far longer than expected has hung."""
        self._since = time.monotonic()
        self._allowed = min(10 * expected_seconds + 300, self._settings.job_timeout_seconds)
        try:
            yield
        finally:
            self._allowed = math.inf

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        # Two threads, so that a silent Redis does not blind the guard.
        for duty in (self._renew, self._guard):
            threading.Thread(
                target=contextvars.copy_context().run, args=[duty], daemon=True
            ).start()
        try:
            yield
        finally:
            self._over.set()

    def _renew(self) -> None:
        while not self._over.wait(_RENEW_EVERY):
            with contextlib.suppress(RedisError):
                if not self._store.renew(self._unit, *self._progress):
                    self._stopped.set()

    def _guard(self) -> None:
        process, limit = psutil.Process(), self._settings.job_memory_mb
        while not self._over.wait(_LOOK_EVERY):
            if process.memory_info().rss > limit * 2**20:
                detail = f"The work needs more than {limit} MB (RELIPLAN_JOB_MEMORY_MB)"
                self._overrun(FailureCode.MEMORY_EXCEEDED, detail)
                os._exit(1)
            if time.monotonic() - self._since > self._allowed:
                detail = f"The work was stopped after {self._allowed:g} seconds"
                self._overrun(FailureCode.TIME_EXCEEDED, detail)
            elif self._must_hand_back():
                self._stopped.set()
                with contextlib.suppress(RedisError):
                    self._store.hand_back(self._unit)
            if self._stopped.is_set():
                break
        if not self._over.wait(_STOP_WITHIN):
            _log.error("The work ignored a stop, so its process ends")
            os._exit(1)

    def _overrun(self, code: FailureCode, detail: str) -> None:
        _log.error(detail)
        failure = Failure(code=code, detail=detail, errors=[])
        # Recorded from here, since the work itself may never return.
        self._stopped.set()
        self._record_overrun(failure)
