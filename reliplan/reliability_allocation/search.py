"""The search for the best rates, which has local minima of three kinds to get past.

The penalty is not jointly convex in the rates: hence several starts. A production exponent below 1
makes a component's own cost concave in part: hence jumps of one rate. And where thresholds are
divided too, they settle on atoms of the downtime, and each such division has its own best rates:
hence trials of the divisions that nearby rates would choose.
"""

from collections.abc import Iterator

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.numerics.tolerances import COARSE_RANKING, LEAST_GAIN
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.descent import Landscape, Point
from reliplan.reliability_allocation.penalty import COARSE, FINE, Penalty, Terms

_GRID_POINTS = 129
_LEAST_STARTS, _MOST_STARTS = 4, 24
# The work, as `Penalty` counts it, after which a stage makes only its least effort.
STAGE_WORK = 1.5
_PROBE_SIZES = (0.01, 0.03, 0.08, 0.2, 0.5)
_MOST_DIRECTIONS = 6
_MAX_ALTERNATIONS = 30


class Search:
    """Holds the best decision so far, so that it can be stopped at any moment."""

    def __init__(
        self, curves: CostCurves, repairs: ComponentRepairs, terms: Terms, control: Control
    ) -> None:
        self._curves, self._repairs, self._terms, self._control = curves, repairs, terms, control
        self._rng = np.random.default_rng(0)
        self._lowest = curves.lowest_rates(np.inf)
        self._landscape: Landscape | None = None
        self._minima: list[Point] = []
        self._final: tuple[float, Floats, Floats] | None = None
        self._lay_grid()
        self.starts = 0
        # False once a loop that matters to the answer has ended at its cap.
        self.settled = True

    @property
    def decision(self) -> tuple[Floats, Floats]:
        """The best rates and thresholds so far."""
        if self._final:
            return self._final[1:]
        if self._landscape and (best := self._landscape.best):
            return best.rates, best.thresholds
        return self._priced(0.5), self._terms.thresholds

    def run(self, given: Floats | None) -> Penalty:
        """Search to the end, and return the penalty that guided the search."""
        curves, terms = self._curves, self._terms
        self._control.report(0.0, "Preparing the repair times")
        penalty = Penalty(terms, self._repairs, COARSE, self.decision, curves.high, self._control)
        self._landscape = landscape = Landscape(curves, penalty, self._lowest)
        guesses = [self._priced(share) for share in (0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1)]
        first = min((landscape.at(rates, None) for rates in guesses), key=lambda p: p.cost)
        # No rate can be best whose own cost is above the whole cost of another decision.
        self._lowest = np.minimum(curves.lowest_rates(2 * first.cost), first.rates)
        self._lay_grid()
        around = first.rates, first.thresholds
        penalty = Penalty(terms, self._repairs, COARSE, around, curves.high, self._control)
        self._landscape = landscape = Landscape(curves, penalty, self._lowest)
        for rates in self._starts(first.rates, given):
            done = max(self.starts / _MOST_STARTS, min(penalty.work / STAGE_WORK, 1))
            self._control.report(0.5 * min(done, 1), f"Descending from start {self.starts + 1}")
            self._descend(landscape, landscape.at(rates, None))
            self.starts += 1
            if self.starts >= _LEAST_STARTS and penalty.work > STAGE_WORK:
                break
        self._control.report(0.5, "Trying neighbouring decisions")
        tried: set[bytes] = set()
        budget = penalty.work + 2 * STAGE_WORK
        while self._jump(landscape, budget) or self._redivide(landscape, tried, budget):
            pass
        self._control.report(0.8, "Refining the best decision")
        self._polish(landscape)
        return penalty

    def _lay_grid(self) -> None:
        """Rates across each component's range, and its own cost at each."""
        curves = self._curves
        gaps = np.geomspace(self._lowest - curves.floor, curves.high - curves.floor, _GRID_POINTS)
        self._grid = (curves.floor + gaps).clip(self._lowest, curves.high)
        self._grid[0], self._grid[-1] = self._lowest, curves.high
        self._grid_costs = curves.variable(self._grid)

    def _priced(self, fined_share: float | Floats) -> Floats:
        """The best rates if this share of any further downtime were fined."""
        terms = self._terms
        price = terms.bonuses @ terms.lengths + fined_share * (terms.fines @ terms.lengths)
        costs = self._grid_costs + price * self._repairs.means[self._repairs.kinds] * self._grid
        return np.asarray(self._grid[costs.argmin(axis=0), np.arange(costs.shape[1])])

    def _starts(self, first: Floats, given: Floats | None) -> Iterator[Floats]:
        yield first
        if given is not None:
            yield np.maximum(given, self._lowest)
        if (self._lowest == self._curves.high).all():
            return
        yield self._priced(0.0)
        yield self._priced(1.0)
        count = len(first)
        for start in range(3, _MOST_STARTS):
            if start % 3 == 0:
                yield self._grid[self._rng.integers(_GRID_POINTS, size=count), np.arange(count)]
            elif start % 3 == 1:
                yield self._priced(self._rng.random(count) ** 2)
            else:
                yield self._priced(self._rng.integers(2, size=count).astype(float))

    def _descend(self, landscape: Landscape, start: Point) -> None:
        point, reached = landscape.descend(start, None)
        if point is landscape.best:
            self.settled = reached
        self._minima.append(point)

    @property
    def _best(self) -> Point:
        return min(self._minima, key=lambda point: point.cost)

    def _jump(self, landscape: Landscape, budget: float) -> bool:
        """Move one rate to another valley of its own cost. True if that paid.

        The penalty is convex in each single rate, so its tangent rules out most jumps.
        """
        best = self._best
        here = self._curves.variable(best.rates)
        changes = self._grid_costs - here + best.prices * (self._grid - best.rates)
        valleys = np.ones(changes.shape, dtype=bool)
        valleys[1:] &= changes[1:] < changes[:-1]
        valleys[:-1] &= changes[:-1] <= changes[1:]
        nearest = np.abs(self._grid - best.rates).argmin(axis=0)
        valleys &= np.abs(np.arange(_GRID_POINTS)[:, None] - nearest) > 1
        places, components = np.nonzero(valleys)
        for k in changes[places, components].argsort():
            place, component = places[k], components[k]
            spare = landscape.penalty.work < budget
            if not spare and changes[place, component] > -LEAST_GAIN * best.cost:
                break
            rates = best.rates.copy()
            rates[component] = self._grid[place, component]
            start = landscape.at(rates, None)
            if spare or start.cost < best.cost:
                self._descend(landscape, start)
                if self._best.cost < best.cost * (1 - LEAST_GAIN):
                    return True
        return False

    def _redivide(self, landscape: Landscape, tried: set[bytes], budget: float) -> bool:
        """Hold each division that nearby rates choose, and fit the rates to it. True if it paid."""
        if not self._terms.divisible or landscape.penalty.work > budget:
            return False
        best = self._best
        for rates in self._probes(landscape, best):
            if landscape.penalty.work > budget:
                break
            thresholds = landscape.at(rates, None).thresholds
            key = (thresholds / self._terms.total).round(9).tobytes()
            if key in tried:
                continue
            start = landscape.at(best.rates, thresholds)
            if start.cost - 3 * landscape.promise(start) < best.cost:
                tried.add(key)
                fitted, _ = landscape.descend(start, thresholds)
                self._minima.append(fitted)
                if fitted.cost < best.cost * (1 - LEAST_GAIN):
                    self._descend(landscape, landscape.at(fitted.rates, None))
                    return True
        return False

    def _probes(self, landscape: Landscape, best: Point) -> Iterator[Floats]:
        origin = landscape.positions(best.rates)
        # First the way that the rates would go if all downtime cost less or more.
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
            self._terms, self._repairs, FINE, around, self._curves.high, self._control
        )
        fine = Landscape(self._curves, penalty, self._lowest)
        followed: list[Floats] = []
        for point in sorted(self._minima, key=lambda point: point.cost):
            # The coarse lattice cannot rank minima that are this close.
            if point.cost > best.cost * (1 + COARSE_RANKING) or penalty.work > STAGE_WORK / 2:
                break
            positions = fine.positions(point.rates)
            if all(np.abs(positions - other).max() > 2e-3 for other in followed):
                followed.append(positions)
                self._alternate(fine, point.rates)

    def _alternate(self, fine: Landscape, rates: Floats) -> None:
        """Fit the thresholds and the rates to each other in turn."""
        _, thresholds = fine.penalty.closely(rates)
        for _ in range(_MAX_ALTERNATIONS):
            start = fine.at(rates, thresholds)
            self._landscape = fine
            point, settled = fine.descend(start, thresholds)
            rates = point.rates
            fined, thresholds = fine.penalty.closely(rates)
            if not self._terms.divisible or point.cost >= start.cost * (1 - 10 * LEAST_GAIN):
                break
        else:
            settled = False
        cost = float(self._curves.variable(rates).sum()) + fined
        if self._final is None or cost < self._final[0]:
            self._final, self.settled = (cost, rates, thresholds), settled
