"""Sharpening the exact method's results to 1e-6, where they come from a lattice.

The step is halved again and again, and the results are extrapolated to a step of zero. The error
is judged by how the extrapolated values settle, over three lattices so that no chance agreement of
two ends the refinement.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import AtThreshold
from reliplan.control import Control
from reliplan.downtime.convolution import LowerPart
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.reliability_allocation.distribution import Distributions
from reliplan.reliability_allocation.repairs import Lattice, RepairTimes

ACCURACY = 1e-6
# Lattice points over all periods of a band, at the finest step.
MAX_WORK = 6_000_000
_FIRST_STEP = 0.12

# A period's length and threshold.
Terms = tuple[float, float]


def refined(
    repairs: RepairTimes, rates: Floats, found: Mapping[Terms, AtThreshold], control: Control
) -> dict[Terms, AtThreshold]:
    """The results at each length and threshold, improved where they fall short."""
    readings = {
        terms: _Reading(*terms, float(rates @ repairs.means), float(rates.sum()), at)
        for terms, at in found.items()
    }
    bands: dict[float, list[_Reading]] = defaultdict(list)
    for reading in readings.values():
        if reading.threshold > 0 and not reading.is_settled(probability_too=True):
            bands[repairs.band(reading.threshold)].append(reading)
    for band in bands.values():
        _refine_band(repairs, rates, band, control)
    return {terms: reading.best for terms, reading in readings.items()}


def _refine_band(
    repairs: RepairTimes, rates: Floats, readings: list["_Reading"], control: Control
) -> None:
    top = max(reading.threshold for reading in readings)
    lengths = len({reading.length for reading in readings})
    most = min(repairs.most_points(), max(MAX_WORK // lengths, 1 << 14))
    # Steps that divide the repair times leave errors regular enough to extrapolate.
    unit = repairs.shared_step(top, edges=True) or repairs.shared_step(top) or top
    wanted = max(min(_FIRST_STEP * repairs.typical(rates), top / 128), 32 * top / most)
    step = math.ldexp(unit, round(math.log2(wanted / unit)))
    distributions = Distributions(repairs, rates, top, control)
    while readings and top / step <= most:
        distributions.use(Lattice(repairs.laws, step, top, control))
        for length in {reading.length for reading in readings}:
            part, hides_atoms = distributions.lower_part(length)
            for reading in readings:
                if reading.length == length:
                    reading.add(
                        distributions.without_blur(part, length, reading.threshold), hides_atoms
                    )
        # Among hidden atoms a probability settles slowly, and is not worth the finest lattices.
        patient = top / step < most / 8
        readings = [r for r in readings if not r.is_settled(patient or not r.among_atoms)]
        step /= 2


class _Reading:
    """One period's results on ever finer lattices, and the best of them."""

    def __init__(
        self, length: float, threshold: float, mean_rate: float, rate: float, first: AtThreshold
    ) -> None:
        self.length, self.threshold, self.best = length, threshold, first
        self.among_atoms = False
        self._mean = mean_rate * length
        self._rounding = 1e-14 * (50 + rate * length / 2)
        self._shortfalls: list[float] = []
        self._withins: list[float] = []
        self._near = 0.0
        if first.probability_error > 20 * self._rounding:
            # It comes from two lattices only, which may have agreed by chance.
            doubt = 1e-4 * min(first.probability, 1 - first.probability)
            self.best = replace(first, probability_error=max(first.probability_error, doubt))

    def is_settled(self, probability_too: bool) -> bool:
        at = self.best
        size = min(at.excess, at.shortfall + 0.03 * at.excess)
        noise = 20 * self._rounding * max(self.threshold, self._mean)
        sharp = at.probability_error <= max(ACCURACY / 4, 20 * self._rounding)
        return at.error <= ACCURACY * size + noise and (sharp or not probability_too)

    def add(self, part: LowerPart, hides_atoms: bool) -> None:
        d, self.among_atoms = self.threshold, hides_atoms
        shortfall, within = _read(part, d)
        self._shortfalls.append(shortfall)
        self._withins.append(within)
        near, near_before = abs(part.mass_near(d)), self._near
        self._near = near
        if len(self._shortfalls) < 4:
            return
        shortfall, error = _limit(self._shortfalls, orders=(2,))
        error += self._rounding * d + 1e-15 * self._mean
        if error < self.best.error:
            shortfall = max(shortfall, d - self._mean, 0.0)
            excess = max(self._mean - d + shortfall, 0.0)
            self.best = replace(self.best, excess=excess, shortfall=shortfall, error=error)
        if len(self._withins) < 5:
            return
        # Where the density jumps at the threshold, the error has a term of the first order.
        within, error = _limit(self._withins, orders=() if hides_atoms else (1, 2))
        # Mass that stays near the threshold as the step halves is an atom, on a side unknown.
        error += self._rounding + (near if hides_atoms and near > 0.7 * near_before else 0.0)
        # A coarser lattice can agree with itself by chance, so a finer one may overrule it.
        gap = abs(1 - within - self.best.probability)
        if error < self.best.probability_error or gap > error + self.best.probability_error:
            probability = min(max(1 - within, 0.0), 1.0)
            self.best = replace(self.best, probability=probability, probability_error=error)


def _read(part: LowerPart, d: float) -> tuple[float, float]:
    """E(d - D)+ and P(D <= d), with cubic interpolation between the lattice points."""
    values, chances = part.atoms.values, part.atoms.probabilities
    shortfall = float(np.maximum(d - values, 0) @ chances)
    within = float(chances[values <= d * (1 + BOUNDARY_TOLERANCE)].sum())
    if len(part.rest) > 1:
        totals = part.rest.cumsum()
        # The sums up to point j give the shortfall at point j + 1 and the probability at j + 1/2.
        shortfall += part.step * _cubic(totals.cumsum(), d / part.step - 1)
        within += _cubic(totals, d / part.step - 0.5)
    return shortfall, within


def _cubic(values: Floats, position: float) -> float:
    point = int(position)
    t = position - point
    before, low, high, after = values[point - 1 : point + 3]
    bend = (2 - t) * (before - 2 * low + high) + (1 + t) * (low - 2 * high + after)
    return float(low + t * (high - low) - t * (1 - t) * bend / 6)


def _limit(results: Sequence[float], orders: Sequence[int]) -> tuple[float, float]:
    """Richardson's extrapolation of results at halving steps, and its error."""
    values = np.array(results)
    for order in orders:
        values = values[1:] + np.diff(values) / (2**order - 1)
    earlier, last = np.abs(np.diff(values[-3:])).tolist()
    # The changes still to come, if they keep shrinking as they did.
    ratio = min(last / earlier, 0.9) if earlier else 0.9
    return float(values[-1]), 2 * max(last / (1 - ratio), earlier / 8)
