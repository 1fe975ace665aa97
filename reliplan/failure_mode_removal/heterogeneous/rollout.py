"""Rollout for heterogeneous modes, with a single-index model of each period's cost.

Policies take the cost for a curve in a weighted total of the shapes. The weights are the cost's
gradient at reference shapes, and the curve is the cost when those are all scaled together. Policies
are priced on sampled failures, with the model as a control variate, so its error causes no bias.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import Control
from reliplan.failure_mode_removal.decomposition.rollout import CostModel, Rollout
from reliplan.failure_mode_removal.heterogeneous.transform import ApproximateSettlement
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.numerics.interpolation import PiecewiseCubic, geometric_nodes
from reliplan.numerics.tolerances import HIGH_ACCURACY, TINY_COST

# The share of its shape that a mode has in the reference, if the static choice removes it.
_REMOVED_SHARE = 0.1


class HeterogeneousRollout(Rollout):
    def __init__(self, problem: Problem, control: Control) -> None:
        self.problem, self.control, self.models = problem, control, []
        # Paths go on to the contract's end, so that they show the last period's failures too.
        self._steps = len(problem.periods)
        # By period, what the settlement costs per unit of downtime at the reference.
        self.downtime_prices = []
        shares = np.where(problem.static_choice[0], _REMOVED_SHARE, 1.0)
        for cost, rates, odds in zip(
            problem.period_costs, problem.rates, problem.odds, strict=True
        ):
            control.check()
            expected = problem.shapes * rates / problem.rates[0]
            settlement, reference = ApproximateSettlement(cost, expected, odds), shares * expected
            gradient = (settlement.gradient(reference / 2) + settlement.gradient(reference)) / 2
            downtime = float(reference @ (odds * cost.downtimes))
            self.downtime_prices.append(float(gradient @ reference) / max(downtime, TINY_COST))
            weights = np.maximum(gradient / max(gradient.max(), TINY_COST), HIGH_ACCURACY)
            total = float(weights @ reference)
            nodes = geometric_nodes(total / 100, 30 * float(weights @ (expected + 1)), 1.15)
            curve = PiecewiseCubic(nodes, settlement(np.outer(nodes / total, reference)))
            self.models.append(CostModel(curve, weights, cost.per_failure * odds))

    def play(self, policy: Policy, paths: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        present: Flags | None = None
        for index, (shapes, after) in enumerate(pairwise(paths)):
            present, paid = self._decide(policy, index, shapes, present)
            model, cost = self.models[index], self.problem.period_costs[index]
            kept, failures = shapes * present, np.rint(after - shapes) * present
            weighted = model.weights[:, None] * kept
            totals = weighted.sum(axis=0)
            # Failures over the odds have the shape as their mean.
            surprise = (model.weights / self.problem.odds[index]) @ failures - totals
            settled = cost.settled(cost.downtimes @ failures) - model.curve.slope(totals) * surprise
            yield weighted, paid + model.slopes @ kept + settled
