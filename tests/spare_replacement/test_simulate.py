import numpy as np
import pytest

from reliplan.control import UNWATCHED
from reliplan.spare_replacement import MODEL
from reliplan.spare_replacement.simulated_age import SimulatedAge
from tests.spare_replacement.reference import FineGrid, nested_quad
from tests.spare_replacement.systems import (
    LIVES,
    by_moments,
    gearbox,
    on_failure,
    preventive,
    random_policy,
    random_system,
    system,
    uniform,
    weibull,
)
from tests.support import close, run, scaled


def simulate(document, **fields):
    return run(MODEL.simulate, document | {"seed": 1, "samples": 100_000} | fields)


def agrees(result):
    return all(measure.agrees for _, measure in result.measures)


@pytest.mark.parametrize("seed", range(30))
def test_random_systems_agree_with_their_evaluation(seed):
    rng = np.random.default_rng(seed)
    document = random_system(rng)
    assert agrees(simulate(document | random_policy(rng, document["lead_time"]), seed=seed))


def test_table_3s_first_policy_does_not_cost_what_is_printed():
    rate = simulate(gearbox() | preventive(3.1946, 2.6946), samples=500_000).measures.cost_rate
    assert rate.estimate == close(
        nested_quad(gearbox(), 3.1946, 2.6946), abs=4 * rate.standard_error
    )
    assert rate.estimate + 50 * rate.standard_error < 193.2285


@pytest.mark.parametrize("name", LIVES)
def test_the_simulations_equivalent_ages_against_scipys_quantiles(name):
    times = np.array([0.1, 0.5, 1, 1.5])
    for document in (
        system(LIVES[name], weibull(3, 2)),
        system(weibull(1, 2), scaled(LIVES[name], 2)),
    ):
        request = MODEL.optimize.parse(document)
        exposure = SimulatedAge(request.operating_life, request.shelf_life, UNWATCHED)
        assert exposure(times) == close(FineGrid(document, panels=8).age(times), rel=1e-4)


@pytest.mark.parametrize(
    "document",
    [
        # Too rare to be seen: a system failure, a survival, and a life of any length.
        system(weibull(2, 6), failure=1e7) | on_failure(0.5),
        gearbox() | on_failure(6.5),
        system(by_moments("gamma", 1, 1000)) | on_failure(None),
        # On a boundary, or a rounding error past it.
        system(weibull(2, 3), lead_time=0) | preventive(1, 1 + 1e-12),
        system(uniform(2, 3), uniform(1, 5)) | preventive(None, 1 + 1e-12),
        # The spare has used a fifth of its life while its chance of failure is below 1e-308.
        system(by_moments("lognormal", 1, 0.01), by_moments("lognormal", 5, 0.05))
        | on_failure(None),
    ],
)
def test_rare_events_and_boundaries_agree(document):
    assert agrees(simulate(document))


def test_a_seed_repeats_and_a_precision_stops_early():
    document = gearbox() | on_failure(1.2)
    result = simulate(document, samples=10**8, relative_precision=0.01)
    assert result.samples < 10**6
    assert result == simulate(document, samples=10**8, relative_precision=0.01)


def test_one_sample_has_no_standard_error():
    assert simulate(gearbox() | on_failure(1.2), samples=1).measures.cost_rate.agrees is None


def test_the_examples_run():
    results = {name: run(job, MODEL.example(name)) for name, job in MODEL.operations.items()}
    assert agrees(results["simulate"])
    assert (
        results["optimize"].failure_switching.evaluation.cost_rate < results["evaluate"].cost_rate
    )
