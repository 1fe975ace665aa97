"""How a caller watches and stops a computation, with or without a server."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SECONDS_BETWEEN_REPORTS = 0.2


class Canceled(Exception):  # noqa: N818 - a request that was honoured, not an error
    """The caller no longer wants the result."""


class OutOfTime(Exception):  # noqa: N818 - how a search is meant to end
    """A search's time limit has passed. The search catches this, and gives what it has."""


class Control:
    """Hears from a running computation. This one ignores it; subclasses show or stop it.

    Numerics call `check` or `report` several times a second.
    """

    def check(self) -> None:
        """Raise `Canceled` if the work should be given up."""

    def report(self, fraction: float, message: str) -> None:
        """Note how far the work is, from 0 to 1, then `check`."""
        self.check()


UNWATCHED = Control()


class Silenced(Control):
    """For a step within a larger task: it can be stopped, but its progress is not the task's."""

    def __init__(self, outer: Control) -> None:
        self._outer = outer

    def check(self) -> None:
        self._outer.check()


class Deadline:
    """The end of a search's time limit. Unlike cancelling, it still leaves a result."""

    def __init__(self, seconds: float) -> None:
        self._start = time.monotonic()
        self._seconds = seconds

    @property
    def used(self) -> float:
        """The share of the time that has passed, at most 1."""
        return min(1.0, (time.monotonic() - self._start) / self._seconds)

    @property
    def remaining(self) -> float:
        return self._seconds * (1 - self.used)

    @property
    def expired(self) -> bool:
        return self.used >= 1


class TimeLimit(Deadline, Control):
    """The `Control` of a search: it passes on progress and cancellation, and ends the search.

    `check` raises `OutOfTime` only within `enforced`. Work outside it, such as evaluating the
    best decision found, runs to its end.
    """

    def __init__(self, seconds: float, outer: Control) -> None:
        super().__init__(seconds)
        self._outer, self._enforced_until = outer, float("inf")
        self._fraction, self._message, self._reported_at = 0.0, "Searching", self._start

    def check(self) -> None:
        if (now := time.monotonic()) - self._reported_at > _SECONDS_BETWEEN_REPORTS:
            self._report()
        else:
            self._outer.check()
        if now >= self._enforced_until:
            raise OutOfTime

    def report(self, fraction: float, message: str) -> None:
        """Progress is the share of the work that is done, or of the time if that is larger."""
        self._fraction, self._message = max(self._fraction, fraction), message
        self._report()
        self.check()

    def _report(self) -> None:
        self._reported_at = time.monotonic()
        self._outer.report(max(self._fraction, self.used), self._message)

    @contextmanager
    def enforced(self, seconds: float | None = None) -> Iterator[None]:
        """Leave the block at its first `check` after `seconds`: by default, all that remain.

        Within another such block, the earlier end holds.
        """
        before = self._enforced_until
        end = time.monotonic() + (self.remaining if seconds is None else seconds)
        self._enforced_until = min(before, end)
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self._enforced_until = before
