"""The settlements of all periods of one length, added up: they see one downtime distribution."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.contract import ScheduledPeriod
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


@dataclass(frozen=True)
class PiecewiseCost:
    """The fleet's present cost at_zero + slope x + Σ kinks (x - corners)+ + Σ jumps 1[x > corners].

    It never falls as the downtime x rises.
    """

    length: float
    at_zero: float
    slope: float
    corners: Floats
    kinks: Floats
    jumps: Floats

    @property
    def is_convex(self) -> bool:
        return not self.jumps.any() and bool((self.kinks >= 0).all())

    def up_to(self, end: float) -> Self:
        """Return the cost without its corners beyond `end`."""
        kept = self.corners <= end
        return replace(
            self, corners=self.corners[kept], kinks=self.kinks[kept], jumps=self.jumps[kept]
        )

    def asymptote(self) -> tuple[float, float]:
        """Return the intercept and slope of the line that the cost follows past its last corner."""
        intercept = self.at_zero + self.jumps.sum() - self.kinks @ self.corners
        return float(intercept), float(self.slope + self.kinks.sum())

    def above_asymptote(self, downtimes: Floats) -> Floats:
        """Return the cost less that line, which is 0 past the last corner."""
        money = np.zeros(len(downtimes))
        for corner, kink, jump in zip(self.corners, self.kinks, self.jumps, strict=True):
            money += kink * np.maximum(corner - downtimes, 0)
            money -= jump * ~self.passes(downtimes, corner)
        return money

    @staticmethod
    def passes(downtimes: Floats, corner: float) -> Flags:
        return downtimes > corner * (1 + BOUNDARY_TOLERANCE)

    def steepest(self, spread: float) -> float:
        """Return about the most that a unit of downtime can add, to one with this spread."""
        slopes = self.slope + np.append(0.0, self.kinks.cumsum())
        return float(slopes.max() + (self.jumps.sum() / spread if spread else 0.0))


def costs_by_length(schedule: Sequence[ScheduledPeriod], fleet_size: int) -> list[PiecewiseCost]:
    groups: dict[float, list[ScheduledPeriod]] = defaultdict(list)
    for period in schedule:
        groups[period.length].append(period)
    return [_added_up(length, periods, fleet_size) for length, periods in groups.items()]


def _added_up(length: float, periods: Sequence[ScheduledPeriod], fleet_size: int) -> PiecewiseCost:
    at_zero = slope = 0.0
    kinks, jumps = defaultdict[float, float](float), defaultdict[float, float](float)
    for period in periods:
        weight, settlement = fleet_size * period.end_discount, period.settlement
        at_zero, slope = at_zero + weight * settlement.at_zero, slope + weight * settlement.slope
        for sums, terms in ((kinks, settlement.kinks), (jumps, settlement.jumps)):
            for corner, size in terms.items():
                sums[corner] += weight * size
    corners = sorted({*kinks, *jumps})
    table = np.array([corners, [kinks[c] for c in corners], [jumps[c] for c in corners]])
    return PiecewiseCost(length, at_zero, slope, *table)
