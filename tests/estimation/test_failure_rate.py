import json
from importlib.resources import files

import numpy as np
import pytest
from scipy import optimize, stats

from reliplan.errors import InputError
from reliplan.estimation import FAILURE_RATE
from tests.support import close, refusal, run


def request(failures, exposures, **fields):
    pairs = enumerate(zip(failures, exposures, strict=True))
    groups = [{"name": f"g{i}", "failures": int(n), "exposure": float(t)} for i, (n, t) in pairs]
    return {"groups": groups, **fields}


def estimate(failures, exposures, **fields):
    return run(FAILURE_RATE, request(failures, exposures, **fields))


def simulated(size, seed):
    generator = np.random.default_rng(seed)
    rates, exposures = generator.gamma(1.5, 0.1, size), generator.lognormal(2.5, 1.5, size)
    return rates, generator.poisson(rates * exposures), exposures


def test_a_given_prior_is_updated_in_closed_form():
    result = estimate([7, 0], [2.5, 0], prior={"shape": 2, "rate": 0.5}, confidence=0.9)
    seen, new = result.groups
    assert (seen.belief.shape, seen.belief.rate, seen.belief.mean) == (9, 3, 3)
    assert seen.distribution.model_dump() == {"type": "gamma", "mean": 3, "sd": 1}
    assert (seen.low, seen.high) == close(stats.gamma(9, scale=1 / 3).interval(0.9), rel=1e-12)
    assert (new.belief.shape, new.belief.rate) == (2, 0.5)
    assert (result.prior_source, result.warnings) == ("given", [])


@pytest.mark.parametrize("seed", range(3))
def test_empirical_bayes_maximises_scipys_negative_binomial(seed):
    _, failures, exposures = simulated(60, seed)
    assert (failures == 0).sum() > 5

    def cost(logs):
        shape, rate = np.exp(logs)
        return -stats.nbinom.logpmf(failures, shape, rate / (rate + exposures)).sum()

    expected = np.exp(optimize.minimize(cost, [0, 2], method="Nelder-Mead", tol=1e-9).x)
    result = estimate(failures, exposures)
    assert [result.prior.shape, result.prior.rate] == close(expected, rel=1e-5)
    assert (result.prior_source, result.warnings) == ("empirical_bayes", [])


def test_a_maximum_is_found_where_small_spreads_only_lower_the_likelihood():
    # The large group fits one rate so well that the likelihood has a second peak at no spread.
    failures, exposures = np.array([1000, 9, 0, 0]), np.array([1000, 1, 1, 1])
    means = failures.sum() / exposures.sum() * exposures
    assert ((failures - means) ** 2 - failures).sum() < 0
    prior = estimate(failures, exposures).prior
    found = stats.nbinom.logpmf(failures, prior.shape, prior.rate / (prior.rate + exposures))
    assert found.sum() > stats.poisson.logpmf(failures, means).sum() + 1


def test_intervals_cover_the_true_rates_as_often_as_stated():
    rates, failures, exposures = simulated(2000, seed=4)
    groups = estimate(failures, exposures, confidence=0.8).groups
    hits = [group.low < rate < group.high for group, rate in zip(groups, rates, strict=True)]
    # Three standard errors of a proportion.
    assert np.mean(hits) == close(0.8, abs=0.027)


@pytest.mark.parametrize(
    ("failures", "exposures", "rate", "words"),
    [
        ([5, 10, 20], [10, 20, 40], 1, "no more than chance"),
        ([10**9, 10**9], [2e9, 2e9], 1, "no more than chance"),
        ([4], [16], 2, "One group"),
        ([0, 0], [100, 300], 2, "No group has failed"),
    ],
)
def test_without_a_finite_maximum_the_prior_is_weak(failures, exposures, rate, words):
    result = estimate(failures, exposures)
    assert (result.prior.shape, result.prior.rate) == close((0.5, rate), rel=1e-15)
    assert result.prior_source == "weak"
    assert words in result.warnings[0]


def test_a_prior_from_few_groups_comes_with_a_warning():
    result = estimate([2, 30], [10, 10])
    assert result.prior_source == "empirical_bayes"
    assert "too narrow" in result.warnings[0]


@pytest.mark.parametrize("factor", [1e-20, 8760, 1e20])
def test_beliefs_do_not_depend_on_the_unit(factor):
    example = files("reliplan.estimation") / "examples" / "failure-rate.json"
    groups = json.loads(example.read_bytes())["groups"]
    changed = [group | {"exposure": group["exposure"] * factor} for group in groups]
    one, other = (run(FAILURE_RATE, {"groups": each}).groups for each in (groups, changed))
    assert [g.belief.mean * factor for g in other] == close([g.belief.mean for g in one], rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_extreme_groups_give_a_belief_or_a_reason(seed):
    generator = np.random.default_rng(seed)
    failures = generator.choice([0, 0, 1, 7, 10**9], 3)
    exposures = generator.choice([1e-30, 1e-9, 1, 1e9, 1e30], 3)
    try:
        groups, reason = estimate(failures, exposures).groups, ""
    except InputError as error:
        groups, reason = [], str(error)
    assert groups or "another unit" in reason
    assert all(0 <= group.low <= group.high for group in groups)


def test_refusals():
    assert "exposure above 0" in refusal(FAILURE_RATE, request([1], [0]))["/groups/0/exposure"]
    assert "prior is needed" in refusal(FAILURE_RATE, request([0], [0]))["/prior"]
    twice = {"groups": request([1], [1])["groups"] * 2}
    assert "more than once" in refusal(FAILURE_RATE, twice)["/groups/1/name"]
    with pytest.raises(InputError, match="/prior/shape"):
        estimate([0], [1], prior={"shape": 1e-9, "rate": 1})
