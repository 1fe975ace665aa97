"""A Celery worker with its pool of processes."""

import ctypes
import functools
import math
import mmap
import os
import signal
import socket
import time
from typing import Any

from billiard.util import get_logger as pool_logger
from celery import signals

from worker.broker import WAKE_TASK, create_celery
from worker.execution import Executor
from worker.logs import configure_logging
from worker.reaper import Reaper
from worker.settings import JobSettings


def run_worker(settings: JobSettings, processes: int) -> int:
    """Work until stopped, and return the exit status.

    SIGTERM lets running jobs go on for the drain time and SIGINT does not; those that are left
    go back to the queue.
    """
    app = create_celery(settings)
    # In memory that the forked processes share.
    hand_back_at = ctypes.c_double.from_buffer(mmap.mmap(-1, 8))
    hand_back_at.value = math.inf

    @functools.cache
    def executor() -> Executor:
        """Made in each process of the pool, which must not share connections."""
        return Executor(settings, lambda: time.monotonic() >= hand_back_at.value)

    @app.task(name=WAKE_TASK)
    def work() -> None:
        # An init system may signal every process, but the main one decides when a job stops.
        before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
        try:
            if math.isinf(hand_back_at.value):
                executor().run_next()
        finally:
            signal.signal(signal.SIGTERM, before)

    def on_shutdown(sig: str, **_: Any) -> None:
        grace = settings.drain_seconds if sig == "SIGTERM" else 0
        hand_back_at.value = min(hand_back_at.value, time.monotonic() + grace)
        reaper.leave()

    # The pool's own logger would print plain lines.
    pool_logger().propagate = True
    # With a receiver for this signal, Celery leaves logging alone.
    signals.setup_logging.connect(lambda **_: configure_logging(settings.log_level), weak=False)
    signals.worker_ready.connect(lambda **_: reaper.start(), weak=False)
    signals.worker_shutting_down.connect(on_shutdown, weak=False)
    worker: Any = app.Worker(
        hostname=f"reliplan-{os.getpid()}@{socket.gethostname()}",
        concurrency=processes,
        pool_cls="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        redirect_stdouts=False,
    )
    reaper: Reaper = Reaper(settings, processes, worker.consumer)
    worker.start()
    if reaper.is_alive():
        reaper.leave()
        reaper.join(1)
    return int(worker.exitcode or 0)
