"""The exact method at the counts of a large fleet, where no lattice resolves a single repair."""

import numpy as np
import pytest
from scipy import stats

from tests.core.test_downtime_accuracy import assert_accurate, found_for, gamma
from tests.support import close, in_scipy


@pytest.mark.parametrize("rate", [1e5, gamma(3e4, 3e3)])
def test_gamma_repairs_against_the_closed_form(rate):
    mean = 1e5 if rate == 1e5 else 3e4
    assert_accurate([(rate, gamma(100 / mean, 150 / mean))], 100.4, quantiles=rate == 1e5)


def test_many_random_repairs_smooth_the_multiples_of_a_constant_one():
    """The constant's staircase would be worth 1e-3, but a thousand short repairs wipe it out."""
    pairs = [(1000.0, gamma(1e-3, 1e-3)), (gamma(3000, 30), 0.01)]
    assert_accurate(pairs, 31.0, quantiles=False)


@pytest.mark.parametrize(
    "rate",
    [
        {"type": "lognormal", "mean": 2e4, "sd": 1e4},
        {"type": "weibull", "scale": 2e4, "shape": 0.7},
        {"type": "uniform", "low": 1e4, "high": 2.5e4},
    ],
)
def test_any_rate_with_exponential_repairs_against_quadrature(rate):
    """N exponential repairs fit within x if a unit Poisson process has N points there or more."""
    threshold, reference = 2.49e4, in_scipy(rate)
    found = found_for([(rate, {"type": "exponential", "mean": 1})], threshold)

    def within(x):
        edges = np.clip(x + 2 * np.sqrt(x) * np.arange(-6, 7), *reference.support())
        nodes, weights = np.polynomial.legendre.leggauss(12)
        half = np.diff(edges)[:, None] / 2
        means = edges[:-1, None] + half * (1 + nodes)
        fits = stats.skellam.cdf(0, means, x)
        return reference.cdf(edges[0]) + (half * weights * reference.pdf(means) * fits).sum()

    at = found.at[threshold]
    assert at.probability == close(1 - within(threshold), abs=at.probability_error)
    assert within(found.quantiles[2] * (1 - 1e-4)) < 0.9 < within(found.quantiles[2] * (1 + 1e-4))
    assert not found.warnings


@pytest.mark.parametrize("fleet_size", [60, 10_000])
def test_many_constant_repairs_against_the_characteristic_function(fleet_size):
    """Gil-Pelaez's inversion on whole hours of the fleet's total, by the midpoint rule."""
    rng = np.random.default_rng(1)
    hours = rng.integers(5, 900, 28)
    counts = rng.uniform(2, 16, 28) / hours * fleet_size
    pairs = [(gamma(n, n / 2), r / fleet_size) for n, r in zip(counts, hours.tolist(), strict=True)]
    total, mean = 280 * fleet_size, counts @ hours
    period = 8 * total
    t = (np.arange(min(period // 2, 100_000)) + 0.5) * 2 * np.pi / period
    transform = np.prod((1 + counts / 4 * (1 - np.exp(1j * t[:, None] * hours))) ** -4.0, axis=1)
    beyond = 0.5 + (transform * np.exp(-1j * t * (total + 0.5))).imag @ (1 / np.sin(t / 2)) / period
    gap = (1 - (transform * np.exp(-1j * t * total)).real) @ np.sin(t / 2) ** -2.0 / period
    # At the frequencies that are left out, the transform is 0.
    gap += period / 2 - (np.sin(t / 2) ** -2.0).sum() / period
    at = found_for(pairs, 280).at[280]
    assert at.probability == close(beyond, abs=max(at.probability_error, 1e-9))
    assert at.excess == close((gap + mean - total) / 2 / fleet_size, abs=max(at.error, 1e-8))
    assert at.error < 1e-4 * at.excess
