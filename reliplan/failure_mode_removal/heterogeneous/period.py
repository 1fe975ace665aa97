"""A period's cost, as a function of the failures of modes with different repair times.

Beyond its last corner the settlement is linear. So the part of a repair that lies beyond that
corner has a fixed price, and only the rest has to be added up with the other repairs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import ScheduledPeriod
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


@dataclass(frozen=True)
class PeriodCost:
    """The gross cost is `per_failure` times the failures, plus `settled` of their `downtimes`.

    Arrays have an entry for each mode. Money is discounted.
    """

    period: ScheduledPeriod
    # The downtime that each failure counts, and its repair cost and incident fine.
    counted: Floats
    repairs: Floats

    @cached_property
    def top(self) -> float:
        """A downtime just beyond the last corner."""
        shortest = self.counted.min(where=self.counted > 0, initial=1e30)
        return self.period.settlement.corners[-1] * (1 + 2 * BOUNDARY_TOLERANCE) or float(shortest)

    @property
    def last_slope(self) -> float:
        return self.period.end_discount * self.period.settlement.last_slope

    @cached_property
    def downtimes(self) -> Floats:
        """The part of each failure's counted downtime that lies within `top`."""
        return np.minimum(self.counted, self.top)

    @cached_property
    def per_failure(self) -> Floats:
        """Each failure's repair cost and fine, and the price of its downtime beyond `top`."""
        return self.repairs + self.last_slope * (self.counted - self.downtimes)

    @property
    def max_slopes(self) -> Floats:
        """The most that one more failure of each mode can cost."""
        linear = self.repairs + self.last_slope * self.counted
        if self.period.settlement.is_convex:
            return linear
        return np.asarray(linear + (self.counted > 0) * self.settled(np.array(self.top)))

    def settled(self, downtime: Floats) -> Floats:
        """Return what a downtime adds to the settlement of a period without failures."""
        settlement = self.period.settlement
        return self.period.end_discount * (settlement(downtime) - settlement.at_zero)
