"""The service contract of the four contract models.

Each period's measured downtime X is settled at the period's end. With threshold d,

    penalty(X) = min(penalty_cap, ∫_d^X penalty rate + the largest fine among the tiers passed)
    bonus(X)   = min(bonus_cap, bonus_rate (bonus_threshold - X)+).

Downtime takes no time off the failure clock. Repairs are discounted continuously, settlements
and incident fines from their period's end, and investments from its start.
"""

from reliplan.contract.plausibility import plausibility_warnings
from reliplan.contract.results import DowntimePoint, PeriodResult
from reliplan.contract.schedule import ScheduledPeriod
from reliplan.contract.settlement import AtThreshold, ExpectedSettlement, Settlement
from reliplan.contract.terms import (
    MAX_DISCOUNTING,
    MAX_PERIODS,
    Contract,
    Incident,
    Measured,
    Period,
    Tier,
)
from reliplan.contract.units import TimeUnit, Units

__all__ = [
    "MAX_DISCOUNTING",
    "MAX_PERIODS",
    "AtThreshold",
    "Contract",
    "DowntimePoint",
    "ExpectedSettlement",
    "Incident",
    "Measured",
    "Period",
    "PeriodResult",
    "ScheduledPeriod",
    "Settlement",
    "Tier",
    "TimeUnit",
    "Units",
    "plausibility_warnings",
]
