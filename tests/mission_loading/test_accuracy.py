"""The stated accuracy and the error estimates, on hard inputs, against independent evaluators."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from tests.mission_loading.missions import discrete, evaluated, weibull
from tests.mission_loading.references import by_histories, by_nested_quadrature
from tests.support import close, in_scipy


def loglogistic(shape):
    return {"type": "loglogistic", "scale": 1.0, "shape": shape}


def assert_within_estimate(result, **expected):
    assert not result.warnings
    for field, value in expected.items():
        error = getattr(result.error_estimate, field)
        assert getattr(result, field) == close(value, abs=error)
        assert error <= 1e-4 * value


@pytest.mark.parametrize(
    ("retained", "after"), [(0, "conditional"), (0.4, "conditional"), (0.4, "unconditional")]
)
@pytest.mark.parametrize(("shape", "running"), [(0.5, 3), (1, 900), (1.5, 4), (2, 0.1), (4, 30)])
def test_a_life_without_moments_against_nested_quadrature(shape, running, retained, after):
    life = loglogistic(shape)
    table = by_nested_quadrature(in_scipy(life), running, retained, after == "conditional", 2)
    chances = table[:, 2]
    assert_within_estimate(
        evaluated(life, running, 1, 2.5, retained, after),
        success_probability=chances.sum(),
        expected_repairs=np.arange(3) @ chances / chances.sum(),
    )


@pytest.mark.parametrize(
    ("repair", "slack"),
    [
        (loglogistic(0.5), 40),
        (loglogistic(1), 0.3),
        (loglogistic(1.8), 1e4),
        # These fit only by being very short, deep in a pole of the density.
        (weibull(0.53), 4.45e-20),
        (weibull(0.865), 8.2e-9),
    ],
)
def test_two_repairs_against_nested_quadrature(repair, slack):
    fit, time, _ = by_nested_quadrature(in_scipy(repair), slack, 0, True, 2)[2]
    result = evaluated(0.4 * slack, slack, repair, slack)
    assert_within_estimate(result, success_probability=fit, expected_cost=time / fit)


@pytest.mark.parametrize("shape", [0.5, 1, 1.1, 2.5, 3.5])
def test_the_far_tail_of_a_heavy_repair_counts_in_its_mean(shape):
    # There is one repair, and mpmath integrates x f(x) over ln x up to the slack.
    def integrand(log):
        return shape * mpmath.exp(log * (shape + 1)) / (1 + mpmath.exp(shape * log)) ** 2

    mean = float(mpmath.quad(integrand, [-40, -4, 0, 4, 20, math.log(1e25)]))
    assert_within_estimate(evaluated(6e24, 1e25, loglogistic(shape), 1e25), expected_cost=mean)


def poisson_totals(values, means):
    """Every total of independent Poisson counts of the values, in order, and its probability."""
    totals, masses = np.zeros(1), np.ones(1)
    for value, mean in zip(values, means, strict=True):
        counts = np.arange(int(mean + 7 * math.sqrt(mean) + 10))
        totals = np.add.outer(totals, counts * value).ravel()
        masses = np.outer(masses, stats.poisson.pmf(counts, mean)).ravel()
    return np.sort(totals), masses[totals.argsort()]


@pytest.mark.parametrize("seed", [24, 210])
def test_the_estimate_covers_point_masses_next_to_the_slack(seed):
    # On these, coarser lattices alone show a tenth of the error.
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 9)
    values = np.exp(rng.normal(0, rng.uniform(0.1, 1), count))
    shares, running = rng.dirichlet(np.full(count, 2)), rng.uniform(8, 50)
    slack = running * (values @ shares) * rng.uniform(0.5, 1.3)
    # Poisson failures split into independent counts of each kind of repair.
    first, first_masses = poisson_totals(values[:3], running * shares[:3])
    rest, rest_masses = poisson_totals(values[3:], running * shares[3:])
    exact = first_masses @ np.append(0, rest_masses.cumsum())[rest.searchsorted(slack - first)]
    repair = discrete(values.tolist(), shares.tolist())
    result = evaluated({"type": "exponential", "mean": 1}, running, repair, slack)
    assert result.success_probability == close(exact, abs=result.error_estimate.success_probability)
    assert result.success_probability == close(exact, rel=1e-4)


def test_pooled_lifetimes_against_every_history():
    values, shares = np.sqrt([0.5, 1.1, 1.7, 2.9, 3.7]), [0.1, 0.3, 0.2, 0.25, 0.15]
    exact = by_histories(values, shares, 11.5, 0.03, 8).sum()
    result = evaluated(discrete(values.tolist(), shares), 11.5, 1, 8.5, 0.03)
    assert_within_estimate(result, success_probability=exact)
