"""The exact method against sums written out with SciPy's distributions."""

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, stats

from reliplan.control import UNWATCHED
from reliplan.distributions import Distribution, law_of
from reliplan.downtime import Source, exact_downtime, fitted_downtime
from reliplan.downtime.mixed_poisson import count_probabilities
from reliplan.downtime.two_moment import fitted_tail
from reliplan.schema import QUANTILE_LEVELS
from tests.support import FAMILIES, close, in_scipy


def law(stated):
    return law_of(TypeAdapter(Distribution).validate_python(stated))


def downtime(pairs, threshold, length=1.0):
    sources = [Source(law(rate), law(repair)) for rate, repair in pairs]
    return exact_downtime(sources, length, [threshold], UNWATCHED, curve=True)


@pytest.mark.parametrize(
    "rate",
    [
        *(FAMILIES[name] for name in ("gamma", "weibull", "uniform", "truncated_normal")),
        {"type": "lognormal", "mean": 1, "sd": 3},
        {"type": "lognormal", "mean": 1, "sd": 1e-4},
        {"type": "weibull", "scale": 1, "shape": 0.3},
        {"type": "weibull", "scale": 1, "shape": 80},
    ],
)
@pytest.mark.parametrize("length", [0.01, 8.0, 300.0])
def test_counts_match_quadrature(rate, length):
    reference = in_scipy(rate)
    found = count_probabilities([law(rate)], length, [4000], UNWATCHED)[0]
    # Gauss-Legendre on many panels between quantiles of the rate.
    edges = np.unique(reference.ppf(stats.norm.cdf(np.linspace(-8, 8, 3000))))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)
    for k in (0, 1, int(length), int(1.3 * length)):
        expected = (half * weights * reference.pdf(x) * stats.poisson.pmf(k, x * length)).sum()
        assert found[k] == close(expected, rel=1e-9, abs=1e-13)


def test_counts_of_an_erlang_rate_are_a_sum_of_geometric_counts():
    found = count_probabilities([law(FAMILIES["generalized_erlang"])], 6.0, [30], UNWATCHED)[0]
    expected = np.ones(1)
    for rate in (2, 3, 5):
        expected = np.convolve(expected, stats.nbinom.pmf(np.arange(31), 1, rate / (rate + 6)))
    assert found == close(expected[:31], rel=1e-12)


@pytest.mark.parametrize("repairs", [(2, 5), (0.1, 0.7), (12.37, 5.113), (np.pi, np.e)])
@pytest.mark.parametrize("repairs_allowed", [0, 1, 4, 9, 22, 40])
def test_two_constant_repair_times_against_a_double_sum(repairs, repairs_allowed):
    """The threshold lies on an atom, from 0 to far in the tail."""
    threshold = repairs_allowed * repairs[0]
    found = downtime([(1.5, repairs[0]), (FAMILIES["gamma"], repairs[1])], threshold)
    k = np.arange(200)
    chance = np.outer(stats.poisson.pmf(k, 1.5), stats.nbinom.pmf(k, 2.25, 1 / 1.4)).ravel()
    values = np.add.outer(k * repairs[0], k * repairs[1]).ravel()
    excess, at = np.maximum(values - threshold, 0) @ chance, found.at[threshold]
    assert at.excess == close(excess, abs=at.error + 1e-30)
    assert at.error < 1e-11 * (1 + threshold)
    assert at.probability == close(chance[values > threshold * (1 + 1e-9)].sum(), abs=1e-12)
    if repairs[0] in (2, 0.1):
        assert at.excess == close(excess, rel=1e-9)
    expected = np.quantile(values, QUANTILE_LEVELS, weights=chance, method="inverted_cdf")
    assert found.quantiles == close(expected, rel=1e-9)


@pytest.mark.parametrize("failures", [0.02, 2, 60, 5000])
@pytest.mark.parametrize("shape", [0.3, 1, 9])
@pytest.mark.parametrize("sds", [-0.1, 1, 4])
def test_gamma_repair_times_against_a_poisson_mixture_of_gammas(failures, shape, sds):
    threshold = max(failures + sds * np.sqrt(failures * (1 + 1 / shape)), 1e-3)
    found = downtime([(failures, {"type": "gamma", "mean": 1, "sd": shape**-0.5})], threshold)
    k = np.arange(1, 2 * failures + 60)
    chance = stats.poisson.pmf(k, failures)

    def beyond(x, extra=0):
        return stats.gamma.sf(x, k * shape + extra, scale=1 / shape)

    excess, at = (
        chance @ (k * beyond(threshold, 1) - threshold * beyond(threshold)),
        found.at[threshold],
    )
    assert at.excess == close(excess, abs=at.error)
    assert at.excess == close(excess, rel=2e-5)
    assert at.error < 1e-4 * excess + 1e-9 * threshold
    assert at.probability == close(chance @ beyond(threshold), abs=5e-5)
    for level, value in zip(QUANTILE_LEVELS, found.quantiles, strict=True):
        assert chance @ beyond(value * (1 + 1e-4)) <= 1 - level
        assert value == 0 or chance @ beyond(value * (1 - 1e-4)) >= 1 - level


@pytest.mark.parametrize("threshold", [0, 24, 30, 48])
@pytest.mark.parametrize("shape", [0.2, 1])
def test_an_atom_on_the_threshold_beside_continuous_repairs(threshold, shape):
    repair = {"type": "gamma", "mean": 5 * shape, "sd": 5 * np.sqrt(shape)}
    found = downtime([(1.0, 24), (0.7, repair)], threshold)
    k = np.arange(1, 40)
    within = sum(
        stats.poisson.pmf(n, 1)
        * (
            np.exp(-0.7)
            + stats.poisson.pmf(k, 0.7) @ stats.gamma.cdf(threshold - 24 * n, k * shape, scale=5)
        )
        for n in range(threshold // 24 + 1)
    )
    assert found.at[threshold].probability == close(1 - within, abs=5e-6)
    assert not found.warnings


def test_a_rare_long_repair_off_the_step_of_the_others_stays_above_the_threshold():
    at = downtime([(0.05, 2), (1e-4, 3)], 2.5).at[2.5]
    assert at.probability == close(1 - 1.05 * np.exp(-0.0501), abs=1e-12)


def test_repair_times_rounded_to_ten_digits_still_share_their_step():
    rounded = downtime([(3, 0.0416666667), (2, 0.125), (1, 0.2083333333)], 0.5).at[0.5]
    whole = downtime([(3, 1), (2, 3), (1, 5)], 12).at[12]
    assert rounded.probability == close(whole.probability, abs=1e-12)
    assert 24 * rounded.excess == close(whole.excess, rel=1e-8)


def test_a_threshold_beyond_all_reach_costs_nothing():
    at = downtime([(FAMILIES["lognormal"], FAMILIES["lognormal"])], 1e20).at[1e20]
    assert (at.excess, at.probability) == (0, 0)
    assert at.error < 1e-5


@pytest.mark.parametrize("cv2", [1e-5, 0.013, 0.3, 0.5, 0.999, 1, 1.001, 7, 4000])
def test_the_fit_has_its_moments_and_quantiles(cv2):
    def tail(x):
        return fitted_tail(np.array([2.0]), np.array([cv2]), np.atleast_1d(x))

    x = np.unique(np.append(np.geomspace(1e-6, 200 * (1 + cv2), 20_000), np.linspace(0, 4, 20_000)))
    excess, survival = tail(x)
    assert integrate.simpson(survival, x=x) == close(2, rel=1e-7)
    assert 2 * integrate.simpson(excess, x=x) == close(4 * (1 + cv2), rel=1e-7)
    quantiles = fitted_downtime(2.0, 4 * cv2, [1.0]).quantiles
    assert 1 - tail(np.array(quantiles))[1] == close(QUANTILE_LEVELS, abs=1e-9)


def test_the_fitted_excess_rises_with_the_variance():
    """The search's bounds rest on this."""
    cv2 = np.geomspace(1e-3, 1e3, 5000)[:, None]
    excess = fitted_tail(np.array(1.0), cv2, np.geomspace(0.01, 50, 40))[0]
    assert np.diff(excess, axis=0).min() > -1e-13
