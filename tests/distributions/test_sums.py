"""Sums of discrete laws, and phase-type laws."""

import mpmath as mp
import numpy as np

from reliplan.control import UNWATCHED
from reliplan.distributions import Atoms, PointMasses
from reliplan.distributions.phase_type import AcyclicChain, PhaseType, step_weights
from tests.support import close

ORIGINS, TARGETS = np.array([0, 0, 1, 1, 2, 3]), np.array([1, 2, 3, 4, 3, 4])


def test_a_sum_merges_values_that_differ_by_rounding_alone():
    total = Atoms([0.1, 0.3], [0.5, 0.5]).plus(Atoms([0, 0.2], [0.25, 0.75]))
    assert 0.1 + 0.2 != 0.3
    assert total.values == close([0.1, 0.3, 0.5], rel=1e-15)
    assert total.probabilities == close([0.125, 0.5, 0.375], rel=1e-15)
    assert len(Atoms.merged(np.array([1, 1 + 1e-10, 0, 0]), np.ones(4)).values) == 3


def test_point_masses_leave_out_what_is_too_large_or_negligible():
    masses = PointMasses(np.array([0.0, 1, 5]), np.array([0.5, 1e-6, 0.25]))
    total = masses.plus(masses, top=6, negligible=1e-9)
    assert total.values.tolist() == [0, 1, 5, 6]
    assert total.probabilities == close([0.25, 1e-6, 0.25, 5e-7], rel=1e-15)
    assert len(total.plus(masses, top=-1).plus(masses).values) == 0


def test_a_stiff_chain_matches_the_matrix_exponential_in_both_tails():
    rates = np.array([1e-4, 2e-4, 1e7, 1e-3, 3e-4, 3e-4])
    law, x = PhaseType(AcyclicChain(ORIGINS, TARGETS, rates)), np.array([1e-9, 1, 5e3, 4e5])
    with mp.workdps(80):
        generator = mp.zeros(5)
        for origin, target, rate in zip(ORIGINS.tolist(), TARGETS.tolist(), rates, strict=True):
            generator[origin, target] += rate
            generator[origin, origin] -= rate
        absorbed = [mp.expm(generator * t)[0, 4] for t in x]
        survival = [float(1 - value) for value in absorbed]
        inverse = (-generator[:4, :4]) ** -1
        mean, square = sum(inverse[0, :]), 2 * sum((inverse**2)[0, :])
    assert law.cdf(x) == close([float(value) for value in absorbed], rel=1e-12)
    assert law.sf(x) == close(survival, rel=1e-12)
    assert (law.mean, law.variance) == close((float(mean), float(square - mean**2)), rel=1e-13)


def test_many_sets_of_rates_at_once_agree_with_each_alone():
    rates = np.random.default_rng(0).uniform(0.5, 3, (6, 4))
    chain, times = AcyclicChain(ORIGINS, TARGETS, rates), np.array([1e-8, 2.0])
    pace = float(chain.leaving.max())
    weights = step_weights(pace, times, 20)
    cdf, sf = (chain.uniformised(pace, len(weights), UNWATCHED, a) @ weights for a in (True, False))
    for case in range(4):
        law = PhaseType(AcyclicChain(ORIGINS, TARGETS, rates[:, case]))
        assert cdf[case] == close(law.cdf(times), rel=1e-12)
        assert sf[case] == close(law.sf(times), rel=1e-12)
        assert [m[0, case] for m in chain.moments()] == close([law.mean, law.variance], rel=1e-14)
