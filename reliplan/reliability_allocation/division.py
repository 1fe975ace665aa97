"""Dividing a total threshold among the periods, by a search for its Lagrange multiplier.

One more unit of threshold earns a period bonus + (penalty - bonus) P(D > d), which falls with d.
So the best division gives each period all the threshold that earns more than one common price,
and the price is the one at which the total is used up.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import ScheduledPeriod
from reliplan.distributions import PointMasses
from reliplan.numerics.tolerances import ROUNDING
from reliplan.schema import SMALLEST

_PRICES_PER_PASS = 64
# Prices are tied if at most this many floats lie between them: a relative 2e-13.
_TIE = 1 << 10


@dataclass(frozen=True, eq=False)
class Survival:
    """The graph of P(D > d) as a line through points, which drops straight down at an atom."""

    downtimes: Floats
    # Negated, so that they rise as interpolation needs.
    negated: Floats

    @classmethod
    def of_steps(cls, downtimes: Floats, before: Floats, after: Floats) -> Self:
        """Build it from the distribution function just before and at each sorted downtime."""
        totals = np.stack([before, after], axis=1).ravel()
        return cls(downtimes.repeat(2), np.maximum.accumulate(totals).clip(0, 1) - 1)

    @classmethod
    def of_mixture(cls, atoms: PointMasses, rest: Floats, step: float) -> Self:
        """Build it from atoms, and from lattice masses that each spread over their own cell."""
        totals = np.append(0.0, atoms.probabilities.cumsum())
        edges = np.append(0.0, np.arange(len(rest)) + 0.5) * step
        knots = np.union1d(atoms.values, edges)
        spread = np.interp(knots, edges, np.append(0.0, rest.cumsum()))
        before, after = (atoms.values.searchsorted(knots, side) for side in ("left", "right"))
        return cls.of_steps(knots, spread + totals[before], spread + totals[after])

    def spliced(self, other: "Survival", at: float) -> "Survival":
        """Follow this graph up to a downtime, and the other beyond."""
        own, others = self.downtimes <= at, other.downtimes > at
        negated = np.append(self.negated[own], other.negated[others])
        downtimes = np.append(self.downtimes[own], other.downtimes[others])
        return Survival(downtimes, np.maximum.accumulate(negated))

    def shortfall(self, threshold: float) -> float:
        """Return E(d - D)+, the area between the graph and 1."""
        below = self.downtimes < threshold
        last = np.interp(threshold * (1 - ROUNDING), self.downtimes, self.negated)
        heights = 1 + np.append(self.negated[below], last)
        return float(np.trapezoid(heights, np.append(self.downtimes[below], threshold)))


def with_threshold(period: ScheduledPeriod, threshold: float) -> ScheduledPeriod:
    """Return a period with its share of the total, and without its tiers, which state no terms."""
    return replace(period, threshold=threshold, tiers=())


def divide(total: float, curves: Sequence[Survival], kinks: Floats, forgone: Floats) -> Floats:
    """Return the thresholds that minimise Σ kink E(D - d)+ + forgone d, and add up to `total`.

    The least of `forgone` is 0. Periods that tie share alike. A period that reaches the end of
    its curve may deserve more than it gets.
    """
    sharing: dict[Survival, list[int]] = defaultdict(list)
    for index, curve in enumerate(curves):
        sharing[curve].append(index)
    groups = [(curve, np.array(members)) for curve, members in sharing.items()]

    def demands(prices: Floats) -> Floats:
        """Return the threshold that each period (rows) takes at each price (columns)."""
        needed = forgone[:, None] + prices
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            levels = np.where(needed < kinks[:, None], -needed / kinks[:, None], -2.0)
        wanted = np.empty_like(needed)
        for curve, members in groups:
            wanted[members] = np.interp(levels[members], curve.negated, curve.downtimes)
        return np.where(needed == 0, total, wanted)

    # Positive floats are ordered as their bits are, so this narrows a price of any magnitude.
    low, high = 0, int(np.array(max(kinks.max(), SMALLEST)).view(np.int64))
    while True:
        stride = -(-(high - low) // _PRICES_PER_PASS)
        bits = np.minimum(low + stride * np.arange(_PRICES_PER_PASS + 1), high)
        wanted = demands(bits.view(np.float64))
        sums = wanted.sum(axis=0)
        enough = min(max(int(np.count_nonzero(sums >= total)), 1), _PRICES_PER_PASS) - 1
        low, high = int(bits[enough]), int(bits[enough + 1])
        more, less = wanted[:, enough], wanted[:, enough + 1]
        if high - low <= _TIE or np.count_nonzero(more != less) <= 1:
            break
    tied = more - less
    thresholds = less + tied * ((total - less.sum()) / (tied.sum() or 1.0))
    return np.where(thresholds < SMALLEST, 0.0, thresholds)
