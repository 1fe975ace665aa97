import mpmath
import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, stats

from reliplan.distributions import Atoms, Distribution, law_of, moments, sample
from tests.support import FAMILIES, close, in_scipy, scaled

parse = TypeAdapter(Distribution).validate_python
IN_SCIPY = [
    *(FAMILIES[name] for name in ("exponential", "lognormal", "gamma", "weibull", "uniform")),
    FAMILIES["truncated_normal"],
    {"type": "weibull", "scale": 2, "shape": 0.5},
    {"type": "loglogistic", "scale": 2, "shape": 2.5},
    {"type": "gamma", "mean": 1, "sd": 0.005},
    {"type": "truncated_normal", "mu": -20, "sigma": 2, "low": 0, "high": 1e9},
]


@pytest.mark.parametrize("stated", IN_SCIPY)
def test_laws_match_scipy(stated):
    law, reference = law_of(parse(stated)), in_scipy(stated)
    levels = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    x = reference.ppf(levels)
    assert (law.mean, law.variance) == close(reference.stats(), rel=1e-9)
    assert law.cdf(x) == close(reference.cdf(x), rel=1e-7)
    assert law.log_sf(x) == close(reference.logsf(x), rel=1e-7)
    assert law.pdf(x) == close(reference.pdf(x), rel=1e-9)
    assert law.quantile(levels) == close(x, rel=1e-7)
    assert law.isf(1 - levels) == close(x, rel=1e-7)
    shortfall = [integrate.quad(reference.cdf, law.low, end, points=x[:1])[0] for end in x[1:4]]
    assert law.shortfall(x[1:4]) == close(shortfall, rel=1e-5)
    assert law.excess(x) - law.shortfall(x) == close(law.mean - x, abs=1e-11)


@pytest.mark.parametrize("rates", [[2, 3, 5], [1, 1, 1 + 1e-9, 4], [1e-3, 1e6, 1e6, 2]])
def test_generalized_erlang_matches_the_matrix_exponential_in_high_precision(rates):
    law = law_of(parse({"type": "generalized_erlang", "rates": rates}))
    x = law.mean * np.array([1e-3, 0.4, 3, 40])
    with mpmath.workdps(60):
        generator = mpmath.matrix(np.diag(rates[:-1], 1) - np.diag(rates))
        survival = [sum(mpmath.expm(generator * t)[0, :]) for t in x]
        failure = [float(1 - value) for value in survival]
    assert law.sf(x) == close([float(value) for value in survival], rel=1e-11)
    assert law.cdf(x) == close(failure, rel=1e-11)
    assert law.isf(law.sf(x[1:])) == close(x[1:], rel=1e-10)


def test_gamma_log_survival_holds_where_the_survival_underflows():
    law = law_of(parse({"type": "gamma", "mean": 4, "sd": 2}))
    expected = float(mpmath.log(mpmath.gammainc(4, 5000, regularized=True)))
    assert law.log_sf(np.array([5000.0])) == close([expected], rel=1e-13)


def test_atoms_by_hand():
    law = Atoms([3, 1, 1, 9], [0.2, 0.3, 0.5, 0.0])
    x = np.array([0.0, 1, 2, 3])
    assert law.cdf(x) == close([0, 0.8, 0.8, 1], abs=1e-15)
    assert law.excess(x) == close([1.4, 0.4, 0.2, 0], abs=1e-15)
    assert law.quantile(np.array([0.8, 0.81])).tolist() == [1, 3]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_samples_follow_the_law_in_any_unit(name, unit):
    stated = parse(scaled(FAMILIES[name], unit))
    draws, law = sample(stated, np.random.default_rng(1), 20_000), law_of(stated)
    mean, variance = moments(stated)
    assert draws.mean() == close(mean, rel=1e-12, abs=4 * np.sqrt(variance / len(draws)))
    if not isinstance(law, Atoms):
        assert stats.kstest(draws, law.cdf).pvalue > 1e-4
