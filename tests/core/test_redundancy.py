"""Redundant groups, against the birth-death chain, SciPy's quadrature and sampled repairs."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from reliplan.control import UNWATCHED
from reliplan.distributions import Atoms, Exponential, Gamma, Lognormal, Uniform, constant
from reliplan.downtime.mixed_poisson import count_probabilities
from reliplan.downtime.redundancy import group_outages
from tests.support import close

HOUR = 1 / 8760


def chain(rate, mean_repair, units, required):
    """Return the frequency of outages, the unavailability and the repairs, by detailed balance."""
    down = np.arange(units + 1)
    steps = np.log((units - down[:-1]) * rate * mean_repair / down[1:])
    logs = np.append(0, steps.cumsum())
    chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    spare = units - required
    repairs = chances @ (units - down) * rate
    unavailability = chances[spare + 1 :].sum()
    # Without a spare unit, an outage is taken to last one repair.
    frequency = chances[spare] * required * rate if spare else unavailability / mean_repair
    return np.array([frequency, unavailability, repairs])


GROUPS = [(1, 1), (2, 1), (3, 2), (4, 4), (100, 90), (100, 100)]


@pytest.mark.parametrize(("units", "required"), GROUPS)
def test_a_known_rate(units, required):
    found = group_outages(constant(3.0), Exponential(mean=24).law(), units, required, HOUR)
    frequency, unavailability, repairs = chain(3, 24 * HOUR, units, required)
    assert found.frequency.mean == close(frequency, rel=1e-12)
    assert found.length.mean * HOUR == close(unavailability / frequency, rel=1e-12)
    assert found.length.variance == close(found.length.mean**2, rel=1e-12)
    assert found.repairs == close(repairs, rel=1e-12)
    assert found.unit_down_share == close(72 / (8760 + 72), rel=1e-12)


@pytest.mark.parametrize(("units", "required"), [*GROUPS[1:], (100, 60)])
@pytest.mark.parametrize(
    ("rate", "reference"),
    [
        (Gamma(mean=3, sd=6), stats.gamma(0.25, scale=12)),
        (Lognormal(mean=3, sd=3), stats.lognorm(math.log(2) ** 0.5, scale=3 / 2**0.5)),
        (Uniform(low=1, high=900), stats.uniform(1, 899)),
    ],
)
def test_an_uncertain_rate(rate, reference, units, required):
    found = group_outages(rate.law(), constant(24.0), units, required, HOUR)
    low, high = np.clip(reference.support(), 1e-40, 1e6)
    y = np.linspace(math.log(low), math.log(high), 2001)
    rates = np.exp(y).clip(low, high)
    values = np.array([chain(x, 24 * HOUR, units, required) for x in rates]).T

    def mean(of):
        return integrate.simpson(of * reference.pdf(rates) * rates, x=y)

    assert found.frequency.mean == close(mean(values[0]), rel=1e-7)
    second_moment = found.frequency.variance + found.frequency.mean**2
    assert second_moment == close(mean(values[0] ** 2), rel=1e-7)
    assert found.frequency.mean * found.length.mean * HOUR == close(mean(values[1]), rel=1e-7)
    assert found.repairs == close(mean(values[2]), rel=1e-7)


def test_a_large_fleet_can_be_mixed_over_the_frequency():
    found = group_outages(Gamma(mean=3, sd=1).law(), constant(24.0), 2, 1, HOUR)
    (counts,) = count_probabilities([found.frequency.scaled(5000)], 1.0, [2000], UNWATCHED)
    rates = np.linspace(1e-3, 25, 5001)
    means = 5000 * 2 * rates**2 * 24 * HOUR / (1 + rates * 24 * HOUR) ** 2
    points = np.array([20, 100, 250, 600, 1500])
    cdfs = stats.poisson.cdf(points[:, None], means) * stats.gamma.pdf(rates, 9, scale=1 / 3)
    assert counts.cumsum()[points] == close(integrate.simpson(cdfs, x=rates), abs=1e-8)


@pytest.mark.parametrize("units", [2, 4])
@pytest.mark.parametrize(
    ("repair", "draw"),
    [
        (constant(5.0), lambda rng, n: np.full(n, 5.0)),
        (Atoms([0, 2, 9], [0.2, 0.5, 0.3]), lambda rng, n: rng.choice([2, 9], n, p=[5 / 8, 3 / 8])),
        (Gamma(mean=4, sd=2).law(), lambda rng, n: rng.gamma(4, 1, n)),
    ],
)
def test_an_outage_ends_with_the_first_repair(repair, draw, units):
    rng, size = np.random.default_rng(1), 100_000
    pool = draw(rng, 10 * size)
    # A repair under way is picked in proportion to its length, and is a uniform part done.
    others = rng.choice(pool, (units - 1, size), p=pool / pool.sum()) * rng.random(
        (units - 1, size)
    )
    ends = np.minimum(draw(rng, size), others.min(axis=0))
    found = group_outages(constant(1.0), repair, units, 1, HOUR)
    length, x = found.length, np.array([0.1, 0.7, 1.9, 2.1, 4.0])
    assert length.sf(x) == close((ends > x[:, None]).mean(axis=1), abs=0.006)
    assert length.cdf(x) == close(1 - length.sf(x), abs=1e-12)
    assert length.excess(x) == close((ends - x[:, None]).clip(0).mean(axis=1), abs=0.02)
    assert length.variance == close(ends.var(), rel=0.03)
    slopes = (length.sf(x - 1e-6) - length.sf(x + 1e-6)) / 2e-6
    assert length.pdf(x) == close(slopes, abs=1e-7)
    unavailability = chain(1.0, repair.mean * HOUR, units, 1)[1]
    assert found.frequency.mean * length.mean * HOUR == close(unavailability, rel=1e-12)


def test_the_least_of_a_hundred_constant_repairs_has_the_moments_of_a_beta_law():
    length = group_outages(constant(3000.0), constant(24.0), 100, 1, HOUR).length
    assert (length.mean, length.variance) == close(stats.beta(1, 99, scale=24).stats(), rel=1e-9)


@pytest.mark.parametrize(("rate", "repair", "repairs"), [(0.0, 5.0, 0), (2.0, 0.0, 6)])
def test_no_failures_or_instant_repairs_give_no_outages(rate, repair, repairs):
    found = group_outages(constant(rate), constant(repair), 3, 2, HOUR)
    assert (found.frequency.mean, found.repairs, found.unit_down_share) == (0, repairs, 0)
