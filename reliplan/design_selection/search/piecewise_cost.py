"""The settlements of a group of periods added up, as a function of the downtime still to come."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.design_selection.horizon import PeriodGroup, room
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# A corner, and the kink and the jump there.
_Term = tuple[float, float, float]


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

    def plus(self, other: Self, weight: float) -> "PiecewiseCost":
        terms = zip(other.corners, weight * other.kinks, weight * other.jumps, strict=True)
        own = zip(self.corners, self.kinks, self.jumps, strict=True)
        at_zero, slope = self.at_zero + weight * other.at_zero, self.slope + weight * other.slope
        return _gathered(self.length, at_zero, slope, [*own, *terms])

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


def settlement_cost(group: PeriodGroup, fleet_size: int) -> PiecewiseCost:
    at_zero = slope = 0.0
    terms = []
    for period in group.periods:
        weight, settlement = fleet_size * period.end_discount, period.settlement
        at_zero, slope = at_zero + weight * settlement.at_zero, slope + weight * settlement.slope
        terms += [(corner, weight * kink, 0.0) for corner, kink in settlement.kinks.items()]
        terms += [(corner, 0.0, weight * jump) for corner, jump in settlement.jumps.items()]
    return _still_to_come(group, at_zero, slope, terms)


def risk_of(group: PeriodGroup) -> PiecewiseCost:
    """Return the function whose expectation is the group's highest chance of a penalty."""
    return _still_to_come(group, 0.0, 0.0, [(min(p.threshold for p in group.periods), 0.0, 1.0)])


def side_by_side(costs: Sequence[PiecewiseCost]) -> tuple[Integers, Floats, Floats, Floats]:
    """Return for every corner its cost's position, and then the corners, kinks and jumps."""
    owners = np.repeat(np.arange(len(costs)), [len(cost.corners) for cost in costs])
    corners, kinks, jumps = np.concatenate([[c.corners, c.kinks, c.jumps] for c in costs], axis=1)
    return owners, corners, kinks, jumps


def _still_to_come(
    group: PeriodGroup, at_zero: float, slope: float, terms: Sequence[_Term]
) -> PiecewiseCost:
    """Shift a function of the whole downtime by each downtime so far, and take the average."""
    at_zero += slope * sum(spent * share for spent, share in group.so_far)
    shifted = []
    for (spent, share), (corner, kink, jump) in itertools.product(group.so_far, terms):
        if (left := room(corner, spent)) <= 0:
            at_zero += share * (jump * (left < 0) - kink * left)
            slope, kink, jump = slope + share * kink, 0.0, jump * (left == 0)
        if kink or jump:
            shifted.append((left, share * kink, share * jump))
    return _gathered(group.length, at_zero, slope, shifted)


def _gathered(length: float, at_zero: float, slope: float, terms: Iterable[_Term]) -> PiecewiseCost:
    points, kinks, jumps = np.array(list(terms)).reshape(-1, 3).T
    corners, where = np.unique(points, return_inverse=True)
    sums = (np.bincount(where, sizes, len(corners)).astype(float) for sizes in (kinks, jumps))
    return PiecewiseCost(length, at_zero, slope, corners, *sums)
