"""A contract as callers state it."""

import math
from collections.abc import Iterator
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from reliplan.contract.schedule import ScheduledPeriod
from reliplan.contract.settlement import ScheduledTier
from reliplan.contract.units import Units
from reliplan.errors import Fault, InputError, refuse
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import WHOLE, Money, NonNegative, Positive, Schema, Share

MAX_PERIODS = 600
MAX_TIERS = 50
MAX_DISCOUNTING = 100


def _check_one_of(terms: Schema, first: str, second: str, *, required: bool = True) -> None:
    given = [getattr(terms, name) is not None for name in (first, second)]
    if all(given):
        raise InputError(f"Give {first} or {second}, not both", second)
    if required and not any(given):
        raise InputError(f"Field required, unless {second} is given", first)


class Tier(Schema):
    """A level of downtime, at or beyond the threshold, past which other terms hold."""

    downtime: NonNegative | None = None
    """The level, on the repair clock. The tier is passed when the downtime exceeds it."""
    availability: Share | None = None
    """The level as an availability, from 0 to 1, in place of `downtime`."""
    fine: Money | None = None
    """Money owed once the tier is passed. Fines do not add up: only the largest is owed."""
    penalty_rate: Money | None = None
    """Money owed per unit of downtime from this level on, in place of the rate before it."""

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        _check_one_of(self, "downtime", "availability")
        return self


class Period(Schema):
    """A stretch of the contract over which downtime is added up and settled.

    Thresholds, rates, fines and caps are per system. At least one of `penalty_rate`, `bonus_rate`
    and a tier with a fine or a rate must be stated.
    """

    length: Positive = 1
    """Its length, on the failure clock (say years)."""
    downtime_threshold: NonNegative | None = None
    """The downtime allowed without penalty, on the repair clock (say hours)."""
    availability_target: Share | None = None
    """The guaranteed availability, from 0 to 1, in place of `downtime_threshold`. It allows the
    downtime (1 - availability_target) times `covered_time`."""
    covered_time: Positive | None = None
    """The time of which availability is a share, on the repair clock. By default the period's
    whole length, which needs the contract's `units`."""
    penalty_rate: Money = 0
    """Money owed per unit of downtime above the threshold."""
    penalty_cap: Money | None = None
    """The most that is owed for the period's downtime, the tiers' fines included."""
    tiers: Annotated[list[Tier], Field(max_length=MAX_TIERS)] = Field(default=[])
    """Service credits and changes of the penalty rate, in order of rising downtime."""
    bonus_rate: Money = 0
    """Money earned per unit of downtime below the bonus threshold. It may exceed `penalty_rate`
    only with a `bonus_cap`."""
    bonus_threshold: NonNegative | None = None
    """The downtime below which the bonus is earned: at most the threshold, and that by default.
    Between the two lies a dead band."""
    bonus_availability: Share | None = None
    """The availability above which the bonus is earned, in place of `bonus_threshold`."""
    bonus_cap: Money | None = None
    """The most that is earned in the period."""
    repeat: Annotated[int, Field(ge=1, le=MAX_PERIODS), WHOLE] = 1
    """The number of such periods in a row. Results list them one by one."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        _check_one_of(self, "downtime_threshold", "availability_target")
        _check_one_of(self, "bonus_threshold", "bonus_availability", required=False)
        in_tiers = any(t.fine is not None or t.penalty_rate is not None for t in self.tiers)
        if not in_tiers and not self.model_fields_set & {"penalty_rate", "bonus_rate"}:
            raise InputError(
                "Field required, unless the period has a bonus_rate or a tier with a fine or rate",
                "penalty_rate",
            )
        if self.bonus_rate > self.penalty_rate and self.bonus_cap is None:
            raise InputError(
                "The bonus rate must not exceed the penalty rate, unless there is a bonus_cap",
                "bonus_rate",
            )
        return self


class Measured(StrEnum):
    """Whose downtime is settled.

    Under `per_system` each system's own. Under `fleet_average` the fleet's total divided by its
    size, and the fleet pays its size times that one settlement.
    """

    PER_SYSTEM = "per_system"
    FLEET_AVERAGE = "fleet_average"


class Incident(Schema):
    """Terms for each single repair. Times are on the repair clock."""

    grace_time: NonNegative = 0
    """The first part of each repair, which does not count as downtime."""
    limit: NonNegative | None = None
    """The longest that a repair may take, its grace time included, without owing `fine`."""
    fine: Money = 0
    """Money owed for each repair longer than `limit`, at its period's end and outside the cap."""

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.fine and self.limit is None:
            raise InputError("A fine needs a limit; a limit of 0 fines every repair", "limit")
        return self


class Contract(Schema):
    """A service contract that settles downtime period by period."""

    periods: Annotated[list[Period], Field(min_length=1, max_length=MAX_PERIODS)]
    """The periods in order: at most 600, repeats included."""
    discount_rate: NonNegative = 0
    """The continuous discount rate, per unit of the failure clock (0.05 is about 5% a year)."""
    units: Units | None = None
    """The units of the two clocks and of money. With them, implausible inputs get a warning."""
    measured: Measured = Measured.PER_SYSTEM
    """Whose downtime is settled. For a single system the two are the same."""
    incident: Incident | None = None
    """A grace time and a fine for each single repair."""

    @model_validator(mode="after")
    def _check_contract(self) -> Self:
        if (count := self.period_count) > MAX_PERIODS:
            raise InputError(f"{count} periods with repeats; the limit is {MAX_PERIODS}", "periods")
        if self.discount_rate * self.length > MAX_DISCOUNTING:
            raise InputError(
                f"The discount rate times the contract's length is limited to {MAX_DISCOUNTING};"
                " the rate is per unit of the periods' length",
                "discount_rate",
            )
        refuse(
            Fault(("periods", index, *fault.path), fault.detail)
            for index, period in enumerate(self.periods)
            for fault in _Levels(period, self.units).faults()
        )
        return self

    @property
    def period_count(self) -> int:
        return sum(period.repeat for period in self.periods)

    @property
    def length(self) -> float:
        return sum(period.length * period.repeat for period in self.periods)

    @property
    def grace_time(self) -> float:
        return self.incident.grace_time if self.incident else 0.0

    def pooled_systems(self, fleet_size: int) -> int:
        """Return the number of systems whose downtimes are averaged before they are settled."""
        return fleet_size if self.measured is Measured.FLEET_AVERAGE else 1

    def schedule(self, skip: int = 0) -> list[ScheduledPeriod]:
        """The periods after the first `skip`, one by one, valued at the start of the first."""
        return self._scheduled(skip, 0.0)

    def remaining(self, elapsed: float) -> list[ScheduledPeriod]:
        """Return the periods not yet over, valued now. The first has the length that is left."""
        start, skip = 0.0, 0
        for period in self.periods:
            for _ in range(period.repeat):
                if start + period.length > elapsed * (1 + BOUNDARY_TOLERANCE):
                    begun = elapsed - start
                    return self._scheduled(skip, begun * (begun > BOUNDARY_TOLERANCE * elapsed))
                start, skip = start + period.length, skip + 1
        return []

    def _scheduled(self, skip: int, begun: float) -> list[ScheduledPeriod]:
        listed = [t for p in self.periods for t in [_Levels(p, self.units).terms()] * p.repeat]
        if begun:
            listed[skip] = {**listed[skip], "length": listed[skip]["length"] - begun}
        schedule, start = [], 0.0
        for number, terms in enumerate(listed[skip:], start=skip + 1):
            decay = self.discount_rate * terms["length"]
            discount = math.exp(-self.discount_rate * start)
            schedule.append(
                ScheduledPeriod(
                    number=number,
                    start_discount=discount,
                    end_discount=discount * math.exp(-decay),
                    mean_discount=discount * (-math.expm1(-decay) / decay if decay else 1.0),
                    **terms,
                )
            )
            start += terms["length"]
        return schedule


class _Levels:
    """A period's threshold, tiers and bonus threshold as downtimes, however they were stated."""

    def __init__(self, period: Period, units: Units | None) -> None:
        self._period = period
        self._covered = period.covered_time or (units and units.on_repair_clock(period.length))

    def _downtime(self, downtime: float | None, availability: float | None) -> float:
        if downtime is not None:
            return downtime
        # In decimal, 0.5% of 2,600 is exactly 13, and many nines lose no digits.
        return float((1 - Decimal(repr(availability))) * Decimal(repr(self._covered)))

    def _levels(self) -> tuple[float, list[float], float | None]:
        period = self._period
        threshold = self._downtime(period.downtime_threshold, period.availability_target)

        def level(downtime: float | None, availability: float | None) -> float:
            found = self._downtime(downtime, availability)
            return threshold if abs(found - threshold) <= BOUNDARY_TOLERANCE * threshold else found

        bonus = period.bonus_threshold, period.bonus_availability
        tiers = [level(tier.downtime, tier.availability) for tier in period.tiers]
        return threshold, tiers, None if bonus == (None, None) else level(*bonus)

    def faults(self) -> Iterator[Fault]:
        period = self._period
        stated = [period.availability_target, period.bonus_availability]
        stated += [tier.availability for tier in period.tiers]
        if not self._covered and any(availability is not None for availability in stated):
            detail = "An availability needs the period's covered_time, or the contract's units"
            yield Fault(("covered_time",), detail)
            return
        threshold, tiers, bonus = self._levels()
        for index, (tier, level) in enumerate(zip(period.tiers, tiers, strict=True)):
            path = "tiers", index, "downtime" if tier.availability is None else "availability"
            lies = f"This tier lies at a downtime of {level:g}"
            if level < threshold:
                yield Fault(path, f"{lies}, below the threshold of {threshold:g}")
            elif index and level <= tiers[index - 1]:
                yield Fault(path, f"{lies}; tiers go in order of rising downtime")
        if bonus is not None and bonus > threshold:
            name = "bonus_threshold" if period.bonus_availability is None else "bonus_availability"
            detail = f"The bonus starts at a downtime of {bonus:g}, above the threshold of"
            yield Fault((name,), f"{detail} {threshold:g}")

    def terms(self) -> dict[str, Any]:
        """Return the fields of `ScheduledPeriod` that do not depend on its place in time."""
        period, (threshold, tiers, bonus) = self._period, self._levels()
        return {
            "length": period.length,
            "threshold": threshold,
            "penalty_rate": period.penalty_rate,
            "tiers": tuple(
                ScheduledTier(level, tier.fine or 0.0, tier.penalty_rate)
                for tier, level in zip(period.tiers, tiers, strict=True)
            ),
            "penalty_cap": math.inf if period.penalty_cap is None else period.penalty_cap,
            "bonus_rate": period.bonus_rate,
            "bonus_threshold": bonus,
            "bonus_cap": math.inf if period.bonus_cap is None else period.bonus_cap,
            "covered_time": self._covered,
        }
