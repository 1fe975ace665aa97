import numpy as np
import pytest

from reliplan.reliability_allocation import MODEL
from tests.reliability_allocation.fleets import component, fleet, given, period, thesis
from tests.support import FAMILIES, close, run, scaled


def simulate(document, samples=40_000, **fields):
    return run(MODEL.simulate, document | {"samples": samples, "seed": 1} | fields)


@pytest.mark.parametrize(("seed", "family"), list(enumerate(FAMILIES)))
def test_agrees_with_evaluation_on_random_inputs(seed, family):
    rng = np.random.default_rng(seed)
    repairs = [scaled(FAMILIES[family], 10), float(rng.uniform(2, 20))]
    parts = [component(f"c{i}", repair, share=rng.random()) for i, repair in enumerate(repairs)]
    terms = [period(rng.uniform(0.3, 3), rng.uniform(10, 50), 3e3, 1e3 * k) for k in range(3)]
    rates = {part["name"]: rng.uniform(0.3, 1) for part in parts}
    measures = simulate(fleet(parts, terms, 0.1 * (seed % 3), failure_rates=rates)).measures
    for measure in (measures.total_cost, measures.service_level):
        assert measure.agrees
        assert measure.estimate == close(measure.analytic, abs=4 * measure.standard_error)
        assert measure.standard_error < 0.05 * abs(measure.analytic)


def test_the_work_does_not_grow_with_the_fleet():
    measures = simulate(thesis(failure_rates={"c1": 0.4, "c2": 0.6}, size=10**9)).measures
    assert measures.total_cost.agrees


def test_a_failure_too_rare_to_be_drawn_is_no_disagreement():
    measures = simulate(given([1e9], [1e-9], [period(1, 5)]), samples=1000).measures
    assert measures.total_cost.standard_error == 0
    assert measures.total_cost.agrees


def test_any_repair_passes_a_threshold_of_zero():
    """Half of these draws underflow to 0."""
    document = given([{"type": "gamma", "mean": 1, "sd": 30}], [1.0], [period(1, 0)])
    assert simulate(document).measures.service_level.estimate == close(np.exp(-1), abs=0.01)


def test_a_seed_repeats_and_a_precision_stops_early():
    document = MODEL.example("simulate")
    first = simulate(document, 10**7, relative_precision=0.01)
    assert first == simulate(document, 10**7, relative_precision=0.01)
    assert first.samples < 10**6
