import numpy as np
import pytest
from scipy import stats

from reliplan.redesign_investment import MODEL
from tests.redesign_investment.cases import (
    additive,
    dense_induction,
    drawn,
    multiplicative,
    period,
    request,
    thesis,
)
from tests.support import close, refusal, run


def cost(document, **more):
    return run(MODEL.evaluate, {**document, **more}).expected_cost


def test_no_plan_is_the_sum_of_negative_binomial_costs():
    document = request(
        [period(25, 300, 20, length=0.5, repeat=2)], 3, 2, additive(1, 1), 0.1, repair_cost=70
    )
    failures = np.arange(200)
    over = 10 * failures - 25
    chances = stats.nbinom.pmf(failures, 3, 2 / 2.5)
    fines = chances @ np.where(over > 0, 300 * over, 20 * over) * (np.exp(-0.05) + np.exp(-0.1))
    repairs = 70 * 1.5 * (1 - np.exp(-0.1)) / 0.1
    assert cost(document) == close(fines + repairs, rel=1e-10)


def test_thesis_example_with_a_plan():
    # Recomputed by a separate dense induction.
    assert cost(thesis(), plan=[0.5, 1] + [0] * 8) == close(48987.45566520129, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_plans_against_dense_induction(seed):
    document = drawn(seed)
    plan = np.random.default_rng(seed).random(len(document["contract"]["periods"])).tolist()
    assert cost(document, plan=plan) == close(dense_induction(document, plan)[0], rel=1e-4)


def test_repair_costs_alone_follow_the_mean():
    # The belief's mean is a martingale between redesigns, each of which halves it.
    document = request([period(0, 0, repeat=4)], 0.05, 1e-4, multiplicative(0.5, 7), repair_cost=1)
    expected = 500 * (1 + 0.5 + 0.5 + 0.25) + 14
    assert cost(document, plan=[0, 1, 0, 1]) == close(expected, rel=1e-5)


def test_history_updates_the_belief_with_each_period_s_own_length():
    document = request([period(9, length=0.5), period(9, length=2, repeat=2)], 3, 2, additive(1, 5))
    history = [{"level": 0.5, "failures": 4}, {"level": 1, "failures": 1}]
    belief = run(MODEL.evaluate, {**document, "history": history}).belief
    assert (belief.shape, belief.rate) == (3 - 1 + 4 - 2.5 + 1, 4.5)


def test_a_system_without_failures_earns_the_whole_bonus():
    document = request([period(20, 100, 3, repeat=3)], 1, 1, additive(5, 50))
    history = [{"level": 1, "failures": 0}]
    assert cost(document, history=history, plan=[0, 1]) == 50 - 2 * 60
    best = run(MODEL.optimize, {**document, "history": history})
    assert (best.level, best.expected_cost, best.saving, best.converged) == (0, -120, None, True)


@pytest.mark.parametrize("seed", range(10))
def test_splitting_a_period_never_lowers_the_penalty(seed):
    rng = np.random.default_rng(seed)
    time, hours = rng.uniform(0.05, 0.95, 2)
    belief = (rng.uniform(0.1, 9), rng.uniform(0.3, 3), additive(1, 1))
    halves = [period(40 * hours, length=time), period(40 * (1 - hours), length=1 - time)]
    assert cost(request(halves, *belief)) > cost(request([period(40)], *belief))


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"history": [{"level": 0, "failures": 0}] * 10}, "/history", "one period must remain"),
        ({"history": [{"level": 0, "failures": 0}] * 11}, "/history", "covers 11 periods"),
        ({"history": [{"level": 0, "failures": 10**8}]}, "/history", "limit is 1,000,000"),
        ({"plan": [0.5]}, "/plan", "each of the 10 periods"),
        ({"plan": [2] + [0] * 9}, "/plan/0", "less than or equal to 1"),
        ({"prior": {"shape": 1e10, "rate": 1e10}}, "/prior/shape", "limit is 1,000,000,000"),
        ({"prior": {"shape": 1e4, "rate": 1e-3}}, "/prior/shape", "limit is 1,000,000"),
        ({"prior": {"shape": 1e-9, "rate": 1e-9}}, "/prior/rate", "limit is 10,000,000"),
        ({"redesign": multiplicative(1, 5)}, "/redesign/fraction", "less than 1"),
    ],
)
def test_refusals(change, pointer, words):
    assert words in refusal(MODEL.evaluate, {**thesis(), **change})[pointer]
