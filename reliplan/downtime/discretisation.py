"""Putting repair times on the multiples of a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.distributions import Atoms, Law
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Masses:
    """Probabilities at lattice points. What they lack of 1 lies beyond the lattice."""

    points: Integers
    probabilities: Floats


def common_step(values: Floats, finest: float, tolerance: float = _ROUNDING) -> float | None:
    """The largest step, not below `finest`, of which all the values are multiples."""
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
    """The values of the repair times that have finitely many."""
    return np.concatenate([[], *(s.repair.values for s in sources if isinstance(s.repair, Atoms))])


def snapped(sources: Sequence[Source]) -> tuple[list[Source], float]:
    """The sources with repair times such as 0.0416666667 moved onto their common step.

    Also gives how far they moved at most, relatively.
    """
    values = listed_repair_times(sources)
    values = values[values > 0]
    step = common_step(values, values.min() / 1e4, BOUNDARY_TOLERANCE) if len(values) else None
    moved = float(np.abs((values / step).round() * step / values - 1).max()) if step else 0.0
    if not step or moved < _ROUNDING / 10:
        return list(sources), 0.0

    def on_step(repair: Law) -> Law:
        if not isinstance(repair, Atoms):
            return repair
        return Atoms((repair.values / step).round() * step, repair.probabilities)

    return [Source(source.rate, on_step(source.repair)) for source in sources], moved


def spread(positions: Floats, probabilities: Floats, size: int) -> Masses:
    """Each probability shared between its two neighbouring points, so that the mean is kept."""
    inside = positions < size
    positions, probabilities = positions[inside], probabilities[inside]
    nearest = positions.round()
    if (np.abs(positions - nearest) <= 2 * _ROUNDING * positions).all():
        points = nearest.astype(np.int64)
    else:
        below = np.floor(positions)
        upper = probabilities * (positions - below)
        points = np.concatenate([below, below + 1]).astype(np.int64)
        probabilities = np.concatenate([probabilities - upper, upper])
    return Masses(points[points < size], probabilities[points < size])


def discretise(law: Law, step: float, size: int) -> Masses:
    """A law on `size` lattice points, with its mean kept.

    Sharing each value between its neighbours gives the second differences of E(X - x)+.
    """
    if isinstance(law, Atoms):
        return spread(law.values / step, law.probabilities, size)
    reach = min(size, math.ceil((law.mean + 10 * math.sqrt(law.variance)) / step) + 1)
    while reach < size and law.excess(np.array([reach * step]))[0] > 1e-17 * law.mean:
        reach = min(size, reach * 3 // 2 + 1)
    x = np.arange(min(reach + 1, size) + 1) * step
    # Each side takes the function that is small there, so that differences keep their digits.
    middle = min(int(law.mean / step), len(x) - 1)
    reached = np.diff(law.shortfall(x[: middle + 1])) / step
    survival = -np.diff(law.excess(x[middle:])) / step
    probabilities = np.diff(reached, prepend=0.0)
    if len(survival):
        after = -np.diff(survival, prepend=1 - (reached[-1] if middle else 0.0))
        probabilities = np.concatenate([probabilities, after])
    return Masses(np.arange(len(probabilities)), probabilities)
