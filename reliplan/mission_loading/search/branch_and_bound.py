"""Best-first branch and bound over a range of loads, finished by local searches.

A load acts through its operating cost, its equivalent time and its slack. Between two neighbouring
candidates all three are monotone. The success probability falls with the equivalent time and rises
with the slack, and the repair time given success usually rises with both. So an interval is bounded
by pairing the best value of each at its two ends. Intervals that could beat the best load by more
than a gap are split, at a jump where they have one. Brent's methods then find what the gap leaves:
a local optimum, or the load at which the constraint becomes active.
"""

import heapq
import math
from collections.abc import Callable
from itertools import pairwise

from scipy.optimize import brentq

from reliplan.distributions import Atoms
from reliplan.mission_loading.evaluation.time_scales import variation
from reliplan.mission_loading.search import breakpoints
from reliplan.mission_loading.search.cache import Candidate, EvaluationCache
from reliplan.numerics.tolerances import (
    BOUNDARY_TOLERANCE,
    FLATNESS,
    LEAST_SUCCESS_PROBABILITY,
    LOAD_GAP_AT_BOUNDARY,
    LOAD_GAP_OSCILLATING,
    LOAD_GAP_SMOOTH,
    LOAD_OPTIMUM,
    LOAD_RESOLUTION,
)
from reliplan.schema import SMALLEST

SCAN_POINTS = 41
# Below this coefficient of variation, a law makes the probability and cost oscillate with the load.
_NARROW_VARIATION = 0.2
_FEW_JUMPS = 4
_ALL_BUT_IMPOSSIBLE = 1e10 * LEAST_SUCCESS_PROBABILITY

# From an interval's two ends to a bound that orders the queue, or to None if it can be pruned.
Priority = Callable[[Candidate, Candidate], float | None]
Objective = Callable[[Candidate], float]
# A candidate between its neighbours. Where it has none on a side, it is repeated there.
Bracket = tuple[Candidate, Candidate, Candidate]


class RangeSearch:
    """Fills the cache with candidates, among which are the cheapest and the most reliable."""

    def __init__(self, cache: EvaluationCache, low: float, high: float) -> None:
        self._cache, self._control, self._low, self._high = cache, cache.control, low, high
        self._system = system = cache.points.at(low).system
        self._oscillating = any(
            len(law.values) > 1 if isinstance(law, Atoms) else variation(law) < _NARROW_VARIATION
            for law in (system.lifetime, system.repair)
        )

    def run(self) -> None:
        self._scan()
        scanned = self._in_order()
        # Jumps matter only for as many failures as the series of any load has terms.
        events = 2 * max(one.outcome.terms for one in scanned) + 8
        points = [one.point for one in scanned]
        self._jumps = breakpoints.Jumps(self._cache.points, points, events, self._control)

        self._branch(self._reliability_priority, 0.3, "Seeking the most reliable load")
        self._refine_probability_maxima()
        if self._cache.least_cost < math.inf:
            self._branch(self._cost_priority, 0.6, "Seeking the cheapest load")
            self._find_constraint_boundaries()
            self._refine_cost_minima()
            self._find_constraint_boundaries()

    def _scan(self) -> None:
        cache, loads = self._cache, breakpoints.grid(self._low, self._high, SCAN_POINTS)
        # The order is coarse to fine, so that an early end has seen the whole range.
        for stride in (len(loads) // 2 or 1, 8, 4, 2, 1):
            for load in loads[stride::stride] + loads[:1]:
                cache.at(load)
                self._control.report(len(cache.candidates) / len(loads) / 4, "Scanning the loads")
        for load in breakpoints.turning_points(cache.points, self._low, self._high):
            cache.at(load)

    def _in_order(self) -> list[Candidate]:
        loads = sorted(float(load) for load in self._cache.candidates)
        return [self._cache.at(load) for load in loads if self._low <= load <= self._high]

    def _probability_bound(self, left: Candidate, right: Candidate) -> float:
        time = min(left.point.equivalent_time, right.point.equivalent_time)
        slack = max(left.point.slack, right.point.slack)
        return self._cache.relaxed(self._system, time, slack, math.inf).probability

    def _cost_bound(self, left: Candidate, right: Candidate) -> float:
        cache, points = self._cache, (left.point, right.point)
        operating = min(point.operating_cost for point in points)
        if operating >= cache.least_cost or not cache.request.repair_cost_rate:
            return operating
        time = min(point.equivalent_time for point in points)
        relaxed = cache.relaxed(self._system, time, min(point.slack for point in points), operating)
        if relaxed.repair_time is None:
            return operating
        # The two ends count too, since more wear does not always mean longer repairs.
        repair_time = min(
            found.repair_time - (0.0 if found.accurate else found.repair_time_error)
            for found in (relaxed, left.outcome, right.outcome)
            if found.repair_time is not None
        )
        return operating + cache.request.repair_cost_rate * max(repair_time, 0.0)

    def _gap(self, left: Candidate, right: Candidate) -> float:
        """Return the share by which an interval must be able to improve on the best to be split."""
        if jumps := self._jumps.count(left.point, right.point):
            return BOUNDARY_TOLERANCE if jumps <= _FEW_JUMPS else LOAD_GAP_OSCILLATING / 2
        # Where success becomes impossible there is no root to find, so only splitting gets there.
        if (left.cost < math.inf) != (right.cost < math.inf):
            return LOAD_GAP_AT_BOUNDARY
        return LOAD_GAP_OSCILLATING if self._oscillating else LOAD_GAP_SMOOTH

    def _bound_if_above(self, left: Candidate, right: Candidate, level: float) -> float:
        """Return the interval's bound on the probability if it is clearly above `level`; else 0."""
        bound, gap = self._probability_bound(left, right), self._gap(left, right)
        # Near 1 the margin is a share of the chance of failure. Near 0 it widens, since the bound
        # loosens and only the order of magnitude matters.
        margin = min(gap * level, 0.05 * (1 - level) + 10 * BOUNDARY_TOLERANCE)
        margin *= max(1.0, -math.log(level or 1)) ** 2
        return bound if bound > level + margin else 0.0

    def _reliability_priority(self, left: Candidate, right: Candidate) -> float | None:
        bound = self._bound_if_above(left, right, self._cache.highest_probability)
        return -bound if bound else None

    def _cost_priority(self, left: Candidate, right: Candidate) -> float | None:
        limit = self._cache.least_cost * (1 - self._gap(left, right))
        if min(left.point.operating_cost, right.point.operating_cost) >= limit:
            return None
        if not left.feasible and not right.feasible:
            highest = self._bound_if_above(left, right, max(left.probability, right.probability))
            if highest < max(self._cache.least_probability, 1e-300):
                return None
            # Both ends count as impossible, and what lies between them barely differs.
            if not (left.probability or right.probability) and highest < _ALL_BUT_IMPOSSIBLE:
                return None
        bound = self._cost_bound(left, right)
        return bound if bound < limit else None

    def _branch(self, priority: Priority, progress: float, message: str) -> None:
        """Split intervals, the one with the lowest bound first, until all are pruned."""
        queue: list[tuple[float, float, float]] = []

        def push(low: float, high: float) -> None:
            if high - low > LOAD_RESOLUTION * high:
                bound = priority(self._cache.at(low), self._cache.at(high))
                if bound is not None:
                    heapq.heappush(queue, (bound, low, high))

        for left, right in pairwise(self._in_order()):
            push(float(left.load), float(right.load))
        while queue:
            self._control.report(progress, message)
            _, low, high = heapq.heappop(queue)
            left, right = self._cache.at(low), self._cache.at(high)
            if priority(left, right) is None:
                continue
            cuts = [breakpoints.midpoint(low, high)]
            if self._jumps.count(left.point, right.point):
                cuts = self._jumps.loads_around(left.point, right.point)
            for load in cuts:
                self._cache.at(load)
            # Between the two sides of a jump there is nothing more to find.
            for start, end in ((low, cuts[0]), (cuts[-1], high)):
                if (start, end) != (low, high):
                    push(start, end)

    def _brackets(self, objective: Objective) -> list[Bracket]:
        """Bracket each candidate that no neighbour on its smooth piece undercuts, lowest first."""
        ordered, brackets = self._in_order(), []
        for index, middle in enumerate(ordered):
            left, right = (
                middle if self._jumps.count(middle.point, other.point) else other
                for other in (ordered[max(index - 1, 0)], ordered[min(index + 1, len(ordered) - 1)])
            )
            value, sides = objective(middle), (objective(left), objective(right))
            flat = max(sides) - value <= FLATNESS * abs(value)
            if value < math.inf and value <= min(sides) and not flat:
                brackets.append((left, middle, right))
        return sorted(brackets, key=lambda bracket: objective(bracket[1]))

    def _minimize(self, bracket: Bracket, objective: Objective) -> None:
        low, middle, high = (float(one.load) for one in bracket)
        if middle in (low, high):
            # At the end of a piece, one step inwards shows whether the end itself is the best.
            inwards = max(middle + 1e-3 * (low + high - 2 * middle), min(SMALLEST, high))
            if objective(self._cache.at(inwards)) >= objective(bracket[1]):
                return
        # Brent's method cannot take the infinite cost of an infeasible load.
        ceiling = 2 * abs(objective(bracket[1]))
        breakpoints.minimizing_load(
            lambda load: min(objective(self._cache.at(load)), ceiling), low, high, LOAD_OPTIMUM
        )

    def _refine_probability_maxima(self) -> None:
        """Refine each local maximum that could be the highest, or could just become feasible."""
        cache = self._cache
        for left, peak, right in self._brackets(lambda one: -one.probability):
            self._control.report(0.5, "Refining the most reliable load")
            bound = max(self._probability_bound(peak, side) for side in (left, right))
            if bound > cache.highest_probability * (1 + BOUNDARY_TOLERANCE) or (
                peak.probability < cache.least_probability <= bound
            ):
                self._minimize((left, peak, right), lambda one: -one.probability)

    def _could_save(self, left: Candidate, right: Candidate) -> bool:
        return self._cost_bound(left, right) < self._cache.least_cost * (1 - BOUNDARY_TOLERANCE)

    def _refine_cost_minima(self) -> None:
        def cost(one: Candidate) -> float:
            return one.cost if one.feasible else math.inf

        for left, middle, right in self._brackets(cost):
            self._control.report(0.9, "Refining the cheapest load")
            left, right = (side if side.feasible else middle for side in (left, right))
            if any(side is not middle and self._could_save(middle, side) for side in (left, right)):
                self._minimize((left, middle, right), cost)

    def _find_constraint_boundaries(self) -> None:
        """Evaluate the loads at which the probability just meets the least allowed."""
        target = min(self._cache.request.min_success_probability, 1 - BOUNDARY_TOLERANCE / 2)

        def surplus(load: float) -> float:
            return self._cache.at(max(float(load), SMALLEST) if load else 0.0).probability - target

        for left, right in pairwise(self._in_order()):
            low, high = float(left.load), float(right.load)
            if left.feasible == right.feasible or high - low < LOAD_RESOLUTION * high:
                continue
            if self._jumps.count(left.point, right.point) or not self._could_save(left, right):
                continue
            self._control.report(0.85, "Meeting the least success probability")
            inside, outside = (left, right) if left.feasible else (right, left)
            if inside.probability > target > outside.probability:
                brentq(surplus, low, high, xtol=LOAD_RESOLUTION / 100 * high, maxiter=200)
