"""The expected cost of a period's failures, in closed form from their stop-loss transform.

A period without failures earns its full bonus. No decision changes that amount, so the solvers
work with the *gross* cost, which leaves it out: that is 0 at a shape of 0, and never falls. Caps,
fines, falling rates and dead bands make it non-convex, and a cap can make it bounded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.distributions import constant
from reliplan.distributions.gamma import GammaLaw
from reliplan.downtime import Source
from reliplan.downtime.measured import expected_fine, measured_source
from reliplan.numerics.tolerances import TAIL_EXPONENT, TINY_COST
from reliplan.predictive.count_cost import CountCost, settlement_by_count
from reliplan.predictive.negative_binomial import layer_means, stop_loss


@dataclass(frozen=True)
class Stage:
    """A remaining period, with its terms in failures and in money at the first one's start."""

    period: ScheduledPeriod
    # The belief's rate at the period's start, which no failure or decision changes.
    rate: float
    # The downtime that one failure counts.
    downtime: float
    count_cost: CountCost

    @property
    def odds(self) -> float:
        return self.period.length / self.rate

    @property
    def linear_above(self) -> float:
        """An expected failure rate at which the last knot is all but sure to be passed."""
        return 3 * (self.count_cost.last_knot + 15) / self.period.length + 40 / self.rate

    def cost(self, shapes: Floats) -> Floats:
        """Return the expected gross cost under beliefs with these shapes."""
        cost, by_count = self.count_cost.slope * self.odds * shapes, self.count_cost
        if len(by_count.knots) == 1:
            cost = cost + by_count.extras[0] * stop_loss(shapes, self.odds, by_count.knots[0])
        elif by_count.knots:
            layers = layer_means(shapes[..., None], self.odds, np.array(by_count.knots))
            cost = cost + layers.dot(by_count.extras)
        return cost


def failure_terms(contract: Contract, repair_time: float) -> tuple[float, float]:
    """Return the downtime that a failure counts, and the incident fine that it owes."""
    repair = constant(float(repair_time))
    downtime = measured_source(constant(1.0), repair, contract).mean(1.0)
    return downtime, expected_fine(repair, contract.incident)


def sources_of(shapes: Floats, rates: Floats, downtimes: Floats) -> list[Source]:
    """Return the beliefs that can cause downtime, as the downtime engine takes them."""
    modes = zip(shapes.tolist(), rates.tolist(), downtimes.tolist(), strict=True)
    return [Source(GammaLaw(a, 1 / rate), constant(time)) for a, rate, time in modes if a and time]


def full_bonus(periods: Sequence[ScheduledPeriod]) -> float:
    """Return the discounted bonus that these periods earn without any failure."""
    return -sum(period.end_discount * period.settlement.at_zero for period in periods)


def stages_of(
    contract: Contract,
    periods: Sequence[ScheduledPeriod],
    rate: float,
    repair_cost: float,
    repair_time: float,
) -> list[Stage]:
    """Price the periods that remain, for a belief that now has this rate."""
    (downtime, fine), stages = failure_terms(contract, repair_time), []
    for period in periods:
        per_failure = repair_cost * period.mean_discount + fine * period.end_discount
        settled = settlement_by_count(period.settlement, downtime)
        stages.append(
            Stage(period, rate, downtime, settled.priced(period.end_discount, per_failure))
        )
        rate += period.length
    return stages


class Horizon:
    """Several periods as seen from the start of the first, if nothing is done in between.

    The belief is then a true posterior, so each period's failures are negative binomial under
    today's belief, and their cost needs no recursion.
    """

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._odds = np.array([stage.period.length for stage in stages]) / stages[0].rate
        self.odds = float(self._odds.sum())
        costs = [stage.count_cost for stage in stages]
        self.is_convex = all(cost.is_convex for cost in costs)
        # The most that a unit of shape can add to the cost.
        self.max_slope = float(self._odds @ [cost.max_slope for cost in costs])
        # The work of an expected cost grows with this number.
        self.knot_count = size = max(1, *(len(cost.knots) for cost in costs))
        self._slopes = np.array([cost.slope for cost in costs])
        # Empty pieces at the start give every period as many knots.
        self._knots = np.array([((0.0,) * size + cost.knots)[-size:] for cost in costs])
        self._extras = np.array([((0.0,) * size + cost.extras)[-size:] for cost in costs])

    def costs(self, shapes: Floats) -> Floats:
        """Return the gross cost of each period, whose shapes lie along the last axis."""
        layers = layer_means(shapes[..., None], self._odds[:, None], self._knots)
        return np.asarray(self._slopes * self._odds * shapes + (layers * self._extras).sum(axis=-1))

    def cost(self, shapes: Floats) -> Floats:
        """Return the gross cost of all the periods, for each shape."""
        return np.asarray(self.costs(shapes[..., None]).sum(axis=-1))


def tail_exponent(at_stake: float, cost: float) -> float:
    """Return how far to follow tails, as -ln(probability): further, the smaller the cost is."""
    if cost <= TINY_COST:
        return TAIL_EXPONENT
    return TAIL_EXPONENT + min(math.log(max(at_stake / cost, 1.0)), 100)


def max_slopes_to_go(stages: Sequence[Stage]) -> Floats:
    """Return the most that a unit of shape can add to the cost from each stage on."""
    per_rate = np.cumsum([s.count_cost.max_slope * s.period.length for s in stages[::-1]])[::-1]
    return np.asarray(per_rate / [stage.rate for stage in stages])
