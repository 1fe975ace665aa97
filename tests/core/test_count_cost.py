"""A period's cost by count, against the settlement as `tests.contracts.owed` words it."""

import numpy as np
import pytest
from scipy import stats

from reliplan.contract import Contract
from reliplan.predictive.costs import Horizon, full_bonus, stages_of
from tests.contracts import owed, random_terms
from tests.support import close

COUNTS = np.arange(3000)


def stages(periods, repair_time, rate=1.0):
    contract = Contract.model_validate({"periods": periods})
    return stages_of(contract, contract.schedule(), rate, 0.0, repair_time)


def by_count(cost, counts):
    widths = np.diff(cost.knots, append=np.inf)
    layers = np.clip(counts[:, None] - np.array(cost.knots), 0, widths)
    return cost.slope * counts + layers @ np.array(cost.extras)


@pytest.mark.parametrize("seed", range(12))
def test_expected_costs_against_direct_sums(seed):
    rng = np.random.default_rng(seed)
    periods = [random_terms(rng, 20, 10) for _ in range(3)]
    repair_time, shape, rate = [0.1, 1, 2.7, 40][seed % 4], rng.uniform(0.1, 30), 0.3
    listed = stages(periods, repair_time, rate)
    chances = stats.nbinom.pmf(COUNTS, shape, rate / (rate + 1))
    direct = [chances @ [owed(terms, repair_time * n) for n in COUNTS] for terms in periods]
    horizon, periods = Horizon(listed), [stage.period for stage in listed]
    assert horizon.cost(np.array(shape)) - full_bonus(periods) == close(sum(direct), abs=1e-9)
    assert listed[0].cost(np.array(shape)) - full_bonus(periods[:1]) == close(direct[0], abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_least_increments_are_convex_and_never_more_than_failures_add(seed):
    (stage,) = stages([random_terms(np.random.default_rng(seed), 20, 10)], 1.7)
    least, counts = stage.count_cost.least_increments(), np.arange(60)
    costs = by_count(stage.count_cost, np.arange(200))
    added = np.array([(costs[n : n + 100] - costs[:100]).min() for n in counts])
    cheapest = np.cumsum([0, *np.sort(np.diff(costs))[:59]])
    assert least.is_convex
    assert by_count(least, counts).tolist() == close(cheapest.tolist(), abs=1e-9)
    assert (cheapest <= added + 1e-9).all()


@pytest.mark.parametrize(("repair_time", "level"), [(0.1, 0.3), (0.7, 2.1), (10, 30)])
def test_failures_that_just_fill_a_tier_owe_no_fine(repair_time, level):
    terms = {"downtime_threshold": level, "tiers": [{"downtime": level, "fine": 1}]}
    (stage,) = stages([terms], repair_time, rate=1e4)
    assert stage.cost(np.array(2.0)) == close(stats.nbinom.sf(3, 2, 1e4 / 10_001), rel=1e-9)


def test_a_cap_far_below_the_mean_is_paid_to_the_last_digit():
    (stage,) = stages([{"downtime_threshold": 25, "penalty_rate": 70, "penalty_cap": 9000}], 10)
    assert stage.cost(np.array([1e6, 1e12])).tolist() == close([9000, 9000], rel=1e-13)


@pytest.mark.parametrize("never", [1e14, 1e15, 3e15, 1e30])
def test_a_tier_that_is_never_reached_costs_nothing(never):
    """Below the last tier, the cost is the fine times the chance of more than two failures."""
    tiers = [{"downtime": 10, "fine": 100}, {"downtime": never, "penalty_rate": 50}]
    (stage,) = stages([{"downtime_threshold": 10, "tiers": tiers}], 4)
    assert stage.cost(np.array([3.0]))[0] == close(100 * stats.nbinom.sf(2, 3, 0.5), rel=1e-9)
