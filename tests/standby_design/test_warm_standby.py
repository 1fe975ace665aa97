"""Warm standby against its limits, listed outcomes, Markov chains, quadrature and simulation."""

import numpy as np
import pytest
from scipy import integrate

from reliplan.standby_design import MODEL
from tests.standby_design.references import by_listing
from tests.standby_design.systems import (
    discrete,
    erlang,
    exponential,
    gamma,
    loglogistic,
    lognormal,
    parallel,
    random_atoms,
    random_lifetime,
    standby,
    system,
    warm,
    weibull,
)
from tests.support import close, in_scipy, run


def figures(block, mission):
    result = run(MODEL.evaluate, system(block, mission))
    assert not result.warnings
    return result.mttf, result.variance, result.reliability, result.unreliability


@pytest.mark.parametrize("seed", range(5))
def test_the_ends_of_dormancy_are_cold_standby_and_parallel(seed):
    rng = np.random.default_rng(seed)
    members = [random_lifetime(rng) for _ in range(3)]
    for ends, other, switch in [
        ((0, 1e-12), standby(*members, switch=0.9), 0.9),
        ((1, 1 - 1e-12), parallel(*members), 1),
    ]:
        for dormancy in ends:
            found = figures(warm(*members, dormancy=dormancy, switch=switch), 1.1)
            expected = figures(other, 1.1)
            # Quadrature follows a variance down to 1e-14 of the squared mean.
            assert found[:2] == close(expected[:2], rel=1e-5, abs=1e-14 * expected[0] ** 2)
            assert found[2:] == close(expected[2:], rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_discrete_lifetimes_against_every_outcome(seed):
    rng = np.random.default_rng(seed)
    dormancy, switch = [0.2, 0.5, 1][seed % 3], [0.8, 1][seed % 2]
    block = warm(*(random_atoms(rng) for _ in range(4)), dormancy=dormancy, switch=switch)
    assert figures(block, 1)[:3] == close(by_listing(block, 1), rel=1e-11, abs=1e-15)


@pytest.mark.parametrize("dormancy", [0.3, 1])
@pytest.mark.parametrize("switch", [0.5, 1 - 1e-9])
@pytest.mark.parametrize("mission", [1e-3, 2, 60])
def test_the_markov_chain_agrees_with_quadrature(dormancy, switch, mission):
    # A Weibull of shape 1 and a gamma are the same laws, but take the general method.
    phases = exponential(1), erlang(2, 2), exponential(3), exponential(0.2)
    general = weibull(1, 1), gamma(2, 0.5), weibull(3, 1), weibull(0.2, 1)
    exact, found = (
        figures(warm(*x, dormancy=dormancy, switch=switch), mission) for x in (phases, general)
    )
    assert found == close(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("first", "second", "mission"),
    [
        (weibull(10, 2), weibull(8, 2.5), 12),
        (lognormal(1e5, 2e5), weibull(20, 3), 24),
        (weibull(1e6, 0.5), weibull(1e9, 0.7), 1),
        (loglogistic(1, 2.5), {"type": "uniform", "low": 0.1, "high": 0.9}, 1),
    ],
)
@pytest.mark.parametrize("switch", [1, 0.97])
def test_a_pair_against_scipy(first, second, mission, switch):
    one, other = in_scipy(first), in_scipy(second)

    def failing(level):
        time = one.ppf(level)
        passed_over = other.cdf(0.2 * time)
        in_turn = switch * other.cdf(mission - 0.8 * time) + (1 - switch) * (1 - passed_over)
        return in_turn + (1 - switch) * passed_over

    expected = integrate.quad(failing, 0, one.cdf(mission), epsabs=0, epsrel=1e-8)[0]
    found = figures(warm(first, second, dormancy=0.2, switch=switch), mission)
    assert found[3] == close(expected, rel=1e-6)


def test_a_spare_that_failed_while_waiting_takes_no_switch():
    # The second has failed by time 10, so the third needs one switch, and has 3 of its 8 left.
    block = warm(10, 5, gamma(1e6, 8e-6), dormancy=0.5, switch=0.9)
    assert figures(block, 12)[::2] == close((12.7, 0.9), rel=1e-7)


def test_an_end_on_the_mission_time_fails_it():
    block = warm(discrete([0.1, 1]), 0.22, weibull(1e-9, 3), dormancy=0.2)
    assert figures(block, 0.3)[2] == close(0.5, rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_any_lifetimes_agree_with_simulation(seed):
    rng = np.random.default_rng(seed)
    members = [(random_atoms if rng.random() < 0.25 else random_lifetime)(rng) for _ in range(5)]
    dormancy, switch = float(rng.choice([0.05, 0.5, 1])), float(rng.choice([0.7, 1]))
    block = warm(*members[:3], parallel(*members[3:]), dormancy=dormancy, switch=switch)
    result = run(MODEL.simulate, {**system(block, 1.5), "samples": 50_000, "seed": seed})
    assert all(measure.agrees for _, measure in result.measures)
