import itertools

import numpy as np
import pytest

from reliplan.control import UNWATCHED, TimeLimit
from reliplan.failure_mode_removal import MODEL
from reliplan.failure_mode_removal.decomposition.lower_bound import perfect_information_bound
from reliplan.failure_mode_removal.decomposition.search import Decomposition
from reliplan.failure_mode_removal.optimize import _decompose
from reliplan.failure_mode_removal.problem import Problem
from tests.failure_mode_removal.cases import brute_force, drawn, four_modes, period, request
from tests.support import close, run

pytestmark = pytest.mark.usefixtures("few_paths")


def decomposed(document):
    """The policy's cost, its standard error and the bound, where induction would be chosen."""
    problem = Problem(MODEL.optimize.parse(document))
    search = Decomposition(problem, None, TimeLimit(3600, UNWATCHED))
    search.improve()
    cost, error = search.price()
    return (
        cost - problem.full_bonus,
        error,
        max(search.bounds()) - problem.full_bonus,
    )


def test_the_policy_is_within_2_percent_on_average_and_the_bound_never_above_the_optimum():
    losses = []
    for seed in range(4):
        document = drawn(seed, 2 + seed % 4, periods=4, failures=0.6)
        exact, (cost, error, bound) = run(MODEL.optimize, document), decomposed(document)
        assert exact.optimal
        assert 0.85 * exact.expected_cost < bound <= exact.expected_cost <= cost + 4 * error + 1e-3
        problem = Problem(MODEL.optimize.parse(document))
        assert perfect_information_bound(problem) - problem.full_bonus < exact.expected_cost
        losses.append(cost / exact.expected_cost - 1)
    assert np.mean(losses) < 0.02


def test_with_linear_costs_the_modes_are_independent_and_the_bound_is_tight():
    modes = np.random.default_rng(1).uniform([0.3, 500], [2, 4000], (14, 2))
    document = request([period(0, 100, repeat=3)], 2, modes, 0.05, repair_cost=10)
    exact = sum(brute_force({**document, "modes": [mode]})[0] for mode in document["modes"])
    cost, error, bound = decomposed(document)
    assert cost == close(exact, abs=4 * error)
    assert exact * (1 - 1e-3) < bound <= exact


def test_one_period_is_a_knapsack():
    document = drawn(4, 9, periods=1)
    names = [mode["name"] for mode in document["modes"]]
    plans = ([list(gone)] for size in range(10) for gone in itertools.combinations(names, size))
    least = min(run(MODEL.evaluate, {**document, "plan": plan}).expected_cost for plan in plans)
    cost, _, bound = decomposed(document)
    assert bound <= least
    assert cost == close(least, rel=1e-5)
    assert run(MODEL.optimize, document).expected_cost == close(least, rel=1e-6)


def test_thirty_modes():
    document = drawn(0, 30, periods=5, failures=0.5)
    result = run(MODEL.optimize, document)
    assert (result.optimal, result.method, result.warnings) == (False, "decomposition", [])
    assert result.lower_bound < result.expected_cost < result.no_removal_cost
    assert result.gap < 0.04
    measure = run(MODEL.simulate, {**document, "seed": 1, "samples": 20_000}).measures.total_cost
    scatter = np.hypot(measure.standard_error, result.standard_error)
    assert measure.estimate == close(result.expected_cost, abs=4 * scatter)
    assert measure.analytic is None


def test_the_search_gets_the_time_that_a_grid_leaves():
    class NearlyOver(TimeLimit):
        used = 0.9

    problem, cut_short = Problem(MODEL.optimize.parse(drawn(0, 2, periods=2))), []
    bound = _decompose(problem, None, NearlyOver(3600, UNWATCHED), cut_short)[3]
    assert cut_short == []
    assert bound > perfect_information_bound(problem)


@pytest.mark.parametrize("document", [four_modes(), drawn(1, 100, periods=10)])
def test_without_time_a_set_is_removed_now_and_priced_exactly(document):
    result = run(MODEL.optimize, {**document, "time_limit": 1e-6})
    assert not result.optimal
    assert "time limit" in result.warnings[0]
    plan = [result.remove] + [[]] * (len(result.thresholds[0].periods) - 1)
    planned = run(MODEL.evaluate, {**document, "plan": plan}).expected_cost
    assert result.lower_bound < result.expected_cost == close(planned, rel=1e-9)
