"""The time limit, made to interrupt the numerics wherever they check for cancellation."""

import time
from collections.abc import Callable

from reliplan.control import Control, Deadline, OutOfTime


class Clock(Control):
    """Passes on cancellation and progress, and ends the steps that are given a time."""

    def __init__(self, outer: Control, time_limit: float) -> None:
        self._outer, self._limit = outer, Deadline(time_limit)
        # The end of the search.
        self.deadline = self._limit
        self._step: Deadline | None = None
        self._reported = 0.0
        self.message = "Searching"

    def check(self) -> None:
        if (now := time.monotonic()) - self._reported > 0.2:
            self._reported = now
            self._outer.report(self._limit.used, self.message)
        else:
            self._outer.check()
        if self._step and self._step.expired:
            raise OutOfTime

    def set_aside(self, seconds: float) -> None:
        """End the search so much sooner; but it keeps at least half of the time left."""
        if left := self.deadline.remaining:
            self.deadline = Deadline(max(left - seconds, left / 2))

    def finishes(self, seconds: float, work: Callable[[], object]) -> bool:
        """Whether the work ended within the time. If not, it was given up."""
        if seconds <= 0:
            return False
        self._step = Deadline(seconds)
        try:
            work()
        except OutOfTime:
            return False
        finally:
            self._step = None
        return True
