"""The loads that divide a range into smooth, monotone pieces, found by scanning and bisection.

They are the load that just meets the deadline, the turning points of the operating cost and of the
equivalent time, and the jumps that discrete lifetimes and repair times cause.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.mission_loading.evaluation.discrete_sums import DiscreteProcess, EnumeratedSums
from reliplan.mission_loading.evaluation.methods import discrete_failures
from reliplan.mission_loading.operating_point import OperatingPoint, OperatingPoints
from reliplan.numerics.minima import local_minimum
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, FLATNESS, ROUNDING
from reliplan.schema import SMALLEST

_MAX_JUMPS = 200_000


def midpoint(low: float, high: float) -> float:
    """Return the middle of two loads: geometric where they differ by orders of magnitude."""
    if high > 8 * low:
        return max(float(np.sqrt(low * high)) if low else high / 8, min(SMALLEST, high))
    return (low + high) / 2


def _bisect(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """Find the load nearest to `outside` at which a monotone condition still holds."""
    while (middle := midpoint(*sorted((inside, outside)))) not in (inside, outside):
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def minimizing_load(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Find a local minimum between two loads, to a tolerance relative to the higher."""
    # A request cannot state a load between 0 and SMALLEST.
    low = max(low, min(SMALLEST, high))
    return local_minimum(function, low, high, min(tolerance * high, 0.1 * (high - low)))


def loads_meeting_deadline(points: OperatingPoints) -> tuple[float, float] | None:
    """Find the part of the range that meets the deadline if nothing fails."""
    load_range, deadline = points.mission.load_range, points.mission.deadline
    assert load_range is not None
    slow, fast = sorted((load_range.low, load_range.high), key=load_range.productivity.at)
    if points.at(fast).slack < 0:
        return None
    if points.at(slow).slack < 0:
        slow = _bisect(lambda load: points.at(load).running_time <= deadline, fast, slow)
    return min(slow, fast), max(slow, fast)


def grid(low: float, high: float, size: int) -> list[float]:
    """Return evenly spaced loads; in a wide range, evenly spaced logarithms as well."""
    loads = np.linspace(low, high, size)
    if high > 8 * low:
        loads = np.append(loads, np.geomspace(low or 1e-6 * high, high, size // 2)[1:-1])
    loads = loads[(loads >= SMALLEST) | (loads == 0)]
    return sorted(set(loads.clip(low, high).tolist()))


def turning_points(points: OperatingPoints, low: float, high: float) -> list[float]:
    """Find the local extrema of the operating cost and of the equivalent time."""
    loads, found = grid(low, high, 257), []
    scanned = [points.at(load) for load in loads]
    for field in ("operating_cost", "equivalent_time"):
        values = np.array([getattr(point, field) for point in scanned])
        changes = np.diff(values)
        for before, after in pairwise(np.flatnonzero(np.abs(changes) > ROUNDING * values[1:])):
            if (sign := np.sign(changes[after])) != np.sign(changes[before]):

                def signed(load: float, sign: float = sign, field: str = field) -> float:
                    return float(sign * getattr(points.at(load), field))

                ends = loads[before], loads[after + 1]
                found.append(minimizing_load(signed, *ends, BOUNDARY_TOLERANCE))
    return found


class Jumps:
    """The slacks at which one more repair fits, and the equivalent times of one more failure."""

    def __init__(
        self, points: OperatingPoints, scanned: list[OperatingPoint], events: int, control: Control
    ) -> None:
        self._points, system = points, scanned[0].system
        self._slacks: Floats = np.empty(0)
        self._times: Floats = np.empty(0)
        if isinstance(system.repair, Atoms):
            most = max(point.slack for point in scanned)
            self._slacks = _totals(DiscreteProcess(system.repair, most), events, control)
        if isinstance(system.lifetime, Atoms):
            most = max(point.equivalent_time for point in scanned)
            self._times = _totals(discrete_failures(system, most), events, control)

    def _jumps_below(self, point: OperatingPoint) -> tuple[int, int]:
        """Count the jumps below the point's slack, and those below its equivalent time."""
        fitting = self._slacks.searchsorted(point.slack, "right")
        failing = self._times.searchsorted(
            point.equivalent_time * (1 - BOUNDARY_TOLERANCE), "right"
        )
        return int(fitting), int(failing)

    def count(self, first: OperatingPoint, second: OperatingPoint) -> int:
        """Count the jumps between two loads that have no turning point between them."""
        return sum(
            abs(a - b)
            for a, b in zip(self._jumps_below(first), self._jumps_below(second), strict=True)
        )

    def loads_around(self, first: OperatingPoint, second: OperatingPoint) -> list[float]:
        """Find the load exactly on the middle jump between two, and one just on its other side.

        The second is past the allowance for ties, so that no change of units can move it back.
        """
        fitting, failing = zip(self._jumps_below(first), self._jumps_below(second), strict=True)
        if fitting[0] != fitting[1]:
            field, allowance = "slack", self._points.tie_allowance
            total = float(self._slacks[sum(fitting) // 2])
            levels = [total + allowance, total - 2 * allowance]
        else:
            field, total = "equivalent_time", float(self._times[sum(failing) // 2])
            levels = [total, total * (1 + 3 * BOUNDARY_TOLERANCE)]
        below, above = sorted((first, second), key=lambda point: getattr(point, field))

        def reaching(level: float) -> float:
            if getattr(below, field) >= level or getattr(above, field) <= level:
                return float((below if getattr(below, field) >= level else above).load)
            return _bisect(
                lambda load: bool(getattr(self._points.at(load), field) >= level),
                float(above.load),
                float(below.load),
            )

        return sorted(map(reaching, levels))


def _totals(process: DiscreteProcess, events: int, control: Control) -> Floats:
    """List the times at which any of the first events can fall, for as long as that is exact."""
    sums, size = EnumeratedSums(process, control), 0
    found: list[Floats] = [np.empty(0)]
    for _ in range(events):
        control.check()
        sums.advance()
        if (sums.pooled and size) or size > _MAX_JUMPS or not len(sums.totals):
            break
        found.append(process.law.values if sums.pooled else sums.totals)
        size += len(found[-1])
    totals = np.unique(np.concatenate(found))
    return totals[np.diff(totals, prepend=0.0) > FLATNESS * totals]
