"""The units in which a contract is stated."""

from enum import StrEnum
from typing import Annotated

from pydantic import Field

from reliplan.schema import Schema


class TimeUnit(StrEnum):
    """A unit of time. A year has 8,760 hours, and a month 730."""

    SECOND = "second"
    MINUTE = "minute"
    HOUR = "hour"
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    YEAR = "year"

    @property
    def seconds(self) -> int:
        return _SECONDS[self]


_HOUR = 3600
_SECONDS = {
    TimeUnit.SECOND: 1,
    TimeUnit.MINUTE: 60,
    TimeUnit.HOUR: _HOUR,
    TimeUnit.DAY: 24 * _HOUR,
    TimeUnit.WEEK: 168 * _HOUR,
    TimeUnit.MONTH: 730 * _HOUR,
    TimeUnit.YEAR: 8760 * _HOUR,
}


class Units(Schema):
    """The request's units. They convert nothing: they relate the two clocks, and label results."""

    time: TimeUnit
    """The unit of the failure clock: of period lengths, failure rates and the discount rate."""
    repair_time: TimeUnit
    """The unit of the repair clock: of repair times, thresholds and penalty rates."""
    currency: Annotated[str, Field(strict=True, min_length=1, max_length=20)] | None = None
    """The name of the unit of money, such as "EUR"."""

    def on_repair_clock(self, length: float) -> float:
        """Convert a length of time from the failure clock."""
        return length * self.time.seconds / self.repair_time.seconds
