"""The expected cost of a period's failures, in closed form from their stop-loss transform.

With a repair time r, the failures S of a period cost

    (c_r + c_b r) S + (c_p - c_b) r (S - d / r)+ - c_b d.

The last term is the bonus of a period without failures. No decision changes it, so the solvers
work with the rest, the *gross* cost, which is 0 at a shape of 0, increasing and convex.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.numerics.tolerances import TAIL_EXPONENT, TINY_COST
from reliplan.predictive.negative_binomial import stop_loss


@dataclass(frozen=True)
class Stage:
    """A remaining period, with its terms in failures and in money at the first one's start."""

    period: ScheduledPeriod
    # The belief's rate at the period's start, which no failure or decision changes.
    rate: float
    per_failure: float
    per_excess_failure: float
    allowed_failures: float
    full_bonus: float

    @property
    def odds(self) -> float:
        return self.period.length / self.rate

    @property
    def max_slope(self) -> float:
        """The most that one more failure can cost."""
        return self.per_failure + self.per_excess_failure

    def cost(self, shapes: Floats) -> Floats:
        """Return the expected gross cost under beliefs with these shapes."""
        cost = self.per_failure * self.odds * shapes
        if self.per_excess_failure:
            excess = stop_loss(shapes, self.odds, self.allowed_failures)
            cost = cost + self.per_excess_failure * excess
        return cost


def stages_of(
    contract: Contract, over: int, rate: float, repair_cost: float, repair_time: float
) -> list[Stage]:
    """List the periods after the first `over`, for a belief that now has this rate."""
    stages = []
    for period in contract.schedule(skip=over):
        hours = period.end_discount * repair_time
        stages.append(
            Stage(
                period=period,
                rate=rate,
                per_failure=repair_cost * period.mean_discount + period.bonus_rate * hours,
                per_excess_failure=(period.penalty_rate - period.bonus_rate) * hours,
                allowed_failures=period.threshold / repair_time if repair_time else 0.0,
                full_bonus=period.end_discount * period.bonus_rate * period.threshold,
            )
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
        self._allowed = np.array([stage.allowed_failures for stage in stages])
        self._per_failure = np.array([stage.per_failure for stage in stages])
        self._per_excess = np.array([stage.per_excess_failure for stage in stages])
        self.stages, self.odds = stages, float(self._odds.sum())
        self.full_bonus = sum(stage.full_bonus for stage in stages)
        # The most that a unit of shape can add to the cost.
        self.max_slope = float(self._odds @ (self._per_failure + self._per_excess))

    def costs(self, shapes: Floats) -> Floats:
        """Return the gross cost of each period, whose shapes lie along the last axis."""
        excess = stop_loss(shapes, self._odds, self._allowed)
        return np.asarray(self._per_failure * self._odds * shapes + self._per_excess * excess)

    def cost(self, shapes: Floats) -> Floats:
        """Return the gross cost of all the periods, for each shape."""
        return np.asarray(self.costs(shapes[..., None]).sum(axis=-1))

    def tail_exponent(self, shape: float, cost: float) -> float:
        """Say how far to follow tails, as -ln(probability), to get a cost this small right."""
        if cost <= TINY_COST:
            return TAIL_EXPONENT
        return TAIL_EXPONENT + min(math.log(max(self.max_slope * shape / cost, 1.0)), 100)


def max_slopes_to_go(stages: Sequence[Stage]) -> Floats:
    """Return the most that a unit of shape can add to the cost from each stage on."""
    per_rate = np.cumsum([stage.max_slope * stage.period.length for stage in stages[::-1]])[::-1]
    return np.asarray(per_rate / [stage.rate for stage in stages])
