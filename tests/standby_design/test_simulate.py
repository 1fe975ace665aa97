import numpy as np
import pytest

from reliplan.standby_design import MODEL
from tests.standby_design.systems import (
    BRIDGE,
    discrete,
    erlang,
    exponential,
    in_other_unit,
    network,
    random_atoms,
    random_lifetime,
    random_phases,
    random_structure,
    standby,
    system,
    units,
    weibull,
)
from tests.support import close, run


def agreement(request, samples=40_000):
    result = run(MODEL.simulate, {**request, "seed": 1, "samples": samples})
    return [measure.agrees for _, measure in result.measures]


@pytest.mark.parametrize("lifetime", [random_phases, random_atoms, random_lifetime])
@pytest.mark.parametrize("seed", range(6))
def test_random_systems_agree(lifetime, seed):
    rng = np.random.default_rng(seed)
    structure = random_structure(rng, 7, lifetime, networks=lifetime is not random_lifetime)
    assert agreement(system(structure, 0.8)) == [True] * 3


def test_a_hundred_components_agree():
    assert agreement(units(10, lambda mean: erlang(2 / mean, 2 / mean))) == [True] * 3


def test_a_bridge_of_weibull_lifetimes_agrees():
    bridge = network(BRIDGE, [weibull(1, shape) for shape in (0.8, 2, 10, 1.5, 3)])
    assert agreement(system(bridge, 1.2)) == [True] * 3


@pytest.mark.parametrize(
    "structure", [0, standby(0.1, 0.2), discrete([0, 1]), discrete([1, 1e4], [1 - 1e-8, 1e-8])]
)
def test_degenerate_and_rare_outcomes_agree(structure):
    assert agreement(system(structure, 0.3)) == [True] * 3


@pytest.mark.parametrize("unit", [1, 1e25])
def test_standard_errors_of_an_exponential(unit):
    # Its fourth central moment is 9, so the sample variance has variance 8 / n.
    request = in_other_unit(system(exponential(1), 1), unit)
    measures = run(MODEL.simulate, {**request, "seed": 2, "samples": 200_000}).measures
    errors = measures.mttf.standard_error / unit, measures.variance.standard_error / unit**2
    assert errors == close(((1 / 200_000) ** 0.5, (8 / 200_000) ** 0.5), rel=0.05)


def test_a_seed_repeats_and_precision_stops_early():
    request = {**MODEL.example("simulate"), "samples": 10**7, "relative_precision": 0.01}
    result = run(MODEL.simulate, request)
    assert result == run(MODEL.simulate, request)
    assert result.samples < 10**5
