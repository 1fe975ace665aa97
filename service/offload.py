"""Where the API's own computing runs, so that slow work never stalls other requests."""

import asyncio
import contextlib
import contextvars
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from worker.logs import configure_logging

T = TypeVar("T")

# By expected seconds: on the event loop, in a thread, or else in a process of lower priority.
_INLINE = 0.001
THREADED = 0.05
HEAVY = 1.0
# Such work may not take every process.
LENGTHY = 30.0
_MOST_WAITING = {"threads": 1000, "processes": 64}
_PROCESSES = min(max(os.cpu_count() or 1, 2), 8) + 1


class OverloadedError(Exception):
    """The API has no room for this work now."""


def _start_process(log_level: str) -> None:
    configure_logging(log_level)
    os.nice(5)
    # Ctrl-C reaches the whole process group; the API ends these processes when it has drained.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()


class Offload:
    def __init__(self, log_level: str) -> None:
        self._log_level = log_level
        self._threads = ThreadPoolExecutor(4, "evaluation")
        self._lengthy = asyncio.Semaphore(_PROCESSES - 1)
        self._processes = self._new_processes()
        self._waiting = dict.fromkeys(_MOST_WAITING, 0)

    def _new_processes(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["service.intake"])
        return ProcessPoolExecutor(_PROCESSES, context, _start_process, (self._log_level,))

    def warm_up(self) -> None:
        """Start a process now, so that the first large request does not wait for its imports."""
        self._threads.submit(self._processes.submit, os.getpid)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        for process in multiprocessing.active_children():
            process.kill()
        self._processes.shutdown(cancel_futures=True)

    async def run(self, seconds: float, work: Callable[[], T]) -> T:
        """The result of work that is expected to take `seconds`. Slow work must pickle."""
        if seconds <= _INLINE:
            return work()
        if seconds <= THREADED:
            with self._place_in("threads"):
                context = contextvars.copy_context()
                return await asyncio.wrap_future(self._threads.submit(context.run, work))
        with self._place_in("processes"):
            async with self._lengthy if seconds >= LENGTHY else contextlib.nullcontext():
                return await self._in_process(work)

    async def _in_process(self, work: Callable[[], T]) -> T:
        for _ in range(2):
            processes = self._processes
            try:
                # Submitting may start a process, which takes a while.
                return await asyncio.wrap_future(await asyncio.to_thread(processes.submit, work))
            except BrokenProcessPool:
                if self._processes is processes:
                    self._processes = self._new_processes()
        raise OverloadedError("The process that ran this request died, perhaps for lack of memory")

    @contextlib.contextmanager
    def _place_in(self, lane: str) -> Iterator[None]:
        if self._waiting[lane] >= _MOST_WAITING[lane]:
            raise OverloadedError(
                f"{self._waiting[lane]} evaluations are waiting: that is the limit"
            )
        self._waiting[lane] += 1
        try:
            yield
        finally:
            self._waiting[lane] -= 1
