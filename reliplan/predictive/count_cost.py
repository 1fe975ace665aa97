"""A period's cost as a piecewise linear function of its number of failures.

Every repair takes the same time, so the settlement matters only at whole numbers of failures.
There a step is simply a steep piece between two neighbouring counts.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import Settlement
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# No belief within the limits comes near this many failures, and floats still count them exactly.
_HIGHEST_COUNT = 1e15


@dataclass(frozen=True)
class CountCost:
    """The cost is 0 without failures, and never falls. Each failure costs at least `slope`."""

    slope: float
    # From knots[i] failures up to the next knot, each failure costs extras[i] more than `slope`.
    knots: tuple[float, ...] = ()
    extras: tuple[float, ...] = ()

    @property
    def max_slope(self) -> float:
        return self.slope + max(self.extras, default=0.0)

    @property
    def last_knot(self) -> float:
        return self.knots[-1] if self.knots else 0.0

    @property
    def last_slope(self) -> float:
        return self.slope + (self.extras[-1] if self.extras else 0.0)

    @cached_property
    def at_last_knot(self) -> float:
        pieces = zip(self.extras, pairwise(self.knots), strict=False)
        return self.slope * self.last_knot + sum(x * (end - start) for x, (start, end) in pieces)

    @property
    def asymptote_offset(self) -> float:
        """How far the last piece, extended back to no failures, lies below 0."""
        return self.last_slope * self.last_knot - self.at_last_knot

    @property
    def is_convex(self) -> bool:
        return all(before <= after for before, after in pairwise(self.extras))

    def priced(self, discount: float, per_failure: float) -> Self:
        """Discount this cost, and add an amount for each failure."""
        extras = tuple(discount * extra for extra in self.extras)
        return type(self)(discount * self.slope + per_failure, self.knots, extras)

    def least_increments(self) -> Self:
        """Return a convex cost of n failures that they add at least, however many others occur.

        It is the sum of the n cheapest single failures: the slopes rearranged in rising order.
        """
        if self.is_convex:
            return self
        last, widths = self.extras[-1], np.diff(self.knots).tolist()
        cheaper = sorted(
            piece for piece in zip(self.extras, widths, strict=False) if piece[0] < last
        )
        knots = accumulate((width for _, width in cheaper), initial=self.knots[0])
        pieces = zip(knots, [*(extra for extra, _ in cheaper), last], strict=True)
        return type(self)(self.slope, *zip(*(piece for piece in pieces if piece[1]), strict=True))


@lru_cache(maxsize=1024)
def settlement_by_count(settlement: Settlement, downtime: float) -> CountCost:
    """Return what failures add to the settlement, if each counts this much downtime."""
    if not downtime:
        return CountCost(0.0)
    if settlement.is_convex:
        knots = tuple(corner / downtime for corner in settlement.kinks)
        extras = accumulate(downtime * kink for kink in settlement.kinks.values())
        return CountCost(downtime * settlement.slope, knots, tuple(extras))
    # The downtime at the counts beside each corner. A count on a corner has not passed it.
    downtimes = {0.0: 0.0, _HIGHEST_COUNT: _HIGHEST_COUNT * downtime}
    for corner in settlement.corners:
        if corner < _HIGHEST_COUNT * downtime:
            count = float(round(corner / downtime))
            if abs(count * downtime - corner) <= BOUNDARY_TOLERANCE * corner:
                downtimes[count] = corner
            count = float(math.floor(corner / downtime * (1 + BOUNDARY_TOLERANCE)))
            for near in (count, count + 1):
                downtimes.setdefault(near, near * downtime)
    counts, times = np.array(sorted(downtimes.items())).T
    return _from_slopes(counts[:-1], np.diff(settlement(times)) / np.diff(counts))


def settlement_without_steps(settlement: Settlement, downtime: float) -> CountCost:
    """Return what the settlement's rates alone add, for any real number of failures."""
    if not downtime:
        return CountCost(0.0)
    corners = np.unique([0.0, *settlement.corners])
    # A step lies just beyond its corner, so slopes are read in the second half of each piece.
    inside = corners[:-1] + np.diff(corners) * np.array([[0.5], [1.0]])
    rates = 2 * np.diff(settlement(inside), axis=0)[0] / np.diff(corners)
    return _from_slopes(corners / downtime, downtime * np.append(rates, settlement.last_slope))


def _from_slopes(starts: Floats, slopes: Floats) -> CountCost:
    """Return the cost that has each of these slopes from its start on."""
    slopes = np.maximum(slopes, 0.0)
    least = float(slopes.min())
    before = np.append(least, slopes[:-1])
    bends = abs(slopes - before) > BOUNDARY_TOLERANCE * slopes
    extras = (slopes - least)[bends].tolist()
    return CountCost(least, tuple(starts[bends].tolist()), tuple(extras))
