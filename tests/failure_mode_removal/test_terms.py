"""Caps, tiers, dead bands and incident terms, against brute force and by their meaning."""

import math

import numpy as np
import pytest

from reliplan.control import UNWATCHED, TimeLimit
from reliplan.failure_mode_removal import MODEL
from reliplan.failure_mode_removal.decomposition.lower_bound import perfect_information_bound
from reliplan.failure_mode_removal.decomposition.minorants import minorants_of
from reliplan.failure_mode_removal.decomposition.rollout import cost_curves
from reliplan.failure_mode_removal.decomposition.search import Decomposition, quick_bounds
from reliplan.failure_mode_removal.induction.grids import StateGrids
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.thresholds import sure_thresholds
from tests.failure_mode_removal.cases import (
    assert_near_ties_are_decided,
    brute_force,
    drawn,
    request,
    with_means,
)
from tests.redesign_investment.cases import in_days_and_minutes, with_periods, with_terms
from tests.support import close, run


def best(document, **more):
    return run(MODEL.optimize, {**document, **more})


def termed(seed, modes, periods=3):
    document = with_terms(drawn(seed, modes, periods, failures=0.5), seed, 0.6 * modes)
    for mode in document["modes"]:
        mode["removal_cost"] /= 2
    return document


def capped(modes, cap=1000, rate=2, repair_cost=0):
    terms = {"downtime_threshold": 10, "penalty_rate": 100, "penalty_cap": cap}
    return request([{**terms, "length": 1, "repeat": 3}], rate, modes, repair_cost=repair_cost)


@pytest.mark.parametrize("seed", range(6))
def test_against_brute_force_and_simulation(seed):
    document = termed(seed, 1 + seed % 3)
    result, (cost, remove) = best(document), brute_force(document, 40)
    assert (result.optimal, result.remove) == (True, remove)
    assert result.expected_cost == close(cost, abs=result.error_bound)
    for plan in (None, [[], ["m1"], []]):
        simulation = run(MODEL.simulate, {**document, "plan": plan, "seed": 1, "samples": 20_000})
        measure = simulation.measures.total_cost
        assert measure.estimate == close(measure.analytic, abs=4 * measure.standard_error + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_near_ties(seed):
    assert_near_ties_are_decided(termed(seed, 2), counts=40)


def test_a_near_tie_between_paying_the_cap_and_removing_both_modes():
    assert_near_ties_are_decided(capped([(40, 1600), (40, 1500)], rate=10), counts=50)


def test_a_mode_past_its_own_threshold_stays_when_the_cap_is_paid_anyway():
    document = capped([(40, 1800), (40, 1800)], rate=10)
    result, first = best(document), best(document).thresholds[0].periods[0]
    assert first.remove_above < result.beliefs["m1"].mean
    assert first.always_remove_above is None
    assert (result.remove, result.optimal) == ([], True)
    assert result.expected_cost == close(brute_force(document)[0], abs=result.error_bound)
    assert best(document, modes=document["modes"][:1]).remove == ["m1"]


@pytest.mark.parametrize("changes", [{"repair_cost": 150}, {"cap": 4000}])
def test_thresholds_against_brute_force(changes):
    document = capped([(2, 1800), (2, 1800)], rate=4, **changes)
    first = best(document).thresholds[0].periods[0]
    assert brute_force(with_means(document, 0.999 * first.remove_above))[1] == []
    assert brute_force(with_means(document, 1.001 * first.remove_above))[1] == ["m1"]
    assert first.always_remove_above > first.remove_above
    for other in (0.05, 2, 9):
        assert "m1" in brute_force(with_means(document, first.always_remove_above, other))[1]


def test_caps_that_add_up_to_the_price_never_repay_a_removal():
    thresholds = best(capped([(2, 2000)])).thresholds[0].periods
    assert [entry.remove_above is None for entry in thresholds] == [False, True, True]


def test_the_action_map_against_brute_force():
    document = capped([(2, 1800), (2, 1700)], repair_cost=10)
    found = best(document).regions[0]
    actions = np.reshape(found.actions, (len(found.first_rates), -1))
    for i, j in [(2, 39), (39, 2), (39, 39), *np.random.default_rng(0).integers(1, 41, (6, 2))]:
        gone = brute_force(with_means(document, found.first_rates[i], found.second_rates[j]))[1]
        assert actions[i, j] == ("m1" in gone) + 2 * ("m2" in gone)
    assert (actions[39, 2], actions[2, 39], actions[39, 39]) == (1, 2, 0)


def test_a_thinned_grid_finds_the_removals_far_below_the_end_of_its_axes():
    document = capped([(0.3, 1800), (0.2, 1700)], rate=0.1)
    problem = Problem(MODEL.optimize.parse(document))
    grids = StateGrids(problem, sure_thresholds(problem, TimeLimit(math.inf, UNWATCHED)))
    thinned, complete = grids.solve(48, UNWATCHED), grids.solve(768, UNWATCHED)
    assert (thinned.complete, complete.complete) == (False, True)
    assert thinned.cost == close(complete.cost, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_lines_lie_below_the_cost_up_to_each_ceiling(seed):
    problem, rng = Problem(MODEL.optimize.parse(termed(seed, 4))), np.random.default_rng(seed)
    stage, below = problem.stages[2], minorants_of(problem, 2, cost_curves(problem, UNWATCHED)[2])
    ceilings = problem.total_shape + np.append(rng.integers(0, 30, 20), 10_000)
    shapes = np.linspace(0, 1, 400)[:, None] * ceilings
    costs, total = stage.cost(shapes), problem.total_shape / 2
    intercepts, slopes = below.lines(rng.random(21) * ceilings, ceilings)
    gaps = (costs - intercepts - slopes * shapes).min(axis=0)
    assert (gaps >= 0).all()
    assert (gaps[:-1] < 0.01 * costs[-1, :-1]).all()
    common = below.common_intercepts(total, ceilings) + below.common_line(total)[1] * shapes
    assert (common <= costs).all()


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize(
    "document", [termed(2, 4), termed(7, 4), capped([(8, 900), (9, 1000), (7, 1100)], rate=4)]
)
def test_the_decomposition_brackets_the_optimum(document):
    exact, problem = best(document), Problem(MODEL.optimize.parse(document))
    least = exact.expected_cost + problem.full_bonus
    search = Decomposition(problem, None, TimeLimit(math.inf, UNWATCHED))
    search.improve()
    cost, error = search.price()
    assert exact.optimal
    assert least - 4 * error - exact.error_bound <= cost < 1.02 * least
    assert 0.8 * least < max(search.bounds()) <= least
    assert max(perfect_information_bound(problem), *quick_bounds(problem, UNWATCHED)) <= least


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize(("price", "removed"), [(60, 28), (200, 0)])
def test_a_long_list_designs_the_cap_away_or_pays_it(price, removed):
    result = best(capped([(4, price + number / 100) for number in range(30)], rate=8))
    assert (result.method, len(result.remove) >= removed) == ("decomposition", True)
    assert result.lower_bound <= result.expected_cost <= min(3000, 30.1 * price)
    assert bool(result.remove) == bool(removed)
    assert result.gap < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_cap_never_raises_the_cost(seed):
    document = drawn(seed, 3, periods=3)
    results = [best(with_periods(document, penalty_cap=cap)) for cap in (0, 100, 900, 1e9, None)]
    costs, error = [r.expected_cost for r in results], max(r.error_bound for r in results)
    assert costs[0] < costs[1] < costs[2] <= costs[3] + error
    assert costs[3] == close(costs[4], abs=error)
    assert all(result.optimal for result in results)


def test_a_tier_with_no_terms_changes_nothing():
    assert best(with_periods(drawn(0, 2), tiers=[{"downtime": 45}])) == best(drawn(0, 2))


@pytest.mark.parametrize("seed", range(3))
def test_other_units_and_availabilities_change_nothing(seed):
    document = termed(seed, 3)
    ours = best(document)
    theirs = best(in_days_and_minutes(document), prior_rate=365 * document["prior_rate"])
    assert theirs.expected_cost == close(ours.expected_cost, rel=1e-8)
    assert (theirs.remove, theirs.units.time, theirs.warnings) == (ours.remove, "day", [])


def test_a_rate_in_the_wrong_unit_gets_a_warning():
    document = capped([(2, 1800)], rate=8760)
    document["contract"]["units"] = {"time": "year", "repair_time": "hour"}
    for operation in (MODEL.evaluate, MODEL.optimize):
        (warning,) = run(operation, document).warnings
        assert "far below the threshold" in warning
