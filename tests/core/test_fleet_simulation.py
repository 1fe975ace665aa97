"""The simulated fleet, against the moments of compound Poisson sums in closed form."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.contract import Contract
from reliplan.control import UNWATCHED
from reliplan.distributions import Gamma, Uniform
from reliplan.simulation import fleet
from reliplan.simulation.fleet import Fleet, Mode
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
    monkeypatch.setattr(fleet, "_FAILURES_AT_ONCE", 7777)
    found = outcome(Mode(Gamma(mean=rate, sd=rate / 2), 1, 0.5, 1, 0), 20_000, 10)
    # Each failure costs 1, and the fleet's failures are negative binomial.
    failures = stats.nbinom(4, 4 / (4 + 50 * rate))
    assert near(found.cost, failures.mean())
    assert near((found.cost - failures.mean()) ** 2, failures.var())
    assert found.unfined.mean() == close((4 / (4 + 5 * rate)) ** 4, abs=0.015)


def test_a_repair_that_underflows_still_passes_a_threshold_of_0():
    found = outcome(Mode(0.2, 1, Gamma(mean=1, sd=500), 1, 0), 20_000)
    assert near(found.unfined, math.exp(-1))
