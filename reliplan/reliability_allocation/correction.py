"""Defect correction: a descent on the search's lattice, steered by the exact method.

A lattice blurs an atom that lies on a step of the settlement, and cannot resolve the repairs of a
large fleet. Where its cost differs from the exact one, a linear term is added that gives it the
exact value and gradient at the current rates. Its minimum is the next point, and a point that does
not move is a stationary point of the exact cost.
"""

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.downtime import Source, exact_downtime
from reliplan.numerics.tolerances import CORRECTION_GAIN, HIGH_ACCURACY, TOLERATED_DEFECT
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.corners import Corners
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.descent import Landscape, LinearTerm

_MAX_CORRECTIONS = 12
_ONE_FAILURE = np.array([0.0, 1.0])


class ExactCost:
    """The cost that the search minimises, by the evaluator's method."""

    def __init__(
        self, curves: CostCurves, repairs: ComponentRepairs, corners: Corners, control: Control
    ) -> None:
        self._curves, self._repairs, self._corners = curves, repairs, corners
        self._control = control

    def _by_corner(self, sources: list[Source], thresholds: Floats) -> Floats:
        lengths = self._corners.lengths
        downtimes = {
            length: exact_downtime(
                sources,
                length,
                np.unique(thresholds[lengths == length]).tolist(),
                self._control,
                quantiles=False,
                accuracy=HIGH_ACCURACY,
            )
            for length in set(lengths.tolist())
        }
        return self._corners.expected(thresholds, downtimes)

    def at(self, rates: Floats, thresholds: Floats) -> float:
        repairs, corners = self._repairs, self._corners
        linear = corners.price * (rates @ repairs.downtime_per_rate) + corners.forgone @ thresholds
        by_corner = self._by_corner(repairs.sources(repairs.pooled(rates)), thresholds)
        return float(self._curves.variable(rates).sum() + linear + by_corner.sum())

    def prices(self, rates: Floats, thresholds: Floats) -> Floats:
        """Return the settlements' gradient, from what one more failure of each kind would cost."""
        repairs, corners = self._repairs, self._corners
        sources = repairs.sources(repairs.pooled(rates))
        with_one_more = [
            self._by_corner([*sources, Source.with_counts(_ONE_FAILURE, law)], thresholds)
            for law in repairs.laws
        ]
        rises = (with_one_more - self._by_corner(sources, thresholds)) @ corners.lengths
        return repairs.per_component(corners.price * repairs.means + rises)

    def corrected(
        self, landscape: Landscape, cost: float, rates: Floats, thresholds: Floats
    ) -> tuple[float, Floats, bool]:
        """Return the cost and rates of the exact minimum nearby, and whether it was reached.

        `cost` is the exact cost of the given decision.
        """
        point = landscape.at(rates, thresholds)
        if abs(cost - point.cost) <= TOLERATED_DEFECT * cost:
            return cost, rates, True
        for _ in range(_MAX_CORRECTIONS):
            term = LinearTerm(
                rates, cost - point.cost, self.prices(rates, thresholds) - point.prices
            )
            steered = landscape.plus(term)
            goal, _ = steered.descend(steered.at(rates, thresholds), thresholds)
            # The lattice may misjudge the curvature too, so the step is halved until it pays.
            for share in 0.5 ** np.arange(12):
                if share * (cost - goal.cost) < CORRECTION_GAIN * cost:
                    return cost, rates, True
                trial = goal.rates if share == 1 else rates + share * (goal.rates - rates)
                if (lower := self.at(trial, thresholds)) < cost - share * (cost - goal.cost) / 4:
                    break
            else:
                return cost, rates, False
            cost, rates, point = lower, trial, landscape.at(trial, thresholds)
        return cost, rates, False
