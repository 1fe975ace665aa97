"""Local descent on the failure rates: L-BFGS-B, restarted with a fresh diagonal scaling."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from reliplan.arrays import Floats
from reliplan.numerics.tolerances import DESCENT_TOLERANCE
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.penalty import Penalty

_MAX_ROUNDS = 40
_STEPS_PER_ROUND = 40
_TINY = 1e-290


@dataclass(frozen=True)
class Point:
    """A decision, its cost without the constant parts, and the shape of the cost around it.

    Slopes and curvatures refer to the positions log(rate - rate_floor).
    """

    rates: Floats
    thresholds: Floats
    cost: float
    slopes: Floats
    curvatures: Floats
    # What the downtime costs, per unit of each rate.
    prices: Floats


@dataclass(frozen=True)
class LinearTerm:
    """A further cost of the downtime: its value at some rates, and its price per unit of each."""

    rates: Floats
    cost: float
    prices: Floats


class Landscape:
    """The cost over the box of allowed rates. It keeps the cheapest point evaluated so far."""

    def __init__(self, curves: CostCurves, penalty: Penalty, lowest_rates: Floats) -> None:
        self.curves, self.penalty, self.lowest_rates = curves, penalty, lowest_rates
        self.low, self.high = self.positions(lowest_rates), self.positions(curves.high)
        self.best: Point | None = None
        self._added: LinearTerm | None = None

    def plus(self, term: LinearTerm) -> "Landscape":
        """Return the landscape with a term added to its cost."""
        landscape = Landscape(self.curves, self.penalty, self.lowest_rates)
        landscape._added = term
        return landscape

    def positions(self, rates: Floats) -> Floats:
        return np.asarray(np.log(rates - self.curves.floor))

    def rates(self, positions: Floats) -> Floats:
        """Return the rates at positions, held within the box and on its edges exactly."""
        inside = self.curves.floor + np.exp(np.minimum(positions, self.high))
        inside = inside.clip(self.lowest_rates, self.curves.high)
        inside = np.where(positions <= self.low + 1e-14, self.lowest_rates, inside)
        return np.where(positions >= self.high - 1e-14, self.curves.high, inside)

    def at(self, rates: Floats, thresholds: Floats | None) -> Point:
        """Return the point at these rates. Without thresholds, it gets the best allowed."""
        if thresholds is None and not self.penalty.corners.divisible:
            thresholds = self.penalty.corners.thresholds
        settlement, prices, thresholds = self.penalty.at(rates, thresholds)
        if added := self._added:
            settlement += added.cost + float(added.prices @ (rates - added.rates))
            prices = prices + added.prices
        slopes, curvatures = self.curves.derivatives(rates)
        rise = prices * (rates - self.curves.floor)
        cost = float(self.curves.variable(rates).sum()) + settlement
        point = Point(rates, thresholds, cost, slopes + rise, curvatures + np.abs(rise), prices)
        if self.best is None or point.cost < self.best.cost:
            self.best = point
        return point

    def predicted_gain(self, point: Point) -> float:
        """Estimate what a descent may gain, from a Newton step with a diagonal Hessian."""
        here = self.positions(point.rates)
        curvatures = np.maximum(point.curvatures, _TINY)
        moves = (-point.slopes / curvatures).clip(self.low - here, self.high - here)
        return float(-moves @ (point.slopes + curvatures * moves / 2))

    def descend(self, point: Point, thresholds: Floats | None) -> tuple[Point, bool]:
        """Return the local minimum below a point, and whether it was reached."""
        for _ in range(_MAX_ROUNDS):
            if self.predicted_gain(point) <= DESCENT_TOLERANCE * point.cost or point.cost <= _TINY:
                return point, True
            before, point = point, self._round(point, thresholds)
            if point.cost >= before.cost * (1 - DESCENT_TOLERANCE):
                return point, True
        return point, False

    def _round(self, start: Point, thresholds: Floats | None) -> Point:
        """Take quasi-Newton steps on the cost's logarithm, in variables of about unit curvature."""
        origin, best = self.positions(start.rates), start
        with np.errstate(over="ignore"):
            scales = np.sqrt((start.curvatures / start.cost).clip(1e-10, 1e30))
        # With every variable bounded, the first step is then a Newton step on the diagonal.
        bounds = Bounds(
            np.minimum(self.low - origin, 0) * scales, np.maximum(self.high - origin, 0) * scales
        )

        def objective(moves: Floats) -> tuple[float, Floats]:
            nonlocal best
            point = start
            if moves.any():
                point = self.at(self.rates(origin + moves / scales), thresholds)
            if point.cost < best.cost:
                best = point
            cost = max(point.cost, _TINY)
            with np.errstate(over="ignore"):
                slopes = (point.slopes / cost / scales).clip(-1e30, 1e30)
            return float(np.log(cost) - np.log(start.cost)), slopes

        minimize(
            objective,
            np.zeros(len(origin)),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={
                "maxiter": _STEPS_PER_ROUND,
                "ftol": DESCENT_TOLERANCE / 10,
                "gtol": 1e-8,
                "maxls": 25,
            },
        )
        return best
