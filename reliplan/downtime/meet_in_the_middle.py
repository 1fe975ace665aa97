"""The exact downtime of discrete repair times with no coarse common step, by meeting in the middle.

The sources are split into two halves A and B, and the atoms of each are listed. That takes about
the square root of the work of listing those of their sum, and P(A + B <= x) = Σ P(A = a)
P(B <= x - a) needs one binary search for each atom of A.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Atoms, PointMasses
from reliplan.downtime.atoms import NO_DOWNTIME, DirectConvolution, TooManyAtomsError
from reliplan.downtime.convolution import MARGIN, counts_below, exact_step, last_count
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, TIE_TOLERANCE

# A lattice of this many common steps is exact too, and as quick.
_FEW_STEPS = 1 << 15
# More sources, or more counts of one, leave too many atoms even in a half.
_MOST_SOURCES = 24
_MOST_COUNTS = 2048
# The most points of the lattice that brackets a quantile.
_BRACKET_POINTS = 1 << 16


class TwoHalves:
    """P(D <= x) and E(x - D)+ for x up to `top`, with rounding error only."""

    has_blurred_atoms = False

    def __init__(self, smaller: PointMasses, larger: PointMasses, top: float) -> None:
        self.top, self._larger = top, larger
        # In falling order, so that the distances x - a rise: binary searches are quickest so.
        self._values = smaller.values[::-1].copy()
        self._probabilities = smaller.probabilities[::-1].copy()
        # A running sum in double precision would lose its many tiny terms.
        terms = np.stack([larger.probabilities, larger.probabilities * larger.values])
        sums = terms.cumsum(axis=1, dtype=np.longdouble).astype(float)
        self._totals, self._partial_means = np.pad(sums, ((0, 0), (1, 0)))

    def _fitting(self, x: float) -> Integers:
        """Return for each atom of the smaller half how many of the larger keep the sum within x."""
        return self._larger.values.searchsorted(x - self._values, side="right")

    def _within(self, x: float) -> float:
        fitting = self._fitting(x * (1 + BOUNDARY_TOLERANCE))
        return float(self._probabilities @ self._totals[fitting])

    def read(self, x: float) -> Floats:
        """Return both figures at x."""
        within, fitting = self._within(x), self._fitting(x)
        shortfalls = (x - self._values) * self._totals[fitting] - self._partial_means[fitting]
        return np.array([within, self._probabilities @ shortfalls])

    def errors(self, x: float) -> Floats:
        return np.zeros(2)

    @cached_property
    def highest_level(self) -> float:
        """P(D <= top)."""
        return self._within(self.top)

    @cached_property
    def _rounded_down(self) -> tuple[float, Floats]:
        """A step, and the distribution function with each half rounded down to its multiples."""
        points = min(len(self._larger.values) + 16, _BRACKET_POINTS)
        step, size = self.top * MARGIN / points, 2 * fft.next_fast_len(points + 1, real=True)
        first, second = (
            fft.rfft(np.bincount((half.values / step).astype(np.intp), half.probabilities), size)
            for half in (PointMasses(self._values, self._probabilities), self._larger)
        )
        return step, np.maximum.accumulate(fft.irfft(first * second).cumsum())

    def quantile(self, level: float) -> float:
        """Return the least atom that reaches a level, which is at most `highest_level`."""
        # Rounding took less than two steps off each sum. One more on each side is a margin.
        step, totals = self._rounded_down
        below, above = totals.searchsorted(level + np.array([-1, 1]) * BOUNDARY_TOLERANCE)
        low, high = (below - 1) * step, (above + 3) * step
        first, last = self._fitting(low), self._fitting(high)
        while (last - first).sum() > 2 * len(first) and high - low > TIE_TOLERANCE * high:
            fitting = self._fitting(middle := (low + high) / 2)
            if self._probabilities @ self._totals[fitting] >= level:
                high, last = middle, fitting
            else:
                low, first = middle, fitting
        # List the pairs of atoms whose sums lie between low and high.
        counts = last - first
        own = np.arange(len(counts)).repeat(counts)
        other = np.arange(len(own)) + (last - counts.cumsum())[own]
        between = PointMasses.merged(
            self._values[own] + self._larger.values[other],
            self._probabilities[own] * self._larger.probabilities[other],
        )
        totals = self._probabilities @ self._totals[first] + between.probabilities.cumsum()
        return float(between.values[totals[:-1].searchsorted(level)])


def in_two_halves(
    sources: Sequence[Source], length: float, top: float, budget: int, control: Control
) -> TwoHalves | None:
    """Return the downtime up to `top`, unless this method does not suit or passes its budget."""
    if not 2 < len(sources) <= _MOST_SOURCES:
        return None
    if not all(isinstance(source.repair, Atoms) for source in sources):
        return None
    if (step := exact_step(sources, top, length)) and top / step <= _FEW_STEPS:
        return None
    if step:
        # The lattice on that fine step would cost about this much.
        budget = max(budget, int(8 * top / step))
    if not budget:
        return None
    if any(last_count(source, length, top) > _MOST_COUNTS for source in sources):
        return None
    convolution = DirectConvolution(top * MARGIN, budget)
    smaller = larger = NO_DOWNTIME
    try:
        pairs = zip(sources, counts_below(sources, length, top, control), strict=True)
        own = [convolution.of_source(source, counts) for source, counts in pairs]
        # With the most atoms first, the halves end about equal.
        own.sort(key=lambda masses: -len(masses.values))
        for left, masses in zip(reversed(range(len(own))), own, strict=True):
            control.check()
            grown = convolution.add(smaller, masses)
            # Give up early if the halves would pass the budget even at a much slower growth.
            growth = max(len(grown.values), 1) / max(len(smaller.values), 1)
            if len(grown.values) * math.sqrt(min(growth, 4)) ** (left / 2) > budget / 4:
                return None
            smaller, larger = sorted((grown, larger), key=lambda half: len(half.values))
    except TooManyAtomsError:
        return None
    return TwoHalves(smaller, larger, top)
