import pytest

from reliplan.failure_mode_removal import MODEL
from tests.failure_mode_removal.cases import drawn
from tests.support import close, run


def simulated(document, **more):
    return run(MODEL.simulate, {**document, "seed": 1, "samples": 40_000, **more})


@pytest.mark.parametrize("seed", range(4))
def test_the_policy_and_a_plan_cost_what_the_solver_says(seed):
    document = drawn(seed, 1 + seed % 4, periods=4, failures=0.7)
    for more in ({}, {"plan": [[], ["m1"], [], []]}):
        measure = simulated(document, **more).measures.total_cost
        assert measure.agrees
        assert measure.estimate == close(measure.analytic, abs=4 * measure.standard_error + 1e-6)


def test_a_seed_repeats_the_run():
    example = MODEL.example("simulate")
    assert simulated(example) == simulated(example) != simulated(example, seed=2)


@pytest.mark.usefixtures("few_paths")
def test_a_heuristic_policy_is_the_same_each_time_it_is_built():
    document = drawn(2, 25, periods=2)
    assert simulated(document, samples=2000) == simulated(document, samples=2000)
