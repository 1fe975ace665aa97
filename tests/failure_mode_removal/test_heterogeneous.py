"""Modes with their own repairs and prior rates, against a brute force over all their counts."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.control import UNWATCHED, TimeLimit
from reliplan.failure_mode_removal import MODEL
from reliplan.failure_mode_removal.decomposition.lower_bound import perfect_information_bound
from reliplan.failure_mode_removal.decomposition.search import Decomposition, quick_bounds
from reliplan.failure_mode_removal.heterogeneous.grid_costs import grid_costs
from reliplan.failure_mode_removal.problem import Problem
from tests.contracts import owed
from tests.failure_mode_removal.cases import (
    assert_near_ties_are_decided,
    brute_force,
    drawn,
    heterogeneous,
)
from tests.redesign_investment.cases import with_periods, with_terms
from tests.support import close, refusal, run

NO_COMMON_STEP = (2.13, 7.77, 10.1, 25.9, 148.3)


def best(document, **more):
    return run(MODEL.optimize, {**document, **more})


def mixed(seed, modes, periods=3):
    """Odd seeds have caps, tiers and incident terms; every other pair has no common step."""
    document = drawn(seed, modes, periods, failures=0.4)
    if seed % 2:
        document = with_terms(document, seed, 0.5 * modes)
        for mode in document["modes"]:
            mode["removal_cost"] /= 2
    return heterogeneous(document, seed, *[NO_COMMON_STEP] * (seed // 2 % 2))


def stated(terms, *modes):
    names = "prior_shape", "prior_rate", "repair_time", "repair_cost", "removal_cost"
    return {
        "contract": {"periods": [{"length": 1, **terms}], "discount_rate": 0},
        "modes": [
            {"name": f"m{number}", **dict(zip(names, mode, strict=True))}
            for number, mode in enumerate(modes, start=1)
        ],
    }


def three_modes(**terms):
    terms = {"repeat": 5, "downtime_threshold": 20, "penalty_rate": 100, **terms}
    return stated(terms, (4, 2, 2, 40, 1500), (0.8, 3, 48, 900, 3400), (0.5, 1, 9, 200, 1400))


@pytest.mark.parametrize(
    ("cap", "cost", "remove"),
    # Recomputed by a separate induction on the counts.
    [(None, 4584.091207017804, ["m2"]), (2500, 4417.75016615523, [])],
)
def test_known_costs(cap, cost, remove):
    result = best(three_modes(penalty_cap=cap))
    assert result.expected_cost == close(cost, abs=result.error_bound)
    assert (result.remove, result.optimal) == (remove, True)
    assert result.plot().axes


@pytest.mark.parametrize("seed", range(6))
def test_against_brute_force_and_simulation(seed):
    document = mixed(seed, 2 + (seed > 3))
    result, (cost, remove) = best(document), brute_force(document, 26 if seed > 3 else 45)
    assert (result.optimal, result.remove) == (True, remove)
    assert result.expected_cost == close(cost, abs=result.error_bound)
    for plan in (None, [[], ["m1"], []]):
        simulation = run(MODEL.simulate, {**document, "plan": plan, "seed": 1, "samples": 20_000})
        measure = simulation.measures.total_cost
        assert measure.estimate == close(measure.analytic, abs=4 * measure.standard_error + 1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_near_ties(seed):
    assert_near_ties_are_decided(mixed(seed, 2), counts=36)


@pytest.mark.parametrize("cap", [None, 900])
def test_near_ties_with_repairs_that_just_fill_a_tier(cap):
    terms = {"repeat": 3, "downtime_threshold": 0.6, "penalty_rate": 500, "penalty_cap": cap}
    terms = {name: value for name, value in terms.items() if value}
    terms["tiers"] = [{"downtime": 0.6, "fine": 600}]
    document = stated(terms, (9, 3, 0.1, 5, 700), (3, 2, 0.3, 0, 1900))
    assert_near_ties_are_decided(document, counts=45)


def test_a_plan_and_a_grid_of_costs_against_direct_sums():
    terms = {"downtime_threshold": 20, "penalty_rate": 10, "tiers": [{"downtime": 29, "fine": 70}]}
    modes = (4, 2, 2, 40, 1), (0.8, 3, 48, 9, 1), (0.5, 1, 9, 20, 1), (1, 4, 0, 3, 1)
    document, counts = stated(terms, *modes), np.arange(45)
    downtimes = sum(np.ix_(*(mode[2] * counts for mode in modes[:3])))
    money = np.array([owed(terms, x) for x in range(downtimes.max() + 1)])[downtimes]

    def direct(shapes):
        pairs = list(zip(shapes, modes, strict=True))
        chances = [stats.nbinom.pmf(counts, a + 1e-200, m[1] / (m[1] + 1)) for a, m in pairs[:3]]
        return np.einsum("ijk,i,j,k", money, *chances) + sum(a / m[1] * m[3] for a, m in pairs)

    evaluation = run(MODEL.evaluate, {**document, "plan": [["m2"]]})
    assert evaluation.expected_cost == close(1 + direct([4, 0, 0.5, 1]), rel=1e-9)
    problem = Problem(MODEL.evaluate.parse(document))
    axes = [np.array([0, mode[0], mode[0] + 1][: 2 + n % 2]) for n, mode in enumerate(modes)]
    costs = grid_costs(problem.period_costs[0], np.arange(4), axes, problem.odds[0], 30, UNWATCHED)
    for state, cost in np.ndenumerate(costs):
        shapes = [axis[place] for axis, place in zip(axes, state, strict=True)]
        assert cost == close(direct(shapes), rel=1e-9, abs=1e-100)


@pytest.mark.parametrize("seed", range(3))
def test_modes_that_hardly_differ_cost_what_equal_modes_do(seed):
    document = with_terms(drawn(seed, 3, periods=4), seed, 3)
    own = [{**mode, "prior_rate": document["prior_rate"]} for mode in document["modes"]]
    alike = best(document)
    assert best(document, modes=own) == alike
    own[0]["prior_rate"] *= 1 + 1e-12
    result = best(document, modes=own)
    assert result.expected_cost == close(alike.expected_cost, abs=result.error_bound)
    assert (result.remove, result.optimal) == (alike.remove, True)


def test_thresholds_and_the_action_map_against_brute_force():
    terms = {"repeat": 3, "downtime_threshold": 20, "penalty_rate": 100}
    modes = [(4, 2, 4, 40, 900), (0.8, 3, 30, 300, 2500)]
    result = best(stated(terms, *modes))

    def removed(*means):
        at = [(float(mean * mode[1]), *mode[1:]) for mean, mode in zip(means, modes, strict=True)]
        return brute_force(stated(terms, *at), 45)[1]

    threshold, found = result.thresholds[1].periods[0].remove_above, result.regions[0]
    alone = [stated(terms, (3 * f * threshold, *modes[1][1:])) for f in (0.999, 1.001)]
    assert [brute_force(document)[1] for document in alone] == [[], ["m1"]]
    actions = np.reshape(found.actions, (len(found.first_rates), -1))
    for i, j in np.random.default_rng(0).integers(1, 41, (8, 2)):
        gone = removed(found.first_rates[i], found.second_rates[j])
        assert actions[i, j] == ("m1" in gone) + 2 * ("m2" in gone)


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize("seed", range(4))
def test_the_decomposition_brackets_the_optimum(seed):
    document = mixed(seed, 4)
    exact, problem = best(document), Problem(MODEL.optimize.parse(document))
    least = exact.expected_cost + problem.full_bonus
    search = Decomposition(problem, None, TimeLimit(math.inf, UNWATCHED))
    search.improve()
    cost, error = search.price()
    assert exact.optimal
    assert least - 4 * error - exact.error_bound <= cost < 1.02 * least
    assert 0.7 * least < max(search.bounds()) <= least
    assert max(perfect_information_bound(problem), *quick_bounds(problem, UNWATCHED)) <= least


@pytest.mark.usefixtures("few_paths")
def test_with_linear_costs_the_modes_are_independent_and_the_bound_is_tight():
    terms = {"repeat": 3, "downtime_threshold": 0, "penalty_rate": 100}
    modes = np.random.default_rng(1).uniform([0.3, 1, 2, 0, 500], [2, 3, 20, 90, 4000], (25, 5))
    exact = sum(brute_force(stated(terms, mode))[0] for mode in modes.tolist())
    document = stated(terms, *modes.tolist())
    result = best(document)
    assert (result.method, result.optimal) == ("decomposition", False)
    assert result.expected_cost == close(exact, abs=4 * result.standard_error)
    assert exact * (1 - 1e-3) < result.lower_bound <= exact
    measure = run(MODEL.simulate, {**document, "seed": 1, "samples": 20_000}).measures.total_cost
    assert measure.estimate == close(exact, abs=4 * measure.standard_error)


def test_without_time_a_set_is_removed_now_and_priced_exactly():
    document = mixed(0, 30)
    result = best(document, time_limit=1e-6)
    planned = run(MODEL.evaluate, {**document, "plan": [result.remove, [], []]}).expected_cost
    assert result.lower_bound < result.expected_cost == close(planned, rel=1e-9)
    assert result.expected_cost < result.no_removal_cost


def test_history_adds_its_length_to_each_mode_s_own_rate():
    history = [{"failures": {"m1": 3}}, {"removed": ["m2"], "failures": {"m3": 1}}]
    result = best(three_modes(), history=history)
    assert [(b.shape, b.rate) for b in result.beliefs.values()] == [(7, 4), (0, 5), (1.5, 3)]
    fresh = stated(
        three_modes()["contract"]["periods"][0], (7, 4, 2, 40, 1500), (1.5, 3, 9, 200, 1400)
    )
    cost = brute_force(with_periods(fresh, repeat=3))[0]
    assert result.expected_cost == close(cost, abs=result.error_bound)


def test_a_mode_needs_its_own_terms_or_the_request_s():
    document = three_modes()
    del document["modes"][1]["repair_time"]
    assert list(refusal(MODEL.evaluate, document)) == ["/modes/1/repair_time"]
    assert best(document, repair_time=48) == best(three_modes())
    for mode in document["modes"]:
        del mode["prior_rate"]
    assert "required" in refusal(MODEL.evaluate, document)["/prior_rate"]


def test_limits():
    document = mixed(0, 100, periods=31)
    assert "3,000" in refusal(MODEL.optimize, document)["/modes"]
    assert "3,000" in refusal(MODEL.simulate, document)["/modes"]
    vague = three_modes()
    vague["modes"][2].update(prior_shape=1e-9, prior_rate=1e-9)
    assert "10,000,000" in refusal(MODEL.evaluate, vague)["/modes/2/prior_rate"]


def test_a_penalty_lost_in_rounding_gets_a_warning():
    """The threshold is all but never passed, so a steep rate magnifies only rounding errors."""
    terms = {"downtime_threshold": 39_000, "penalty_rate": 1e20}
    found = run(MODEL.evaluate, stated(terms, (4500, 3, 7.3, 1, 10), (700, 6, 4, 1, 10)))
    assert found.error_bound > 1e-4 * found.expected_cost
    assert "could not be resolved" in found.warnings[-1]


def test_a_huge_bonus_counts_in_the_error_bound():
    """No bound can be finer than the spacing of floats at the cost."""
    found = best(three_modes(repeat=1, downtime_threshold=1e20, bonus_rate=100))
    assert found.error_bound >= np.spacing(abs(found.expected_cost))


@pytest.mark.parametrize("plan", [None, [[]]])
def test_a_simulation_warns_of_a_wrong_unit(plan):
    document = three_modes(repeat=1, downtime_threshold=0.01)
    document["contract"]["units"] = {"time": "year", "repair_time": "hour"}
    found = run(MODEL.simulate, {**document, "plan": plan, "samples": 100, "seed": 0})
    assert "far above the threshold" in found.warnings[0]
