"""Multistart local search for the best rates. The cost has local minima of four kinds.

- The penalty is not jointly convex in the rates, so there are several starts.
- Under a cap, a step or a dead band, one can design the penalty away or build cheaply and pay it.
  So starts are also taken from every valley along the trade-off between own cost and downtime.
- A production exponent below 1 makes a component's own cost concave in part, so each rate is tried
  in its other valley.
- Divided thresholds settle on atoms of the downtime, and each division has its own best rates. So
  the divisions that nearby rates would choose are tried too.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.numerics.tolerances import COARSE_RANKING, LEAST_GAIN
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.corners import Corners
from reliplan.reliability_allocation.correction import ExactCost
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.descent import Landscape, Point
from reliplan.reliability_allocation.penalty import COARSE, FINE, Penalty
from reliplan.reliability_allocation.starts import Starts

_LEAST_STARTS = 4
# The work, as `Penalty` counts it, after which a stage tries no further candidates.
STAGE_WORK = 1.5
_PROBE_SIZES = (0.01, 0.03, 0.08, 0.2, 0.5)
_MOST_DIRECTIONS = 6
_MAX_ALTERNATIONS = 30
_MOST_CORRECTED = 6


class Search:
    """Holds the best decision so far, so that it can be stopped at any moment."""

    def __init__(
        self, curves: CostCurves, repairs: ComponentRepairs, corners: Corners, control: Control
    ) -> None:
        self._curves, self._repairs, self._corners = curves, repairs, corners
        self._control = control
        self._rng = np.random.default_rng(0)
        self._lowest = curves.lowest_rates(np.inf)
        self._landscape: Landscape | None = None
        self._minima: list[Point] = []
        self._final: tuple[float, Floats, Floats] | None = None
        self._starts = Starts(curves, repairs, corners, self._lowest)
        self.starts = 0
        # False if a loop that led to the answer ran out of iterations.
        self.converged = True

    @property
    def decision(self) -> tuple[Floats, Floats]:
        """The best rates and thresholds so far."""
        if self._final:
            return self._final[1:]
        if self._landscape and (best := self._landscape.best):
            return best.rates, best.thresholds
        return self._starts.priced(0.5), self._corners.thresholds

    def run(self, given: Floats | None) -> Penalty:
        """Search to the end, and return the penalty that guided the search."""
        curves, corners = self._curves, self._corners
        self._control.report(0.0, "Preparing the repair times")
        penalty = Penalty(corners, self._repairs, COARSE, self.decision, curves.high, self._control)
        self._landscape = landscape = Landscape(curves, penalty, self._lowest)
        guesses = [
            self._starts.priced(share) for share in (0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1)
        ]
        first = min((landscape.at(rates, None) for rates in guesses), key=lambda p: p.cost)
        # No rate can be best whose own cost is above the whole cost of another decision.
        self._lowest = np.minimum(curves.lowest_rates(2 * first.cost), first.rates)
        self._starts = Starts(curves, self._repairs, corners, self._lowest)
        around = first.rates, first.thresholds
        penalty = Penalty(corners, self._repairs, COARSE, around, curves.high, self._control)
        self._landscape = landscape = Landscape(curves, penalty, self._lowest)
        valleys = [] if corners.is_convex else self._starts.valleys(landscape)
        starts = [first.rates, *valleys, *self._starts.spread(given, self._rng)]
        for rates in starts:
            done = max(self.starts / len(starts), min(penalty.work / STAGE_WORK, 1))
            self._control.report(0.5 * done, f"Descending from start {self.starts + 1}")
            self._descend(landscape, landscape.at(rates, None))
            self.starts += 1
            if self.starts >= _LEAST_STARTS + len(valleys) and penalty.work > STAGE_WORK:
                break
        self._control.report(0.5, "Trying neighbouring decisions")
        tried: set[bytes] = set()
        budget = penalty.work + 2 * STAGE_WORK
        while self._change_valley(landscape, budget) or self._redivide(landscape, tried, budget):
            pass
        self._control.report(0.8, "Refining the best decision")
        self._polish(landscape)
        return penalty

    def _descend(self, landscape: Landscape, start: Point) -> None:
        point, reached = landscape.descend(start, None)
        if point is landscape.best:
            self.converged = reached
        self._minima.append(point)

    @property
    def _best(self) -> Point:
        return min(self._minima, key=lambda point: point.cost)

    def _change_valley(self, landscape: Landscape, budget: float) -> bool:
        """Move one rate to another valley of its own cost, and say whether that paid.

        A convex settlement is convex in each single rate, so its tangent rules out most moves.
        """
        best, grid = self._best, self._starts.grid
        here = self._curves.variable(best.rates)
        changes = self._starts.grid_costs - here + best.prices * (grid - best.rates)
        valleys = np.ones(changes.shape, dtype=bool)
        valleys[1:] &= changes[1:] < changes[:-1]
        valleys[:-1] &= changes[:-1] <= changes[1:]
        nearest = np.abs(grid - best.rates).argmin(axis=0)
        valleys &= np.abs(np.arange(len(grid))[:, None] - nearest) > 1
        places, components = np.nonzero(valleys)
        for k in changes[places, components].argsort():
            place, component = places[k], components[k]
            within_budget = landscape.penalty.work < budget
            if not within_budget and changes[place, component] > -LEAST_GAIN * best.cost:
                break
            rates = best.rates.copy()
            rates[component] = grid[place, component]
            start = landscape.at(rates, None)
            if within_budget or start.cost < best.cost:
                self._descend(landscape, start)
                if self._best.cost < best.cost * (1 - LEAST_GAIN):
                    return True
        return False

    def _redivide(self, landscape: Landscape, tried: set[bytes], budget: float) -> bool:
        """Fit the rates to each division that nearby rates choose, and say whether that paid."""
        if not self._corners.divisible or landscape.penalty.work > budget:
            return False
        best = self._best
        for rates in self._probes(landscape, best):
            if landscape.penalty.work > budget:
                break
            thresholds = landscape.at(rates, None).thresholds
            key = (thresholds / self._corners.total).round(9).tobytes()
            if key in tried:
                continue
            start = landscape.at(best.rates, thresholds)
            if start.cost - 3 * landscape.predicted_gain(start) < best.cost:
                tried.add(key)
                fitted, _ = landscape.descend(start, thresholds)
                self._minima.append(fitted)
                if fitted.cost < best.cost * (1 - LEAST_GAIN):
                    self._descend(landscape, landscape.at(fitted.rates, None))
                    return True
        return False

    def _probes(self, landscape: Landscape, best: Point) -> Iterator[Floats]:
        """Yield rates around the best, at several distances along a few directions."""
        origin = landscape.positions(best.rates)
        # The first direction is where the rates would move if all downtime cost less or more.
        direction = best.prices * (best.rates - self._curves.floor) / (best.curvatures + 1e-290)
        for _ in range(_MOST_DIRECTIONS):
            direction = direction / (np.abs(direction).max() or 1.0)
            for size in _PROBE_SIZES:
                yield landscape.rates(origin + size * direction)
                yield landscape.rates(origin - size * direction)
            direction = self._rng.normal(size=len(origin))

    def _polish(self, coarse: Landscape) -> None:
        """Follow the best minima on a fine lattice, with thresholds put exactly on their atoms."""
        best = self._best
        if coarse.penalty.is_exact:
            return
        around = best.rates, best.thresholds
        penalty = Penalty(
            self._corners, self._repairs, FINE, around, self._curves.high, self._control
        )
        fine = Landscape(self._curves, penalty, self._lowest)
        if coarse.penalty.needs_correction:
            self._correct(fine)
            return
        for point in self._distinct_minima(fine):
            # The coarse lattice cannot rank minima that are this close.
            if point.cost > best.cost * (1 + COARSE_RANKING) or penalty.work > STAGE_WORK / 2:
                break
            self._keep(*self._alternate(fine, point.rates))

    def _distinct_minima(self, landscape: Landscape) -> Iterator[Point]:
        """Yield the minima from the cheapest on, each once."""
        seen: list[Floats] = []
        for point in sorted(self._minima, key=lambda point: point.cost):
            positions = landscape.positions(point.rates)
            if all(np.abs(positions - other).max() > 2e-3 for other in seen):
                seen.append(positions)
                yield point

    def _correct(self, fine: Landscape) -> None:
        """Rank the best minima by the exact method, and correct those that may still win."""
        exact = ExactCost(self._curves, self._repairs, self._corners, self._control)
        points = list(islice(self._distinct_minima(fine), _MOST_CORRECTED))
        costs = [exact.at(point.rates, point.thresholds) for point in points]
        for k in np.argsort(costs):
            # A minimum gains less by correction than the lattice was off there.
            doubt = abs(costs[k] - points[k].cost) + COARSE_RANKING * costs[k]
            if self._final is None:
                self._final = costs[k], points[k].rates, points[k].thresholds
            elif self._corners.divisible and fine.penalty.work > STAGE_WORK / 2:
                # Where failures are this many, the minima of different divisions run together.
                break
            if costs[k] - doubt <= self._final[0]:
                _, rates, thresholds, converged = self._alternate(fine, points[k].rates)
                if (cost := exact.at(rates, thresholds)) > costs[k]:
                    cost, rates, thresholds = costs[k], points[k].rates, points[k].thresholds
                cost, rates, reached = exact.corrected(fine, cost, rates, thresholds)
                self._keep(cost, rates, thresholds, converged and reached)

    def _keep(self, cost: float, rates: Floats, thresholds: Floats, converged: bool) -> None:
        if self._final is None or cost <= self._final[0]:
            self._final, self.converged = (cost, rates, thresholds), converged

    def _alternate(self, fine: Landscape, rates: Floats) -> tuple[float, Floats, Floats, bool]:
        """Fit the thresholds and the rates to each other in turn.

        Return the cost, the rates, the thresholds, and whether they stopped changing.
        """
        settlement, thresholds = fine.penalty.with_exact_atoms(rates)
        for _ in range(_MAX_ALTERNATIONS):
            start = fine.at(rates, thresholds)
            self._landscape = fine
            point, converged = fine.descend(start, thresholds)
            if point is not start:
                rates = point.rates
                settlement, thresholds = fine.penalty.with_exact_atoms(rates)
            if not self._corners.divisible or point.cost >= start.cost * (1 - 10 * LEAST_GAIN):
                break
        else:
            converged = False
        return float(self._curves.variable(rates).sum()) + settlement, rates, thresholds, converged
