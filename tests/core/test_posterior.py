"""Posterior rates, against SciPy's densities under a long Simpson rule, and closed forms."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, stats

from reliplan.control import UNWATCHED
from reliplan.distributions import Atoms, Distribution, Gamma, Weibull, constant, law_of
from reliplan.distributions.posterior import posterior
from reliplan.downtime.mixed_poisson import count_probabilities
from reliplan.errors import InputError
from tests.support import FAMILIES, close, in_scipy

PRIORS = [FAMILIES[name] for name in ("lognormal", "gamma", "weibull", "uniform")] + [
    FAMILIES["truncated_normal"],
    {"type": "lognormal", "mean": 1, "sd": 100},
    {"type": "lognormal", "mean": 1, "sd": 1e-3},
    {"type": "weibull", "scale": 1, "shape": 0.2},
    {"type": "loglogistic", "scale": 1, "shape": 0.8},
    {"type": "loglogistic", "scale": 1, "shape": 30},
]
DATA = [(0, 0.01), (0, 50), (3, 2), (400, 10), (10**6, 0.9e6), (2, 1e4)]


def law(stated):
    return law_of(TypeAdapter(Distribution).validate_python(stated))


def by_simpson(log_prior, low, high, failures, exposure, found):
    """Return rates, the posterior cdf at them, the mean and the variance."""
    ends = found.quantile(np.array([1e-15]))[0], found.isf(np.array([1e-25]))[0]
    start, end = np.log(ends) + np.array([-0.1, 0.1]) * math.log(ends[1] / ends[0])
    y = np.linspace(max(start, math.log(low or 1e-300)), min(end, math.log(high)), 40_001)
    x = np.exp(y).clip(low * (1 + 1e-15), high * (1 - 1e-15))
    logs = log_prior(x) + (failures + 1) * y - exposure * x
    density = np.exp(logs - logs.max())
    # The range came from the law under test, so it is checked to hold all the probability.
    assert density[0] < 1e-13 or x[0] == close(low, rel=1e-12)
    assert density[-1] < 1e-13 or x[-1] == close(high, rel=1e-12)
    cdf = integrate.cumulative_simpson(density, dx=1.0, initial=0)
    mean = integrate.simpson(density * x) / cdf[-1]
    return x, cdf / cdf[-1], mean, integrate.simpson(density * (x - mean) ** 2) / cdf[-1]


@pytest.mark.parametrize("prior", PRIORS, ids=str)
@pytest.mark.parametrize(("failures", "exposure"), DATA)
def test_every_prior(prior, failures, exposure):
    found, reference = posterior(law(prior), failures, exposure), in_scipy(prior)
    with np.errstate(all="ignore"):
        x, cdf, mean, variance = by_simpson(
            reference.logpdf, *reference.support(), failures, exposure, found
        )
    assert found.mean == close(mean, rel=1e-9)
    assert found.variance == close(variance, rel=1e-8)
    assert found.cdf(x[::100]) == close(cdf[::100], abs=1e-8)
    assert found.sf(x[::100]) == close(1 - cdf[::100], abs=1e-8)
    levels = np.array([1e-3, 0.3, 0.5, 0.9])
    assert found.cdf(found.quantile(levels)) == close(levels, rel=1e-8)


@pytest.mark.parametrize(
    ("prior", "shape"),
    [
        ({"type": "weibull", "scale": 0.5, "shape": 1}, 1),
        ({"type": "generalized_erlang", "rates": [2, 2, 2]}, 3),
    ],
)
@pytest.mark.parametrize(("failures", "exposure"), [*DATA, (5000, 1)])
def test_a_gamma_prior_in_another_family_is_conjugate(prior, shape, failures, exposure):
    found = posterior(law(prior), failures, exposure).scaled(3.0)
    exact = stats.gamma(shape + failures, scale=3 / (2 + exposure))
    assert (found.mean, found.variance) == close(exact.stats(), rel=1e-8)
    x = exact.isf([0.99, 0.5, 1e-3, 1e-12])
    assert found.sf(x) == close(exact.sf(x), rel=1e-7)
    assert found.pdf(x) == close(exact.pdf(x), rel=1e-7)
    assert found.isf(exact.sf(x)) == close(x, rel=1e-8)
    biased = stats.gamma(shape + failures + 1, scale=3 / (2 + exposure))
    assert found.excess(x) == close(exact.mean() * biased.sf(x) - x * exact.sf(x), rel=1e-6)


@pytest.mark.parametrize(("failures", "exposure", "length"), [(0, 1, 2), (7, 3, 500), (900, 9, 1)])
def test_future_counts_are_negative_binomial(failures, exposure, length):
    rate = posterior(Weibull(scale=0.5, shape=1).law(), failures, exposure)
    (found,) = count_probabilities([rate], length, [math.inf], UNWATCHED)
    exact = stats.nbinom(1 + failures, (2 + exposure) / (2 + exposure + length))
    assert np.abs(found - exact.pmf(np.arange(len(found)))).sum() < 1e-9
    assert found.sum() == close(1, abs=1e-9)


def test_a_discrete_prior_is_reweighted():
    found = posterior(Atoms([0, 1, 3], [0.5, 0.3, 0.2]), 2, 1.5)
    weights = np.array([0.3, 0.2]) * stats.poisson.pmf(2, [1.5, 4.5])
    assert found.values.tolist() == [1, 3]
    assert found.probabilities == close(weights / weights.sum(), rel=1e-13)
    assert posterior(Atoms([1, 3], [0.5, 0.5]), 10**6, 1.0).mean == 3


def test_no_exposure_teaches_nothing():
    prior = Gamma(mean=1, sd=2).law()
    assert posterior(prior, 0, 0.0) is prior


@pytest.mark.parametrize(("rate", "exposure"), [(0.0, 1.0), (1.0, 0.0)])
def test_impossible_failures_are_refused(rate, exposure):
    with pytest.raises(InputError, match="impossible"):
        posterior(constant(rate), 1, exposure)
