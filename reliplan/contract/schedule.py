"""A contract's periods one by one, with availabilities turned into downtimes."""

import math
from dataclasses import dataclass
from functools import lru_cache

from reliplan.contract.settlement import ScheduledTier, Settlement

# A contract's periods mostly repeat their terms.
_settlement = lru_cache(maxsize=1024)(Settlement)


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
    tiers: tuple[ScheduledTier, ...] = ()
    penalty_cap: float = math.inf
    # None where the bonus starts at the threshold.
    bonus_threshold: float | None = None
    bonus_cap: float = math.inf
    # The time of which availability is a share, on the repair clock; None where it is unknown.
    covered_time: float | None = None

    @property
    def settlement(self) -> Settlement:
        return _settlement(
            self.threshold,
            self.penalty_rate,
            self.tiers,
            self.penalty_cap,
            self.bonus_rate,
            self.threshold if self.bonus_threshold is None else self.bonus_threshold,
            self.bonus_cap,
        )
