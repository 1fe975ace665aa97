import json

import numpy as np
from scipy import stats

from reliplan.contract import Contract
from reliplan.simulation import Tally
from reliplan.simulation.settlement import discounted_failures
from tests.support import close


def tally_in_chunks(columns, size=30_000):
    count = len(next(iter(columns.values())))
    tally = None
    for start in range(0, count, size):
        chunk = Tally.of({name: column[start : start + size] for name, column in columns.items()})
        chunk = Tally.from_json(json.loads(json.dumps(chunk.to_json())))
        tally = tally.merged(chunk) if tally else chunk
    return tally


def test_chunks_add_up_to_numpys_statistics_of_the_whole():
    costs = 1e9 + np.random.default_rng(0).lognormal(size=700_000)
    tally = tally_in_chunks({"total_cost": costs})
    assert tally.mean("total_cost").value == close(costs.mean(), rel=1e-14)
    assert tally.mean("total_cost").standard_error == close(stats.sem(costs), rel=1e-6)
    for quantile in tally.cost_quantiles():
        assert (costs <= quantile.value).mean() == close(quantile.probability, abs=7e-4)
    assert tally.cost_cvar_95() - 1e9 == close(np.sort(costs)[-35_000:].mean() - 1e9, rel=1e-4)


def test_an_atom_among_continuous_costs_is_a_quantile_exactly():
    draws = np.random.default_rng(0).normal(size=200_000)
    tally = tally_in_chunks({"total_cost": np.where(abs(draws) < 1, 0.25, draws)})
    assert [quantile.value for quantile in tally.cost_quantiles()[:2]] == [0.25, 0.25]


def test_standard_errors_of_ratio_and_variance_match_their_closed_forms():
    # For exponentials with mean 1, n Var(mean x / mean y) = 2 and n Var(sample variance) = 8.
    x, y = np.random.default_rng(0).exponential(size=(2, 400_000))
    tally = tally_in_chunks({"x": x, "y": y, "squares": (x - 3) ** 2})
    assert tally.ratio("x", "y").standard_error == close(np.sqrt(2 / len(x)), rel=0.02)
    assert tally.variance("x", "squares", 3).standard_error == close(np.sqrt(8 / len(x)), rel=0.05)


def test_a_proportion_near_one_is_judged_by_the_binomial_law():
    all_succeed = Tally.of({"ok": np.ones(10_000, dtype=bool)}).proportion("ok")
    assert all_succeed.against(1 - 1e-4).agrees
    assert not all_succeed.against(1 - 2e-3).agrees
    wilson = stats.binomtest(10_000, 10_000).proportion_ci(method="wilson")
    assert all_succeed.interval() == close(tuple(wilson), rel=1e-12)


def test_failures_are_discounted_continuously():
    terms = {"length": 2, "downtime_threshold": 0, "penalty_rate": 0, "repeat": 2}
    second = Contract(periods=[terms], discount_rate=0.3).schedule()[1]
    for count in (3, 500):
        sums = discounted_failures(second, np.full(50_000, count), np.random.default_rng(0))
        assert sums.mean() / count == close((np.exp(-0.6) - np.exp(-1.2)) / 0.6, rel=2e-3)
