"""Caps, tiers, dead bands and incident terms, against the dense induction and by their meaning."""

import numpy as np
import pytest
from scipy import stats

from reliplan.control import UNWATCHED
from reliplan.redesign_investment import MODEL
from reliplan.redesign_investment.induction import BackwardPass
from reliplan.redesign_investment.problem import Problem
from tests.redesign_investment.cases import (
    additive,
    dense_induction,
    drawn,
    in_days_and_minutes,
    multiplicative,
    request,
    with_mean,
    with_periods,
    with_terms,
)
from tests.support import close, run


def best(document, **more):
    return run(MODEL.optimize, {**document, **more})


def termed(seed):
    document = with_terms(drawn(seed), seed, 2)
    document["redesign"]["cost"] /= 5
    return document


def capped(redesign, periods=3):
    terms = {"downtime_threshold": 20, "penalty_rate": 200, "penalty_cap": 3000}
    return request([{**terms, "length": 1, "repeat": periods}], 6, 2, redesign)


@pytest.mark.parametrize("seed", range(8))
def test_policies_and_plans_against_dense_induction_and_simulation(seed):
    document = termed(seed)
    plan = np.random.default_rng(seed).random(len(document["contract"]["periods"])).tolist()
    results = best(document), run(MODEL.evaluate, {**document, "plan": plan})
    for result, levels in zip(results, (None, plan), strict=True):
        dense = dense_induction(document, levels, top=60)[0]
        assert result.expected_cost == close(dense, rel=1e-4, abs=0.1)
        simulation = run(MODEL.simulate, {**document, "plan": levels, "seed": 1, "samples": 20_000})
        measure = simulation.measures.total_cost
        # A cost that is certain has no standard error, and differs by rounding alone.
        assert measure.estimate == close(result.expected_cost, 1e-12, 4 * measure.standard_error)


@pytest.mark.parametrize("redesign", [additive(1.5, 1500), multiplicative(0.4, 1500)])
def test_at_high_rates_it_is_best_to_pay_the_cap(redesign):
    document = capped(redesign)
    rule = best(document).policy[0]
    assert [part.redesign for part in rule.ranges][-2:] == ["full", "none"]
    assert rule.start_above < rule.ranges[-2].above
    assert rule.full_above is None
    # The dense induction agrees on both sides of the jump, where the two actions all but tie.
    stop = rule.ranges[-1].above
    for factor, level in ((0.995, 1), (1.005, 0)):
        near = with_mean(document, factor * stop)
        result = best(near)
        assert result.level == level
        assert result.expected_cost == close(dense_induction(near)[0], rel=2e-5)
        rates, levels = zip(*((p.failure_rate, p.level) for p in rule.curve), strict=True)
        assert np.interp(factor * stop, rates, levels) == level
    hopeless = best(with_mean(document, 300))
    assert (hopeless.level, hopeless.expected_cost) == (0, close(9000, rel=1e-7))


def test_repair_costs_make_redesign_pay_again_beyond_the_cap():
    rule = best({**capped(multiplicative(0.4, 700)), "repair_cost": 10}).policy[-1]
    extents = [part.redesign for part in rule.ranges]
    assert extents[-4:] == ["full", "none", "partial", "full"]
    # With only repairs to save, one more unit of level pays where p times their cost is its price.
    assert rule.ranges[-2].above == close(700 / (10 * -np.log(0.6)), rel=1e-4)
    assert rule.full_above == rule.ranges[-1].above


@pytest.mark.parametrize("factor", [1 - 1e-4, 1 + 1e-4])
def test_a_near_tie_between_paying_a_fine_and_designing_it_away(factor):
    # One period and a sharp belief: the cost of each level is a negative binomial tail.
    levels = np.linspace(0, 1, 200_001)
    fines = 1000 * stats.nbinom.sf(60, 2000 * 0.2**levels, 20 / 21)
    price = factor * ((fines[0] - fines[1:]) / levels[1:]).max()
    terms = {"downtime_threshold": 600, "tiers": [{"downtime": 600, "fine": 1000}]}
    result = best(request([terms], 2000, 20, multiplicative(0.8, float(price))))
    costs = price * levels + fines
    assert (costs.argmin() > 0) == (factor < 1)
    for found in (result, result.one_shot):
        assert found.level == close(levels[costs.argmin()], abs=1e-3)
        assert found.expected_cost == close(costs.min(), rel=1e-6)


@pytest.mark.parametrize("shape", [3, 3000])
@pytest.mark.parametrize("redesign", [additive(30, 60_000), multiplicative(0.15, 60_000)])
def test_refining_the_grids_does_not_move_the_answer_under_a_cap(shape, redesign):
    terms = {"downtime_threshold": 1600, "penalty_rate": 200, "penalty_cap": 40_000, "repeat": 5}
    document = request([terms], shape, shape / 200, redesign)
    result, problem = best(document), Problem(MODEL.optimize.parse(document))
    finer = BackwardPass(problem, 3, result.expected_cost, UNWATCHED).policy()
    assert result.converged
    assert result.expected_cost == close(finer.cost, abs=result.error_bound)


@pytest.mark.parametrize("seed", range(3))
def test_a_cap_never_raises_the_cost(seed):
    document = drawn(seed)
    results = [best(with_periods(document, penalty_cap=cap)) for cap in (0, 500, 4000, 1e9, None)]
    costs, error = [r.expected_cost for r in results], max(r.error_bound for r in results)
    assert costs[0] < costs[1] < costs[2] <= costs[3] + error
    assert costs[3] == close(costs[4], abs=error)


@pytest.mark.parametrize("seed", range(2))
def test_a_tier_with_no_terms_changes_nothing(seed):
    assert best(with_periods(drawn(seed), tiers=[{"downtime": 45}])) == best(drawn(seed))


@pytest.mark.parametrize("seed", range(4))
def test_other_units_and_availabilities_change_nothing(seed):
    document = termed(seed)
    other = in_days_and_minutes(document)
    other["prior"]["rate"] *= 365
    if "reduction" in other["redesign"]:
        other["redesign"]["reduction"] /= 365
    ours, theirs = best(document), best(other)
    assert theirs.expected_cost == close(ours.expected_cost, rel=1e-7)
    assert theirs.level == close(ours.level, abs=1e-6)
    assert (theirs.units.time, theirs.warnings) == ("day", [])


def test_a_repair_within_the_grace_time_owes_only_its_fine():
    document = capped(additive(1, 1e9))
    document["contract"]["incident"] = {"grace_time": 10, "limit": 4, "fine": 7}
    assert best(document).expected_cost == close(3 * 3 * 7, rel=1e-6)


def test_a_rate_in_the_wrong_unit_gets_a_warning():
    document = with_mean(capped(additive(1, 500)), 8760)
    document["contract"]["units"] = {"time": "year", "repair_time": "hour"}
    for operation in (MODEL.evaluate, MODEL.optimize):
        (warning,) = run(operation, document).warnings
        assert "87,600 hours" in warning


def test_the_report_shows_where_redesign_stops_paying():
    result = best(capped(multiplicative(0.4, 1500)))
    stop = {"Period": 1, "Above": result.policy[0].ranges[-1].above, "What to do": "No redesign"}
    assert result.table()[3] == stop


def test_a_huge_bonus_counts_in_the_error_bound():
    """No bound can be finer than the spacing of floats at the cost."""
    terms = {"length": 1, "downtime_threshold": 1e20, "penalty_rate": 100, "bonus_rate": 100}
    found = best(request([terms], 6, 2, multiplicative(0.4, 1500)))
    assert found.error_bound >= np.spacing(abs(found.expected_cost))


@pytest.mark.parametrize("plan", [None, [0]])
def test_a_simulation_warns_of_a_wrong_unit(plan):
    terms = {"length": 1, "downtime_threshold": 0.01, "penalty_rate": 100}
    document = request([terms], 6, 2, multiplicative(0.4, 1500))
    document["contract"]["units"] = {"time": "year", "repair_time": "hour"}
    found = run(MODEL.simulate, {**document, "plan": plan, "samples": 100, "seed": 0})
    assert "far above the threshold" in found.warnings[0]
