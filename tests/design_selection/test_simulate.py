import pytest

from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import design, first_designs, one_period, thesis_bed, varied
from tests.support import FAMILIES, close, run


def simulate(document, **changes):
    return run(MODEL.simulate, {"seed": 1, "samples": 100_000, **document, **changes})


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_agrees_as_rate_and_as_repair_time(name):
    components = [
        {"name": "a", "designs": [design("d", FAMILIES[name], 1.5, 10, 2)]},
        {"name": "b", "designs": [design("d", FAMILIES["lognormal"], FAMILIES[name], 10, 2)]},
    ]
    result = simulate({"contract": one_period(9, 20, length=3), "components": components})
    assert [measure.agrees for _, measure in result.measures] == [True] * 3


@pytest.mark.parametrize("seed", range(8))
def test_random_contracts_agree(seed):
    document = first_designs(varied(seed, 4, random_repairs=True))
    measures = simulate(document).measures
    assert measures.total_cost.agrees
    assert measures.expected_excess.agrees
    assert measures.service_level.agrees is (len(document["contract"]["periods"]) == 1 or None)


def test_a_repair_too_short_for_floating_point_still_passes_a_threshold_of_zero():
    repair = {"type": "gamma", "mean": 1, "sd": 100}
    components = [{"name": "a", "designs": [design("d", 1, repair)]}]
    result = simulate({"contract": one_period(0, 1, length=1), "components": components})
    # No penalty means no failure, which has the Poisson chance 1 / e.
    assert result.measures.service_level.estimate == close(0.36788, abs=0.006)


def test_an_approximation_is_seen_to_disagree():
    result = simulate(thesis_bed(5, 1.4, 1), method="partial_uncertainty")
    assert result.measures.expected_excess.agrees is False


def test_a_penalty_too_rare_to_be_drawn_is_no_disagreement():
    excess = simulate(thesis_bed(5, 0.2, 5), samples=1000).measures.expected_excess
    assert (excess.estimate, excess.agrees) == (0, True)
    assert excess.analytic > 0


def test_a_seed_repeats_its_run_and_a_missing_one_is_reported():
    first = simulate(MODEL.example("evaluate"), seed=None, samples=2000)
    assert simulate(MODEL.example("evaluate"), seed=first.seed, samples=2000) == first
    assert simulate(MODEL.example("evaluate"), seed=first.seed + 1, samples=2000) != first


def test_precision_stops_the_run_early():
    result = simulate(MODEL.example("evaluate"), samples=10**8, relative_precision=1e-3)
    cost = result.measures.total_cost
    assert result.samples < 10**6
    assert (cost.high - cost.low) / 2 / cost.estimate == close(0.9e-3, abs=0.1e-3)


def test_one_sample_has_no_standard_error():
    cost = simulate(MODEL.example("evaluate"), samples=1).measures.total_cost
    assert (cost.standard_error, cost.low, cost.agrees) == (None, None, None)
