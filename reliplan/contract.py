"""The service contract of the four contract models.

In a period with downtime D and threshold d, the supplier pays penalty_rate (D - d)+ and earns
bonus_rate (d - D)+. Downtime takes no time off the failure clock. Repairs are discounted
continuously, penalties and bonuses from their period's end, and investments from its start.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from reliplan.errors import InputError
from reliplan.schema import WHOLE, Money, NonNegative, Positive, Quantile, Schema

MAX_PERIODS = 600
MAX_DISCOUNTING = 100


class Period(Schema):
    """A stretch of the contract over which downtime is added up and settled."""

    length: Positive = 1
    """Its length, on the failure clock (say years)."""
    downtime_threshold: NonNegative
    """The downtime allowed without penalty, on the repair clock (say hours)."""
    penalty_rate: Money
    """Money owed per unit of downtime above the threshold."""
    bonus_rate: Money = 0
    """Money earned per unit of downtime below the threshold; at most `penalty_rate`."""
    repeat: Annotated[int, Field(ge=1, le=MAX_PERIODS), WHOLE] = 1
    """The number of such periods in a row. Results list them one by one."""

    @model_validator(mode="after")
    def _check_bonus(self) -> Self:
        if self.bonus_rate > self.penalty_rate:
            raise InputError("The bonus rate must not exceed the penalty rate", "bonus_rate")
        return self


@dataclass(frozen=True)
class ScheduledPeriod:
    """One period in its place in time. Discount factors refer to the schedule's start."""

    number: int
    length: float
    threshold: float
    penalty_rate: float
    bonus_rate: float
    start_discount: float
    end_discount: float
    # The average over the period, for costs that fall evenly across it.
    mean_discount: float


class Contract(Schema):
    """A service contract that fines downtime above a threshold, period by period."""

    periods: Annotated[list[Period], Field(min_length=1, max_length=MAX_PERIODS)]
    """The periods in order: at most 600, repeats included."""
    discount_rate: NonNegative = 0
    """The continuous discount rate, per unit of the failure clock (0.05 is about 5% a year)."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (count := self.period_count) > MAX_PERIODS:
            raise InputError(f"{count} periods with repeats; the limit is {MAX_PERIODS}", "periods")
        if self.discount_rate * self.length > MAX_DISCOUNTING:
            raise InputError(
                f"The discount rate times the contract's length is limited to {MAX_DISCOUNTING};"
                " the rate is per unit of the periods' length",
                "discount_rate",
            )
        return self

    @property
    def period_count(self) -> int:
        return sum(period.repeat for period in self.periods)

    @property
    def length(self) -> float:
        return sum(period.length * period.repeat for period in self.periods)

    def schedule(self, skip: int = 0) -> list[ScheduledPeriod]:
        """The periods after the first `skip`, one by one, valued at the start of the first."""
        listed = [period for period in self.periods for _ in range(period.repeat)]
        schedule, start = [], 0.0
        for number, period in enumerate(listed[skip:], start=skip + 1):
            decay = self.discount_rate * period.length
            discount = math.exp(-self.discount_rate * start)
            schedule.append(
                ScheduledPeriod(
                    number=number,
                    length=period.length,
                    threshold=period.downtime_threshold,
                    penalty_rate=period.penalty_rate,
                    bonus_rate=period.bonus_rate,
                    start_discount=discount,
                    end_discount=discount * math.exp(-decay),
                    mean_discount=discount * (-math.expm1(-decay) / decay if decay else 1.0),
                )
            )
            start += period.length
        return schedule


class DowntimePoint(Schema):
    """A point of the downtime's distribution function."""

    downtime: float
    """On the repair clock."""
    probability: float
    """The chance that the period's downtime is at most this."""


class PeriodResult(Schema):
    """One system's downtime in one period. Times are on the repair clock."""

    period: int
    """The period's number, from 1."""
    downtime_threshold: float
    """The downtime allowed without penalty."""
    downtime_mean: float
    """The expected downtime."""
    downtime_sd: float
    """The standard deviation of the downtime."""
    expected_excess: float
    """The expected downtime above the threshold."""
    penalty_probability: float
    """The chance that the downtime exceeds the threshold."""
    downtime_quantiles: list[Quantile]
    """The downtime at probabilities 0.5, 0.8, 0.9, 0.95 and 0.99."""
    downtime_curve: list[DowntimePoint] | None
    """The distribution function, when `curves` is true."""
