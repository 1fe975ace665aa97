import math

import numpy as np
import pytest
from scipy import stats

from reliplan.control import Canceled, Control
from reliplan.standby_design import MODEL
from tests.standby_design import references
from tests.standby_design.systems import (
    discrete,
    erlang,
    exponential,
    five_components,
    in_other_unit,
    k_of_n,
    lognormal,
    parallel,
    random_atoms,
    random_lifetime,
    random_phases,
    random_structure,
    series,
    standby,
    system,
    units,
    weibull,
)
from tests.support import FAMILIES, close, in_scipy, run, scaled


def measures(structure, mission):
    result = run(MODEL.evaluate, system(structure, mission))
    return result.mttf, result.variance, result.reliability


def test_case_one_at_the_papers_choice():
    # Recomputed by a separate Markov chain.
    spare = series(erlang(2, 2, 2), standby(erlang(1.3), erlang(1.2)))
    expected = 2.0125854196667086, 0.859334710695407, 0.44507805253812627
    assert measures(standby(erlang(2, 2), spare), 2) == close(expected, rel=1e-12)


def test_two_standby_groups_in_series():
    # stormpy 2.0.0 and RePyability 0.15.
    result = run(MODEL.evaluate, five_components())
    assert (result.mttf, result.reliability) == close((128.472222222, 0.61408309444), rel=1e-10)
    assert result.method == "exact"


def test_imperfect_switch_by_closed_form():
    mean, _, reliability = measures(standby(*[exponential(100)] * 3, switch=0.95), 200)
    assert mean == close(100 * (1 + 0.95 + 0.95**2), rel=1e-12)
    assert reliability == close(math.exp(-2) * (1 + 1.9 + 1.9**2 / 2), rel=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_phases_against_rational_arithmetic(seed):
    rng = np.random.default_rng(seed)
    speeds = [1, 1, 2.0**-20] if seed % 2 else [1]

    def lifetime(rng):
        return scaled(random_phases(rng), float(rng.choice(speeds)))

    structure = random_structure(rng, 2 + seed % 7, lifetime)
    mission = float(rng.choice([0.01, 1, 3, 12]))
    expected = references.by_algebra(structure, mission)
    assert measures(structure, mission) == close(expected, rel=1e-9, abs=1e-35)


@pytest.mark.parametrize("mission", [2, 60])
def test_large_stiff_blocks_keep_their_digits_into_the_tail(mission):
    unit = parallel(erlang(1, 2**20, 1), *[erlang(1, 1)] * 3)
    structure = series(standby(unit, unit, switch=0.75), erlang(0.25, 0.25))
    assert measures(structure, mission) == close(
        references.by_algebra(structure, mission), rel=1e-9
    )


@pytest.mark.parametrize("chance", [1e-5, 1e-11, 1e-24])
def test_a_remote_reliability_of_many_phases_follows_erlangs_law(chance):
    spares = standby(*[erlang(*[1] * 40)] * 3)
    assert measures(spares, stats.gamma.isf(chance, 120))[2] == close(chance, rel=1e-9)


@pytest.mark.parametrize(("k", "n"), [(1, 300), (100, 200), (297, 300), (1000, 1000)])
def test_wide_blocks_by_order_statistics(k, n):
    stages = 1 / np.arange(k, n + 1)
    mission = float(stages.sum())
    expected = mission, (stages**2).sum(), stats.binom.sf(k - 1, n, math.exp(-mission))
    assert measures(k_of_n(k, *[exponential(1)] * n), mission) == close(expected, rel=1e-9)


def test_a_long_row_of_spares_is_a_gamma():
    reliability = measures(standby(*[exponential(1)] * 400), 410)[2]
    assert reliability == close(stats.gamma.sf(410, 400), rel=1e-9)


@pytest.mark.parametrize("shape", [0.05, 0.5, 3, 400])
def test_gamma_lifetimes_add_their_shapes(shape):
    spares = standby(*[{"type": "gamma", "mean": shape, "sd": shape**0.5}] * 4)
    total, rival = stats.gamma(4 * shape), stats.expon(scale=5 * shape)
    corners = total.ppf([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
    expected = references.of_survival(lambda t: total.sf(t) * rival.sf(t), 4 * shape, corners)
    assert measures(series(spares, exponential(5 * shape)), 4 * shape) == close(expected, rel=1e-6)


@pytest.mark.parametrize(
    "life", [weibull(1, 0.5), weibull(1, 10), lognormal(1, 3), lognormal(1, 10)]
)
def test_poles_peaks_and_heavy_tails_by_quadrature(life):
    pair, rival = references.sum_survival(in_scipy(life), in_scipy(life)), lognormal(9, 30)
    expected = references.of_survival(lambda t: pair(t) * in_scipy(rival).sf(t), 1.5, [1.5, 2, 2.5])
    assert measures(series(standby(life, life), rival), 1.5) == close(expected, rel=1e-6)


def test_uniform_lifetimes_add_to_irwin_and_halls_law():
    spares = standby(*[{"type": "uniform", "low": 0, "high": 1}] * 5)
    expected = references.of_survival(lambda t: stats.irwinhall.sf(t, 5) ** 2, 2.2, range(6))
    assert measures(series(spares, spares), 2.2) == close(expected, rel=1e-6)


def test_discrete_lifetimes_against_listing_every_outcome():
    rng = np.random.default_rng(0)
    for _ in range(80):
        structure = random_structure(rng, rng.integers(1, 8), random_atoms, networks=True)
        mission = int(rng.integers(20)) / 10
        expected = references.by_listing(structure, mission)
        assert measures(structure, mission) == close(expected, rel=1e-10, abs=1e-15)


def test_atoms_beside_a_density_by_quadrature():
    life = in_scipy(weibull(1, 0.7))
    structure = parallel(standby(discrete([0.5, 2]), weibull(1, 0.7), switch=0.8), 0.7)

    def sf(t):
        shifted = sum(0.2 * (t < v) + 0.8 * life.sf(t - v) for v in (0.5, 2)) / 2
        return np.where(t < 0.7, 1.0, shifted)

    assert measures(structure, 2) == close(references.of_survival(sf, 2, [0.7, 2]), rel=1e-6)


@pytest.mark.parametrize("unit", [1, 3, 1 / 7, 8760, 1e-9])
def test_a_lifetime_equal_to_the_mission_fails_it(unit):
    request = system(parallel(standby(0.1, 0.2), exponential(1)), 0.3)
    assert run(MODEL.evaluate, in_other_unit(request, unit)).reliability == close(
        math.exp(-0.3), rel=1e-9
    )
    request["mission_time"] = 0.2999999
    assert run(MODEL.evaluate, in_other_unit(request, unit)).reliability == 1


def test_a_variance_that_is_small_beside_the_mean():
    # min(X, 1) for an exponential X of rate r has variance r / 3 - r² / 3 + O(r³).
    assert measures(series(1, exponential(1e6)), 0.5)[1] == close(1e-6 / 3 - 1e-12 / 3, rel=1e-6)


def test_hundreds_of_atoms_beside_a_density():
    values = np.random.default_rng(0).uniform(0, 2, 300)
    structure = series(standby(discrete(values.tolist()), exponential(1)), exponential(2))
    # With E e^(-T/2) = m for the sum T, the least of T and the rival has mean 2 (1 - m).
    mean = 2 * (1 - np.exp(-values / 2).mean() / 1.5)
    reliability = np.exp(-np.maximum(1.5 - values, 0)).mean() * math.exp(-0.75)
    assert measures(structure, 1.5)[::2] == close((mean, reliability), rel=2e-5)


def test_more_outcomes_than_can_be_listed():
    # Binary digits add to a uniform law on 2^22 points.
    digits = standby(*(discrete([0, 2.0**-place]) for place in range(1, 23)))
    assert measures(parallel(digits, digits), 0.3) == close((2 / 3, 1 / 18, 0.91), rel=2e-5)


@pytest.mark.parametrize("seed", range(6))
def test_units_do_not_matter(seed):
    request = system(random_structure(np.random.default_rng(seed), 6, random_lifetime), 1)
    plain = run(MODEL.evaluate, request)
    for unit in 3.15e9, 1e-12:
        other = run(MODEL.evaluate, in_other_unit(request, unit))
        converted = other.mttf / unit, other.variance / unit**2, other.reliability
        assert converted == close((plain.mttf, plain.variance, plain.reliability), rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_least_and_the_greatest_add_up_to_the_sum(family):
    pair = standby(FAMILIES[family], FAMILIES["lognormal"]), FAMILIES[family]
    total = measures(series(*pair), 1)[0] + measures(parallel(*pair), 1)[0]
    assert total == close(measures(standby(*pair), 1)[0], rel=1e-7)


def test_the_curve_passes_through_the_mission():
    result = run(MODEL.evaluate, system(standby(exponential(2), exponential(2)), 3.3))
    times, values = np.array([(p.time, p.reliability) for p in result.reliability_curve]).T
    assert values == close(stats.gamma.sf(times, 2, scale=2), rel=1e-10)
    assert (times[0], values[times == 3.3].tolist()) == (0, [result.reliability])


def test_costs_add():
    assert run(MODEL.evaluate, MODEL.example("evaluate")).cost == 385


def test_an_evaluation_can_be_canceled():
    class Impatient(Control):
        def check(self):
            raise Canceled

    with pytest.raises(Canceled):
        MODEL.evaluate.run(MODEL.evaluate.parse(units(10, exponential)), Impatient())
