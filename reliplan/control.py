"""How a caller watches and stops a computation, with or without a server."""

import time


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
