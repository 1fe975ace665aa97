"""Discretisation: putting a law on the multiples of a step, by Gerber's local moment matching.

Mass dispersal shares each value between its two neighbours. That keeps the mean and adds variance,
so it can only overstate an expected excess. Matching the second moment too takes three neighbours,
and one of the three masses is negative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.distributions import Atoms, Law
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, NEGLIGIBLE_TERM, ROUNDING


@dataclass(frozen=True)
class Masses:
    """Probabilities at lattice points. What they lack of 1 lies beyond the lattice."""

    points: Integers
    probabilities: Floats


def common_step(values: Floats, finest: float, tolerance: float = ROUNDING) -> float | None:
    """Return the largest step, not below `finest`, of which all the values are multiples."""
    values = values[values > 0]
    if not len(values):
        return math.inf
    least, divisions = float(values.min()), 1
    while least / divisions >= finest:
        multiples = values * (divisions / least)
        off = np.flatnonzero(np.abs(multiples - multiples.round()) > tolerance * multiples)
        if not len(off):
            return least / divisions
        room = int(least / divisions / finest)
        further = Fraction(multiples[off[0]]).limit_denominator(max(room, 1)).denominator
        if further == 1:
            break
        divisions *= further
    return None


def listed_repair_times(sources: Sequence[Source]) -> Floats:
    """Return the values of the repair times that have finitely many."""
    return np.concatenate([[], *(s.repair.values for s in sources if isinstance(s.repair, Atoms))])


def snapped(sources: Sequence[Source]) -> tuple[list[Source], float]:
    """Move repair times such as 0.0416666667 onto their common step.

    Return the new sources, and the largest share by which a repair time moved.
    """
    values = listed_repair_times(sources)
    values = values[values > 0]
    step = common_step(values, values.min() / 1e4, BOUNDARY_TOLERANCE) if len(values) else None
    moved = float(np.abs((values / step).round() * step / values - 1).max()) if step else 0.0
    if not step or moved < ROUNDING / 10:
        return list(sources), 0.0

    def on_step(repair: Law) -> Law:
        if not isinstance(repair, Atoms):
            return repair
        return Atoms((repair.values / step).round() * step, repair.probabilities)

    return [replace(source, repair=on_step(source.repair)) for source in sources], moved


def spread(positions: Floats, probabilities: Floats, size: int) -> Masses:
    """Disperse each probability to the two points around its position, which is in steps."""
    inside = positions < size
    positions, probabilities = positions[inside], probabilities[inside]
    nearest = positions.round()
    if (np.abs(positions - nearest) <= 2 * ROUNDING * positions).all():
        points = nearest.astype(np.int64)
    else:
        below = np.floor(positions)
        upper = probabilities * (positions - below)
        points = np.concatenate([below, below + 1]).astype(np.int64)
        probabilities = np.concatenate([probabilities - upper, upper])
    return Masses(points[points < size], probabilities[points < size])


def discretise(law: Law, step: float, size: int) -> Masses:
    """Put a law on `size` lattice points by mass dispersal."""
    if isinstance(law, Atoms):
        return spread(law.values / step, law.probabilities, size)
    probabilities = _dispersed(law, np.arange(_reach(law, step, size) + 1) * step)
    return Masses(np.arange(len(probabilities)), probabilities)


def match_moments(law: Law, step: float, size: int) -> Masses:
    """Put a law on `size` lattice points with its variance kept too, however short it is.

    Each value goes to the point below it and the two above, with the weights of quadratic
    interpolation. This choice of points keeps the generating function within the unit circle.
    """
    if isinstance(law, Atoms):
        positions, probabilities = law.values / step, law.probabilities
    else:
        # A graded grid stands in for the law. Its spacing is a fixed share of the downtime, and
        # grows to one step at a sixteenth of the lattice.
        last, scale = (size - 1) // 16, law.limited_mean(step * (size - 1) / 10) / step
        end = _reach(law, step, size)
        grades = np.arange(math.ceil(last * math.asinh(min(end, last) / scale) - 0.5)) / last
        nodes: Floats = np.append(scale * np.sinh(grades), np.arange(min(end, last), end + 1.0))
        positions, probabilities = nodes[:-1], _dispersed(law, nodes * step)
    below, past = np.divmod(np.minimum(positions, size), 1)
    weights = np.stack([(1 - past) * (2 - past) / 2, past * (2 - past), past * (past - 1) / 2])
    points = below.astype(np.int64) + np.arange(3)[:, None]
    masses = np.bincount(points.ravel(), (weights * probabilities).ravel())[:size]
    return Masses(np.arange(len(masses)), masses.astype(float))


def _reach(law: Law, step: float, size: int) -> int:
    """Return a number of steps, at most `size`, beyond which the law's tail is negligible."""
    return math.ceil(min(_tail_end(law) / step + 2, size))


@lru_cache(maxsize=4096)
def _tail_end(law: Law) -> float:
    ends = (law.mean + 9 * math.sqrt(law.variance)) * 1.5 ** np.arange(36)
    past = ends[law.excess(ends) < NEGLIGIBLE_TERM * law.mean] if ends[0] < math.inf else ends
    return float(past.min(initial=law.high))


def _dispersed(law: Law, x: Floats) -> Floats:
    """Return the masses at all but the last of the points x: second differences of E(X - x)+."""
    # Each side takes the function that is small there, so that differences keep their digits.
    middle = int(x.searchsorted(law.mean, side="right")) - 1
    widths = x[1:] - x[:-1]
    shortfall, excess = law.shortfall(x[: middle + 1]), law.excess(x[middle:])
    # The slopes are the means of the distribution and survival functions over each cell.
    reached = np.concatenate([[0.0], (shortfall[1:] - shortfall[:-1]) / widths[:middle]])
    survival = np.concatenate([[1 - reached[-1]], (excess[:-1] - excess[1:]) / widths[middle:]])
    return np.concatenate([reached[1:] - reached[:-1], survival[:-1] - survival[1:]])
