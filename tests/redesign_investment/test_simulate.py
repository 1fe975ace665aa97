import pytest

from reliplan.redesign_investment import MODEL
from tests.redesign_investment.cases import drawn, fleet, multiplicative, period, request
from tests.support import close, run


def simulated(document, **more):
    return run(MODEL.simulate, {**document, "seed": 1, "samples": 40_000, **more})


def assert_agrees(result):
    measure = result.measures.total_cost
    assert measure.agrees
    assert measure.estimate == close(measure.analytic, abs=4 * measure.standard_error + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_policy_and_a_plan_cost_what_the_solver_says(seed):
    document = drawn(seed)
    assert_agrees(simulated(document))
    assert_agrees(simulated(document, plan=[0.3] * len(document["contract"]["periods"])))


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
@pytest.mark.parametrize("shape", [0.05, 5, 5000])
def test_fleets_with_hundreds_of_failures(shape, kind):
    document = fleet(shape, kind, months=12)
    assert_agrees(simulated(document))
    assert_agrees(simulated(document, plan=[0, 1, 0.5] * 4))


def test_a_seed_repeats_the_run():
    example = MODEL.example("simulate")
    assert simulated(example) == simulated(example) != simulated(example, seed=2)


def test_a_penalty_too_rare_to_be_sampled_is_no_disagreement():
    result = simulated(request([period(300)], 2, 2, multiplicative(0.2, 1e4)), samples=1000)
    measure = result.measures.total_cost
    assert measure.estimate == 0 < measure.analytic
    assert measure.agrees
