"""`optimal`, `error_bound` and `lower_bound`, against a brute force that shares no code."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.control import UNWATCHED, TimeLimit
from reliplan.failure_mode_removal import MODEL
from reliplan.failure_mode_removal.decomposition.lower_bound import confident_mean
from reliplan.failure_mode_removal.decomposition.search import Decomposition, quick_bounds
from reliplan.failure_mode_removal.induction.axes import Axis
from reliplan.failure_mode_removal.induction.grids import StateGrids
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.thresholds import sure_thresholds
from tests.failure_mode_removal.cases import (
    assert_near_ties_are_decided,
    brute_force,
    drawn,
    period,
    request,
)
from tests.support import close, run


@pytest.mark.parametrize("seed", range(6))
def test_near_ties_with_thresholds_that_the_repair_time_divides(seed):
    document = drawn(seed, 1 + seed % 3, periods=3, failures=0.5)
    repair_time = document["repair_time"] = [0.1, 10, 70.3][seed // 2]
    for terms in document["contract"]["periods"]:
        terms["downtime_threshold"] = repair_time * round(terms["downtime_threshold"] / 10)
        terms["penalty_rate"] *= 10 / repair_time
        terms["bonus_rate"] *= 10 / repair_time
    assert_near_ties_are_decided(document, counts=36)


@pytest.mark.parametrize("shape", [3, 40, 900])
def test_a_complete_grid_with_many_failures_keeps_its_error_bound(shape):
    document = request([period(300, 100, repeat=3)], shape / 30, [(shape, 9000)], repair_cost=80)
    result, (cost, _) = run(MODEL.optimize, document), brute_force(document, 250)
    assert (result.optimal, result.method) == (True, "lattice")
    assert result.expected_cost == close(cost, rel=1e-8)


@pytest.mark.parametrize("base", [0.03, 7.5, 1e9])
def test_a_step_between_complete_axes_is_negative_binomial(base):
    now, later, odds = Axis(base, np.arange(2.0, 9)), Axis(base, np.arange(5.0, 40)), 9 / (base + 4)
    for row, count in zip(now.transition(later, odds, 21)[1:, 1:], now.counts, strict=True):
        below = stats.nbinom.cdf(later.counts[:-1] - count, base + count, 1 / (1 + odds))
        assert row.tolist() == close(np.diff(below, prepend=0, append=1).tolist(), abs=1e-7)


@pytest.mark.parametrize("wrong_in", [slice(1), slice(1, None)])
def test_a_proof_does_not_trust_the_thresholds(wrong_in):
    document = drawn(0, 2, periods=4, failures=2)
    problem = Problem(MODEL.optimize.parse(document))
    thresholds = sure_thresholds(problem, TimeLimit(math.inf, UNWATCHED))
    assert list(StateGrids(problem, thresholds).policies(UNWATCHED))[-1].proven
    thresholds[wrong_in] /= 20
    assert not list(StateGrids(problem, thresholds).policies(UNWATCHED))[-1].proven


def test_a_thinned_grid_claims_no_proof_and_its_bound_is_not_its_estimate():
    document = request([period(3000, 100, repeat=6)], 0.002, [(0.5, 900_000)], repair_cost=20)
    result = run(MODEL.optimize, document)
    assert (result.method, result.converged, result.optimal) == ("thinned_lattice", True, False)
    assert 0 < result.lower_bound < result.expected_cost - 2 * result.error_bound


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize("price", [30_000, 42_000, 48_000])
def test_bounds_hold_where_they_are_tight_and_failures_are_many(price):
    # With a linear cost the tangents lose nothing, so only the numerics stand between the two.
    document = request([period(0, 0), period(0, 100)], 0.1, [(4, price)], repair_cost=0)
    problem, (cost, _) = Problem(MODEL.optimize.parse(document)), brute_force(document, 200)
    search = Decomposition(problem, None, TimeLimit(math.inf, UNWATCHED))
    assert 0.995 * cost < max(search.bounds()) <= cost
    assert 0.99 * cost < max(quick_bounds(problem, UNWATCHED)) <= cost


def test_a_confidence_limit_allows_for_what_no_sample_met():
    # If 5% of the values were 0, 128 samples would miss them with a chance of 1e-3.
    assert 0.8 < confident_mean(np.ones(128)) < 0.95
    samples = np.random.default_rng(0).exponential(size=10_000)
    assert 0.9 < confident_mean(samples) < 0.95
    assert confident_mean(np.zeros(128)) == 0
