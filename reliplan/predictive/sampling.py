"""What the simulators of redesign and removal share. It uses none of the solvers' formulas."""

from typing import Protocol

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.predictive.costs import Horizon
from reliplan.simulation.settlement import discounted_failures, incident_outcome, settle


class Repairs(Protocol):
    """The fields of a request that say what a failure costs."""

    @property
    def contract(self) -> Contract: ...
    @property
    def repair_cost(self) -> float: ...
    @property
    def repair_time(self) -> float: ...


def cost_of_failures(
    case: Repairs, period: ScheduledPeriod, failures: Integers, rng: np.random.Generator
) -> Floats:
    """Return the repairs, fines and settlement of a period, for each count of failures."""
    downtime, fine = incident_outcome(case.contract.incident, np.array(case.repair_time))
    cost = settle(period, downtime * failures)[0] + period.end_discount * fine * failures
    if case.repair_cost:
        cost += case.repair_cost * discounted_failures(period, failures, rng)
    return cost


def draws_for_failure_times(case: Repairs, horizon: Horizon, shape: float) -> float:
    """Estimate the draws a sample needs to discount each repair from its own moment."""
    timed = case.contract.discount_rate and case.repair_cost
    return min(shape * horizon.odds, 15 * len(horizon.stages)) / 2 if timed else 0.0


def unsampled_cost(horizon: Horizon, cost: float, samples: int) -> float:
    """Estimate how much of a gross cost may come from failures too rare to be sampled.

    A standard error cannot show what no sample met. A rare failure has its own cost and adds a
    unit of shape, and an event that was expected eight times is all but sure to be met.
    """
    one_failure = horizon.max_slope + max(stage.count_cost.max_slope for stage in horizon.stages)
    return min(cost, 8 * one_failure / samples) + 1e-300
