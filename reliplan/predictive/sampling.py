"""What the simulators of redesign and removal share. It uses none of the solvers' formulas."""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.contract import Incident, ScheduledPeriod
from reliplan.simulation.settlement import discounted_failures, incident_outcome, settle


def cost_of_failures(
    period: ScheduledPeriod,
    incident: Incident | None,
    repair_times: Floats,
    repair_costs: Floats,
    failures: Integers,
    rng: np.random.Generator,
) -> Floats:
    """Return a period's repairs, fines and settlement. Each row of failures has its own repair."""
    counted, fines = incident_outcome(incident, repair_times)
    cost = settle(period, np.einsum("m,ms->s", counted, failures))[0]
    if fines.any():
        cost += period.end_discount * np.einsum("m,ms->s", fines, failures)
    if repair_costs.any():
        discounted = discounted_failures(period, failures.ravel(), rng).reshape(failures.shape)
        cost += np.einsum("m,ms->s", repair_costs, discounted)
    return cost


def draws_for_failure_times(failures: float, counts: int) -> float:
    """Estimate the draws that discount a sample's repairs, which fall into this many counts."""
    return min(failures, 15 * counts) / 2


def unsampled_cost(one_failure: float, cost: float, samples: int) -> float:
    """Estimate how much of a gross cost may come from failures too rare to be sampled.

    A standard error cannot show what no sample met. `one_failure` is the most that one can cost,
    then and later, and an event that was expected eight times is all but sure to be met.
    """
    return min(cost, 8 * one_failure / samples) + 1e-300
