"""Small chances of failing, each to a relative tolerance."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.standby_design import MODEL, StandbyDesignEvaluation
from tests.standby_design import quadrature
from tests.standby_design.references import unreliability_by_algebra
from tests.standby_design.systems import (
    BRIDGE,
    discrete,
    erlang,
    exponential,
    gamma,
    k_of_n,
    lognormal,
    network,
    parallel,
    random_phases,
    random_structure,
    rarely_failing,
    series,
    standby,
    system,
    weibull,
)
from tests.support import close, run, scaled


def unreliability(structure, mission):
    result = run(MODEL.evaluate, system(structure, mission))
    assert result.warnings == []
    assert result.unreliability == 1 - result.reliability or (
        result.reliability == 1 - result.unreliability
    )
    return result.unreliability


def test_a_main_unit_with_a_battery():
    # By adaptive quadrature of the convolution.
    result = run(MODEL.evaluate, system(standby(lognormal(1e5, 2e5), weibull(20, 3)), 24))
    assert result.unreliability == close(4.155464436195064e-11, rel=1e-8)
    assert result.reliability == 1 - result.unreliability


def test_a_pole_on_a_far_longer_scale_than_the_mission():
    spares = standby(weibull(1.5e7, 0.7), weibull(0.35, 3), switch=0.9)
    structure = standby(weibull(1.2, 2.7), spares, switch=0.9)
    assert unreliability(structure, 1) == close(quadrature.unreliability(structure, 1), rel=1e-8)


def test_a_small_reliability_keeps_its_digits_too():
    result = run(MODEL.evaluate, system(standby(gamma(1.5), gamma(2)), 60))
    assert result.reliability == close(stats.gamma.sf(60, 3.5), rel=1e-6)
    assert result.unreliability == 1


def test_a_result_stored_without_it_still_opens():
    stored = run(MODEL.evaluate, system(exponential(1), 1)).model_dump()
    del stored["unreliability"]
    assert StandbyDesignEvaluation.model_validate(stored).unreliability is None


@pytest.mark.parametrize("seed", range(24))
def test_random_systems_against_quadrature(seed):
    rng, expected = np.random.default_rng(seed), 0
    while not 1e-17 < expected < 1e-3:
        structure = rarely_failing(rng, sums=1 + (seed % 8 == 0), size=2 + seed % 3)
        expected = quadrature.unreliability(structure, 1)
    assert unreliability(structure, 1) == close(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_phases_against_rational_arithmetic(seed):
    rng = np.random.default_rng(seed)

    def lifetime(rng):
        return scaled(random_phases(rng), float(rng.choice([1, 2.0**10, 2.0**-20])))

    structure, mission = random_structure(rng, 2 + seed % 6, lifetime), 2.0 ** -(2 + seed)
    expected = unreliability_by_algebra(structure, mission)
    assert unreliability(structure, mission) == close(expected, rel=1e-9, abs=1e-38)


@pytest.mark.parametrize("chance", [1e-6, 1e-15])
@pytest.mark.parametrize(("shape", "count"), [(0.2, 4), (3, 6), (400, 4)])
def test_gamma_lifetimes_add_their_shapes(shape, count, chance):
    mission = float(stats.gamma.ppf(chance, shape * count))
    assert unreliability(standby(*[gamma(shape)] * count), mission) == close(chance, rel=1e-9)


def test_a_wide_block_follows_the_binomial_law():
    expected = stats.binom.sf(10, 100, -math.expm1(-(0.1**2)))
    assert unreliability(k_of_n(90, *[weibull(1, 2)] * 100), 0.1) == close(expected, rel=1e-10)


@pytest.mark.parametrize("past", [0, 0.003, 0.5])
def test_just_past_the_least_possible_lifetime(past):
    # Irwin and Hall's law starts as x^n / n!.
    spares = standby(*[{"type": "uniform", "low": 1, "high": 2}] * 5)
    assert unreliability(spares, 5 + past) == close(past**5 / 120, rel=1e-9)


def test_a_pole_that_starts_at_the_mission_time_adds_nothing():
    pole = weibull(1, 0.1)
    assert unreliability(standby(0.1, 0.2, pole), 0.3) == 0
    assert unreliability(standby(parallel(0.3, pole), pole), 0.3) == 0
    assert unreliability(standby(0.3, pole, switch=1 - 2**-40), 0.3) == close(2**-40, rel=1e-12)


def test_a_mission_of_no_length():
    dead = discrete([0, 1], [1e-7, 1 - 1e-7])
    assert unreliability(standby(dead, series(dead, gamma(0.1))), 0) == close(1e-14, rel=1e-9)


def test_pooled_outcomes_keep_a_relative_error_and_say_how_large():
    rng, chances = np.random.default_rng(0), np.geomspace(1e-9, 1, 400)
    values, chances = np.sort(rng.uniform(0, 1, (3, 400))), chances / chances.sum()
    structure = standby(*(discrete(row.tolist(), chances.tolist()) for row in values))
    # By listing every pair of the first two.
    left = 1.5 - np.add.outer(values[0], values[1])
    expected = chances @ np.append(0, chances.cumsum())[values[2].searchsorted(left)] @ chances
    result = run(MODEL.evaluate, system(structure, 1.5))
    assert result.unreliability == close(expected, rel=min(result.error_estimate, 1e-4))


def test_a_large_chain_against_quadrature():
    phases, mission, means = 9, 2, [1, 1.5, 0.25, 1.25, 0.8]
    expected = quadrature.unreliability(network(BRIDGE, [gamma(phases, m) for m in means]), mission)
    chain = network(BRIDGE, [erlang(*[1 / mean] * phases) for mean in means])
    result = run(MODEL.evaluate, system(chain, mission))
    assert (result.method, result.unreliability) == ("quadrature", close(expected, rel=1e-8))


def test_a_sampled_bridge_against_quadrature():
    # The crossing is short, so that the paths often fail together.
    bridge = network(BRIDGE, [weibull(scale, 3) for scale in (90, 120, 0.1, 100, 80)])
    assert unreliability(bridge, 1) == close(quadrature.unreliability(bridge, 1), rel=1e-4)


@pytest.mark.parametrize(
    ("links", "wrap", "mission"),
    [
        ([*BRIDGE, "vu"], lambda block: block, 1e-3),
        (BRIDGE, lambda block: standby(parallel(block, exponential(1)), exponential(2)), 0.05),
    ],
)
def test_sampled_networks_against_their_chains(links, wrap, mission):
    # Gamma lifetimes of whole shape are Erlang ones, but are not recognised as such.
    means = np.linspace(0.8, 1.5, len(links)).tolist()
    chain = wrap(network(links, [erlang(1 / mean, 1 / mean) for mean in means]))
    request = system(wrap(network(links, [gamma(2, mean) for mean in means])), mission)
    result = run(MODEL.evaluate, request)
    assert result.method == "quasi_monte_carlo"
    assert result.unreliability == close(unreliability(chain, mission), rel=1e-4)
