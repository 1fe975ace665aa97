"""Child processes that are restarted when they die, and that never outlive this process."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

_log = logging.getLogger(__name__)

# Leads a child's process group, and kills the group once its input closes. The kernel closes it
# even when this process is killed outright.
_KEEPER = ["/bin/sh", "-c", "read -r _; kill -s KILL 0"]
_STEADY_SECONDS = 10
_LONGEST_PAUSE = 4.0


class Child:
    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        descriptors: Sequence[int] = (),
    ) -> None:
        self.name, self.deaths = name, 0
        self._command, self._environment, self._descriptors = command, environment, descriptors
        self._pause = 0.0
        self._restart_at: float | None = None
        self._start()

    def _start(self) -> None:
        self._keeper = subprocess.Popen(_KEEPER, stdin=subprocess.PIPE, process_group=0)
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            # Logs go to standard error; all that is left here is Celery's chatter.
            stdout=subprocess.DEVNULL,
            env=self._environment,
            pass_fds=self._descriptors,
            process_group=self._keeper.pid,
        )
        self._started, self._restart_at = time.monotonic(), None

    def keep_alive(self) -> None:
        now = time.monotonic()
        if self._restart_at is None and (status := self._process.poll()) is not None:
            self.kill()
            self.deaths += 1
            steady = now - self._started > _STEADY_SECONDS
            self._pause = 0.1 if steady else min(2 * self._pause + 0.1, _LONGEST_PAUSE)
            self._restart_at = now + self._pause
            _log.error("The %s ended with status %d, and is restarted", self.name, status)
        elif self._restart_at is not None and now >= self._restart_at:
            self._start()

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def send(self, number: signal.Signals) -> None:
        """Signal the child alone: it decides what becomes of its own children."""
        self._process.send_signal(number)

    def kill(self) -> None:
        """End the child's whole process group."""
        if self._keeper.stdin and not self._keeper.stdin.closed:
            self._keeper.stdin.close()
            # Also directly, in case the keeper was killed. Until it is waited for, its id is ours.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._keeper.pid, signal.SIGKILL)
        self._keeper.wait()
        self._process.wait()
