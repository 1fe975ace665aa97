"""The periods' settlements, added up for the search.

A settlement is a slope, with kinks and jumps at its corners. Its value at no downtime is left out,
since no decision changes it: what remains is positive, and a large bonus hides no digits.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import ScheduledPeriod
from reliplan.downtime import Downtime
from reliplan.numerics.tolerances import NARROW_LAYER


class Corners:
    """The corners of all periods, with the whole fleet's money at the contract's start.

    Where thresholds are divided, each period has one corner, and `thresholds` is where they start
    from. Otherwise periods of one length share their corners, which stay at `thresholds`.
    """

    def __init__(self, schedule: Sequence[ScheduledPeriod], fleet_size: int, divide: bool) -> None:
        weights = np.array([fleet_size * period.end_discount for period in schedule])
        self.divisible = divide and len(schedule) > 1 and any(p.threshold for p in schedule)
        if self.divisible:
            slopes = weights * [period.bonus_rate for period in schedule]
            rows = [
                (p.length, p.threshold, weight * (p.penalty_rate - p.bonus_rate), 0.0)
                for p, weight in zip(schedule, weights, strict=True)
            ]
        else:
            slopes = weights * [period.settlement.slope for period in schedule]
            rows = _shared_corners(schedule, weights)
        self.lengths, self.thresholds, self.kinks, self.jumps = np.array(rows, dtype=float).T
        self.total = math.fsum(self.thresholds)
        self.is_convex = not (self.jumps.any() or (self.kinks < 0).any())
        # What the slopes charge for one more unit of downtime per unit of time.
        self.price = float(slopes @ [period.length for period in schedule])
        # The bonus that a unit of threshold would have earned in the best-paid period instead.
        self.forgone = slopes.max() - slopes if self.divisible else np.zeros(len(rows))

    def heights(self) -> Floats:
        """Return how high a lattice must reach for each corner.

        Close corners get the same lattice, so that its errors cancel between opposite kinks.
        """
        heights: Floats = self.thresholds.copy()
        for k in reversed(range(0 if self.is_convex else len(heights) - 1)):
            close = self.thresholds[k] > 0.8 * self.thresholds[k + 1]
            if close and self.lengths[k] == self.lengths[k + 1]:
                heights[k] = heights[k + 1]
        return heights

    def expected(self, thresholds: Floats, downtimes: Mapping[float, Downtime]) -> Floats:
        """Return what each corner adds in expectation, given the downtime by period length."""
        at = [downtimes[length].at[d] for length, d in zip(self.lengths, thresholds, strict=True)]
        excesses, chances = np.array([(each.excess, each.probability) for each in at]).T
        return np.asarray(self.kinks * excesses + self.jumps * chances)


def _shared_corners(
    schedule: Sequence[ScheduledPeriod], weights: Floats
) -> list[tuple[float, float, float, float]]:
    """Return the length, downtime, kink and jump of each corner, in order."""
    kinks: dict[tuple[float, float], float] = defaultdict(float)
    jumps = kinks.copy()
    for period, weight in zip(schedule, weights.tolist(), strict=True):
        settlement, carried = period.settlement, 0.0
        for corner, following in zip(
            settlement.corners, [*settlement.corners[1:], math.inf], strict=True
        ):
            kink, carried = carried + settlement.kinks.get(corner, 0.0), 0.0
            jump = settlement.jumps.get(corner, 0.0)
            # A steep, narrow layer becomes a jump, and its kink is merged with the next one.
            if following - corner < NARROW_LAYER * corner:
                jump, kink, carried = jump + kink * (following - corner), 0.0, kink
            place = period.length, corner
            kinks[place] += weight * kink
            jumps[place] += weight * jump
    return [(*place, kinks[place], jumps[place]) for place in sorted(kinks)]
