"""The simulated fleet, against the moments of compound Poisson sums in closed form."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.contract import Contract
from reliplan.control import UNWATCHED
from reliplan.distributions import Discrete, Gamma, LogLogistic, Lognormal, Uniform, Weibull, law_of
from reliplan.distributions.posterior import posterior
from reliplan.simulation import fleet, poisson
from reliplan.simulation.fleet import Fleet, Selections
from reliplan.simulation.modes import Mode, Observed
from reliplan.simulation.weighted import Weighted
from tests.support import close


def outcome(mode, size, fleet_size=1, **terms):
    periods = [{"length": 1, "repeat": 2}, {"length": 3}]
    periods = [{**period, "downtime_threshold": 0, "penalty_rate": 2} for period in periods]
    contract = Contract.model_validate({"periods": periods, **terms})
    return Fleet(contract, [mode], fleet_size).draw(np.random.default_rng(0), size, UNWATCHED)


def near(samples, mean):
    return samples.mean() == close(mean, abs=4 * samples.std() / math.sqrt(len(samples)))


@pytest.mark.parametrize("rate", [0.3, 8.0])
@pytest.mark.parametrize("measured", ["per_system", "fleet_average"])
@pytest.mark.parametrize(
    ("repair", "counted", "late"), [(9.0, 7, 1), (Uniform(low=0, high=10), 3.2, 0.4)]
)
def test_discounting_grace_and_fines(rate, measured, repair, counted, late):
    incident = {"grace_time": 2, "limit": 6, "fine": 30}
    mode = Mode(Gamma(mean=rate, sd=rate / 3), 1.5, repair, 0.5, 11)
    found = outcome(mode, 4000, 3, measured=measured, incident=incident, discount_rate=0.2)
    evenly, at_ends = (1 - math.exp(-1)) / 0.2, np.exp([-0.2, -0.4, -1]) @ [1, 1, 3]
    per_failure = 11 * evenly + (30 * late + 2 * 0.5 * counted) * at_ends
    assert near(found.cost, 3 * 1.5 * rate * per_failure)
    assert near(found.excess, 5 * 1.5 * rate * 0.5 * counted)


@pytest.mark.parametrize("rate", [0.1, 4.0])
def test_systems_share_the_uncertain_rate_however_they_are_batched(rate, monkeypatch):
    monkeypatch.setattr(fleet, "_DOWNTIMES_AT_ONCE", 3 * 20_000 * 4)
    monkeypatch.setattr(poisson, "EVENTS_AT_ONCE", 7777)
    found = outcome(Mode(Gamma(mean=rate, sd=rate / 2), 1, 0.5, 1, 0), 20_000, 10)
    # Each failure costs 1, and the fleet's failures are negative binomial.
    failures = stats.nbinom(4, 4 / (4 + 50 * rate))
    assert near(found.cost, failures.mean())
    assert near((found.cost - failures.mean()) ** 2, failures.var())
    assert found.unfined.mean() == close((4 / (4 + 5 * rate)) ** 4, abs=0.015)


def test_a_repair_that_underflows_still_passes_a_threshold_of_0():
    found = outcome(Mode(0.2, 1, Gamma(mean=1, sd=500), 1, 0), 20_000)
    assert near(found.unfined, math.exp(-1))


@pytest.mark.parametrize(
    "prior",
    [
        Gamma(mean=1, sd=30),
        Lognormal(mean=1, sd=2),
        Weibull(scale=1, shape=0.1),
        Uniform(low=0.5, high=2),
        LogLogistic(scale=1, shape=0.8),
        Discrete(values=[0, 1, 3], probabilities=[0.5, 0.3, 0.2]),
        2.0,
    ],
)
@pytest.mark.parametrize("seen", [(0, 2.0), (4, 1.5), (10**6, 1e4)])
def test_weighted_draws_agree_with_the_evaluators_posterior(prior, seen):
    weighted, law = Weighted(prior, *seen), posterior(law_of(prior), *seen)
    assert weighted.mean == close(law.mean, rel=1e-4)
    draws = weighted.draw(np.random.default_rng(0), 20_000)
    points = law.mean + math.sqrt(law.variance) * np.array([-0.01, 0, 1])
    assert (draws <= points[:, None]).mean(axis=1) == close(law.cdf(points), abs=0.015)


def under_way(threshold, **terms):
    period = {"downtime_threshold": threshold, "penalty_rate": 1, "repeat": 3}
    contract = Contract.model_validate({"periods": [period], **terms})
    return contract, contract.schedule(skip=1)


def test_observed_failures_update_the_rate():
    contract, schedule = under_way(0)
    mode = Mode(Gamma(mean=1, sd=1), 2, 1.0, 1, 0, Observed(5, 3.0))
    cost = (
        Fleet(contract, [mode], 1, schedule).draw(np.random.default_rng(0), 20_000, UNWATCHED).cost
    )
    # The posterior is gamma with shape 6 and rate 4, and the exposure that remains is 4.
    failures = stats.nbinom(6, 0.5)
    assert near(cost, failures.mean())
    assert near((cost - failures.mean()) ** 2, failures.var())


@pytest.mark.parametrize(
    ("measured", "so_far", "cost", "unfined"),
    [
        ("per_system", [0, 12, 10, 17], 9, 0.5),
        ("per_system", 12, 8, 0),
        ("fleet_average", 12, 8, 0),
    ],
)
def test_downtime_so_far_counts_in_the_first_period(measured, so_far, cost, unfined, monkeypatch):
    monkeypatch.setattr(fleet, "_DOWNTIMES_AT_ONCE", 3 * 2 * 2000)
    contract, schedule = under_way(10, measured=measured)
    rng = np.random.default_rng(0)
    found = Fleet(contract, [], 4, schedule, so_far).draw(rng, 2000, UNWATCHED)
    assert (found.cost == cost).all()
    assert found.unfined.mean() == close(unfined, abs=0.04)
    both = Selections(contract, [[[], []]], [[0], [1]], 4, schedule, so_far)
    assert (both.costs(rng, 5, UNWATCHED) == cost).all()


@pytest.mark.parametrize("measured", ["per_system", "fleet_average"])
def test_selections_share_the_failures_of_a_design(measured, monkeypatch):
    monkeypatch.setattr(fleet, "_DOWNTIMES_AT_ONCE", 50_000)
    contract, _ = under_way(0, measured=measured)
    designs = [
        [[Mode(Gamma(mean=mean, sd=0.2), 1, Uniform(low=0, high=4), 1, 3)] for mean in means]
        for means in [(0.5, 0.2, 9), (1, 0.1), (0.3,)]
    ]
    chosen = [(0, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 0)]
    costs = Selections(contract, designs, chosen, 2).costs(
        np.random.default_rng(0), 7000, UNWATCHED
    )
    # The settlement is linear, so a change of one design has the same effect in any selection.
    assert costs[0] - costs[1] == close(costs[2] - costs[3], abs=1e-9)
    for cost, rate in zip(costs, [1.8, 0.9, 1.5, 0.6], strict=True):
        assert near(cost, 2 * 3 * rate * (2 + 3))


@pytest.mark.parametrize(("key", "covariance"), [("bearing", 9 * 0.5), (None, 0)])
def test_designs_share_the_draw_of_one_unknown_rate(key, covariance):
    designs = [[[Mode(Gamma(mean=2, sd=1), factor, 1.0, 1, 0, None, key)] for factor in (1, 0.5)]]
    both = Selections(under_way(0)[0], designs, [[0], [1]], 1)
    first, second = both.costs(np.random.default_rng(0), 20_000, UNWATCHED)
    assert near((first - 6) * (second - 3), covariance)
