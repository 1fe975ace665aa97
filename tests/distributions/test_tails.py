"""The laws far into both tails, and the laws made from them. Expected values are from mpmath."""

import math
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

from reliplan.control import UNWATCHED
from reliplan.distributions import Atoms, TruncatedNormal, law_of, sample_beyond
from reliplan.downtime.mixed_poisson import count_probabilities
from tests.distributions.references import Bare, exact, parse
from tests.support import FAMILIES, close, in_scipy, scaled


def stated_as(family, **fields):
    return {"type": family, **fields}


CONTINUOUS = [each for name, each in FAMILIES.items() if name not in ("constant", "discrete")]
HEAVY = [stated_as("loglogistic", scale=3, shape=shape) for shape in (0.5, 1, 1.3, 2.02)]
HARD = [
    stated_as("weibull", scale=2, shape=0.1),
    stated_as("weibull", scale=2, shape=400),
    stated_as("loglogistic", scale=2, shape=300),
    stated_as("lognormal", mean=1, sd=1000),
    stated_as("gamma", mean=1, sd=3),
    stated_as("gamma", mean=1, sd=0.1),
    stated_as("gamma", mean=1000, sd=2),
    stated_as("truncated_normal", mu=100, sigma=1, low=0, high=1e9),
    stated_as("truncated_normal", mu=-900, sigma=1, low=0, high=50),
    stated_as("truncated_normal", mu=1, sigma=1e4, low=0, high=2),
    stated_as("generalized_erlang", rates=[1e-3, 1e6, 2, 1.001e-3]),
    stated_as("generalized_erlang", rates=[1 + k / 7 for k in range(40)]),
]


@pytest.mark.parametrize("stated", CONTINUOUS + HEAVY + HARD, ids=str)
def test_logarithms_and_their_inverses_hold_where_probabilities_underflow(stated):
    law = law_of(parse(stated))
    levels = np.array([-1500, -300, -40, -3, 0, 2, 30, 130, 900, 1e5])
    x = law.inverse_log_odds(levels)
    # Some of these points are not floating-point numbers, or round to a limit.
    inside = (x > law.low * (1 + 1e-4) + 1e-300) & (x < min(law.high * (1 - 1e-4), 1e300))
    levels, x = levels[inside], x[inside]
    assert len(x) >= 3
    with mp.workdps(800 if "rates" in stated else 180):
        logs = [[mp.log(value) for value in exact(stated, at)] for at in x]
        hazard = [float(mp.exp(row[2] - row[1])) for row in logs]
    log_cdf, log_sf, log_pdf = np.array(logs, dtype=float).T
    assert log_cdf - log_sf == close(levels, rel=1e-9, abs=1e-9)
    assert law.log_odds(x) == close(levels, rel=1e-9, abs=1e-9)
    assert law.log_cdf(x) == close(log_cdf, rel=1e-9, abs=1e-70)
    assert law.log_sf(x) == close(log_sf, rel=1e-9, abs=1e-70)
    assert law.log_pdf(x) == close(log_pdf, rel=1e-10, abs=1e-9)
    assert law.cdf(x) == close(np.exp(log_cdf), rel=1e-9, abs=1e-300)
    assert law.sf(x) == close(np.exp(log_sf), rel=1e-9, abs=1e-300)
    assert law.hazard(x) == close(hazard, rel=1e-9, abs=1e-290)
    assert law.inverse_log_odds(log_cdf - log_sf) == close(x, rel=1e-9)


def test_the_truncated_normal_has_a_log_survival_fifteen_sigmas_out():
    # ln Q(15) is -116.1313848, and ln Q(-1) is -0.1727538.
    assert TruncatedNormal(mu=1, sigma=1, low=0, high=99).log_sf(16) == close(-115.958631, abs=1e-6)


@pytest.mark.parametrize("stated", CONTINUOUS + HEAVY + HARD[:4], ids=str)
def test_the_defaults_agree_with_a_familys_own_formulas(stated):
    law = law_of(parse(stated))
    bare, levels = Bare(law), np.array([1e-12, 1e-3, 0.5, 0.9])
    assert bare.quantile(levels) == close(law.quantile(levels), rel=1e-9)
    assert bare.isf(levels) == close(law.isf(levels), rel=1e-9)
    x = law.quantile(np.array([0.05, 0.5, 0.999]))
    assert bare.hazard(x) == close(law.hazard(x), rel=1e-9)
    assert bare.density_of_log(np.log(x)) == close(law.density_of_log(np.log(x)), rel=1e-9)
    counts = count_probabilities([law, bare], 3.0, [40, 40], UNWATCHED)
    size = min(map(len, counts))
    assert counts[1][:size] == close(counts[0][:size], rel=1e-9, abs=1e-13)
    for multiple in (law.scaled(7.0), bare.scaled(7.0)):
        expected = law_of(parse(scaled(stated, 7.0)))
        assert multiple.log_odds(7 * x) == close(expected.log_odds(7 * x), abs=1e-9)
        assert multiple.isf(levels) == close(expected.isf(levels), rel=1e-9)
        assert (multiple.mean, multiple.variance) == close((7 * law.mean, 49 * law.variance), 1e-9)
    assert type(law.scaled(7.0)) is type(law)


def integral(function, start, end):
    """By QUADPACK in the logarithm of x, where a power tail is an exponential one."""
    edges = np.linspace(math.log(start), math.log(end), 30)
    return sum(
        integrate.quad(lambda y: function(math.exp(y)) * math.exp(y), a, b, epsabs=0)[0]
        for a, b in pairwise(edges)
    )


@pytest.mark.parametrize("shape", [0.5, 1, 1.0005, 1.002, 1.3, 2.5, 40])
def test_the_log_logistic_stop_loss_is_the_integral_of_its_survival(shape):
    law = law_of(parse(stated_as("loglogistic", scale=1, shape=shape)))
    for x in law.quantile(np.array([1e-9, 0.3, 0.9, 1 - 1e-7])):
        up = integral(lambda t: special.expit(-shape * math.log(t)), min(x, 1) * 1e-14, x)
        down = integral(lambda t: special.expit(shape * math.log(t)), x * 1e-14, x)
        assert law.limited_mean(x) == close(up, rel=1e-9)
        assert law.shortfall(np.array([x])) == close([down], rel=1e-8)
        if shape > 1.2:
            end = max(x, 1) * 1e14 ** (1 / (shape - 1))
            beyond = integral(lambda t: special.expit(-shape * math.log(t)), x, end)
            assert law.excess(np.array([x])) == close([beyond], rel=1e-9)


@pytest.mark.parametrize("stated", CONTINUOUS + HEAVY + HARD[1:7], ids=str)
@pytest.mark.parametrize("hazard", [0.3, 12, 200])
def test_a_residual_life_has_the_conditional_law(stated, hazard):
    law = law_of(parse(stated))
    age = float(law.isf(np.exp([-min(hazard, 8 if law.high < 9 else 200)]))[0])
    left = law.residual(age)
    levels = np.array([1e-13, 1e-4, 0.4, 0.99])
    with mp.workdps(50):
        reached = exact(stated, age)[1]
        found = [1 - exact(stated, age + mp.mpf(x))[1] / reached for x in left.quantile(levels)]
    assert np.array(found, dtype=float) == close(levels, rel=1e-7)
    assert left.cdf(left.quantile(levels)) == close(levels, rel=1e-7)
    if stated in HEAVY:
        # Moments of the log-logistic beyond an age are incomplete beta functions.
        power = 1 / mp.mpf(stated["shape"])
        mean, square = (
            3**k * mp.betainc(1 - k * power, 1 + k * power, 0, reached) / reached
            if k * power < 1
            else mp.inf
            for k in (1, 2)
        )
        mean, variance = mean - age, square - mean**2 if square < mp.inf else mp.inf
    else:
        logs, weights = np.polynomial.legendre.leggauss(600)
        start, end = np.log([left.quantile(levels)[0], left.isf(np.array([1e-60]))[0]])
        x = np.exp(start + (end - start) * (1 + logs) / 2)
        density = np.exp(law.log_pdf(age + x) - float(mp.log(reached)))
        weights = weights * (end - start) / 2 * x * density
        mean = weights @ x
        variance = weights @ (x - mean) ** 2
    assert (left.mean, left.variance) == close((float(mean), float(variance)), rel=1e-7)
    assert left.scaled(2.0).mean == close(2 * float(mean), rel=1e-7)


def test_a_discrete_residual_life_drops_a_value_on_the_boundary():
    left = Atoms([1, 0.1 + 0.2, 0.1, 2], [0.1, 0.4, 0.2, 0.3]).residual(0.3)
    assert left.values == close([0.7, 1.7], rel=1e-15)
    assert left.probabilities == close([0.25, 0.75], rel=1e-15)
    with pytest.raises(ValueError, match="never exceeds"):
        left.residual(1.7)


@pytest.mark.parametrize("stated", CONTINUOUS + HEAVY[:1] + HARD[4:9], ids=str)
@pytest.mark.parametrize("hazard", [0.2, 5, 300])
def test_draws_beyond_an_age_gain_an_exponential_hazard(stated, hazard):
    law = law_of(parse(stated))
    level = np.full(3000, -min(hazard, 8.0 if law.high < 9 else 300.0))
    ages = np.full(3000, law.isf(np.exp(level[:1]))[0])
    draws = sample_beyond(parse(stated), ages, np.random.default_rng(2))
    assert stats.kstest(level - law.log_sf(draws), "expon").pvalue > 1e-4


@pytest.mark.parametrize("shape", [0.7, 2.5, 30])
def test_counts_under_a_log_logistic_rate_match_quadrature(shape):
    stated = stated_as("loglogistic", scale=2, shape=shape)
    (counts,) = count_probabilities([law_of(parse(stated))], 1.5, [30], UNWATCHED)
    levels, weights = np.polynomial.legendre.leggauss(2000)
    rates = in_scipy(stated).ppf((1 + levels) / 2)
    expected = stats.poisson.pmf(np.arange(8)[:, None], 1.5 * rates) @ weights / 2
    assert counts[:8] == close(expected, rel=1e-6)
