"""Simulated lives and redundant groups, against the renewal equation and the birth-death chain."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from reliplan.contract import Contract
from reliplan.control import UNWATCHED
from reliplan.distributions import Discrete, Exponential, Lognormal, Uniform, Weibull, law_of
from reliplan.downtime.counts import pooled_counts
from reliplan.downtime.renewal import Part, wear_out
from reliplan.simulation import groups, lives
from reliplan.simulation.fleet import Fleet
from reliplan.simulation.modes import RedundantMode, WearingMode
from tests.support import close

LENGTHS = [0.3, 0.7, 1.0]
DISCRETE = Discrete(values=[0.3, 0.5, 0.8, 9], probabilities=[0.2, 0.3, 0.2, 0.3])


def outcome(mode, size, fleet_size=1, threshold=0, rates=(1, 1, 1), **terms):
    periods = [
        {"length": length, "downtime_threshold": threshold, "penalty_rate": rate}
        for length, rate in zip(LENGTHS, rates, strict=True)
    ]
    units = {"time": "year", "repair_time": "month"}
    contract = Contract.model_validate({"periods": periods, "units": units, **terms})
    fleet = Fleet(contract, [mode], fleet_size)
    assert 1 < fleet.draws_per_sample() < 1e4
    return fleet.draw(np.random.default_rng(0), size, UNWATCHED)


def near(samples, mean):
    error = samples.std() / math.sqrt(len(samples))
    return samples.mean() == close(mean, abs=4 * error + 1e-9)


@pytest.mark.parametrize(
    ("lifetime", "renews", "age", "planned"),
    [
        (Weibull(scale=1, shape=3.5), True, 0.4, None),
        (Weibull(scale=1, shape=3.5), True, 2.0, 0.8),
        (Weibull(scale=1, shape=3.5), False, 0.4, 1.2),
        (Weibull(scale=5, shape=0.1), True, 0.0, 1.0),
        (Weibull(scale=1, shape=0.3), False, 0.0, 0.5),
        (Uniform(low=0.2, high=1), True, 0.5, 0.9),
        (0.1, True, 0.0, 0.1),
        (0.6, True, 0.2, 0.4),
        (DISCRETE, True, 0.3, 0.8),
        (DISCRETE, False, 0.2, 0.8),
    ],
)
@pytest.mark.parametrize("measured", ["per_system", "fleet_average"])
def test_lives_agree_with_the_renewal_equation(
    lifetime, renews, age, planned, measured, monkeypatch
):
    monkeypatch.setattr(lives, "EVENTS_AT_ONCE", 17_777)
    mode = WearingMode(lifetime, 2, 4.0, 0.5, 3, renews, age, planned, 2)
    found = outcome(mode, 10_000, 3, 2, (1, 2, 4), measured=measured, discount_rate=0.2)
    part = Part(
        law_of(lifetime),
        renews=renews,
        age=age,
        replacement_age=planned,
        lengths=LENGTHS,
        discount_rate=0.2,
    )
    exact = wear_out(part)
    pooled = 3 if measured == "fleet_average" else 1
    counts = [pooled_counts(each, 2 * pooled) for each in exact.counts]
    excesses = [each @ (2 * np.arange(len(each)) / pooled - 2).clip(0) for each in counts]
    penalty = np.exp(-0.2 * np.cumsum(LENGTHS)) * [1, 2, 4] @ excesses
    upkeep = 3 * exact.discounted_failures + 2 * exact.discounted_replacements
    assert near(found.excess, sum(excesses))
    assert near(found.cost, 3 * (2 * upkeep + penalty))


@pytest.mark.parametrize(("units", "required"), [(1, 1), (2, 1), (3, 2), (4, 4)])
@pytest.mark.parametrize("repair", [3.0, Lognormal(mean=3, sd=6), DISCRETE])
def test_a_group_has_the_binomial_downtime_in_every_period(units, required, repair, monkeypatch):
    monkeypatch.setattr(groups, "EVENTS_AT_ONCE", 77_777)
    mode = RedundantMode(1.0, 2.0, 2, units, required, repair, 0.5, 0.7)
    found = outcome(mode, 4000, 2, rates=(9, 0, 1), incident={"limit": 1, "fine": 0.3})
    law = law_of(repair)
    share = 2 * law.mean / (12 + 2 * law.mean)
    downtime = 0.5 * 12 * stats.binom.sf(units - required, units, share)
    repairs = units * 2 * (1 - share) * 2
    per_repair = 0.7 + 0.3 * law.sf(np.ones(1))[0]
    assert near(found.cost, 4 * (downtime * (9 * 0.3 + 1) + repairs * per_repair))


def test_a_group_escapes_outages_as_often_as_its_markov_chain():
    found = outcome(RedundantMode(0.8, 1, 1, 3, 2, Exponential(mean=2), 1, 0), 40_000)
    # The states are 0 and 1 units down, and repairs end at the rate 6.
    generator = np.array([[-2.4, 2.4], [6, -7.6]])
    start = stats.binom.pmf([0, 1], 3, 0.8 / 6.8)
    assert near(found.unfined, (start @ linalg.expm(2 * generator)).sum())


def test_an_outage_has_its_grace_time_even_if_it_is_under_way_at_the_start():
    mode = RedundantMode(2.0, 1, 1, 2, 1, Exponential(mean=6), 1, 0)
    found = outcome(mode, 40_000, incident={"grace_time": 3})
    # Both units are down a quarter of the time, in spells that end at the rate 4. At any moment,
    # such a spell is older than the grace time with the chance 1 / e.
    assert near(found.excess, 12 * 2 * math.exp(-1) / 4)
    assert not outcome(mode, 2000, incident={"grace_time": 500}).excess.any()


@pytest.mark.parametrize(("rate", "repair", "cost"), [(0.0, 3.0, 0), (1.0, 0.0, 4)])
def test_no_failures_or_instant_repairs_give_no_outages(rate, repair, cost):
    found = outcome(RedundantMode(rate, 1, 1, 2, 2, repair, 1, 1), 2000)
    assert found.unfined.all()
    assert near(found.cost, cost)
