import itertools

import numpy as np
import pytest

from reliplan.control import Canceled, Control
from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import design, graded, one_period, paper, varied
from tests.design_selection.published import TABLE_9, TABLE_10
from tests.support import close, refusal, run

METHODS = ["zero_uncertainty", "partial_uncertainty", "full_uncertainty", "exact"]


def optimize(document, **changes):
    return run(MODEL.optimize, {**document, **changes})


def cost_of(document, selection, method):
    return run(MODEL.evaluate, {**document, "selection": selection, "method": method}).cost


@pytest.mark.parametrize(("threshold", "cost", "choices"), TABLE_9)
def test_paper_table_9(threshold, cost, choices):
    result = optimize(paper(len(choices), threshold), method="full_uncertainty")
    assert result.optimal
    assert "".join(name[1] for name in result.selection.values()) == choices
    assert result.evaluation.cost.total == close(cost, abs=0.6)


def test_paper_table_10():
    documents = [paper(len(choices), threshold) for threshold, _, choices in TABLE_9]
    found = [optimize(d, method="zero_uncertainty").evaluation.cost.total for d in documents]
    assert found == close(TABLE_10, abs=0.6)


def test_thesis_reference_instance():
    """Section 2.4.2.3, with the fourth rate of Table 2.7 corrected from 0.08 to 0.06."""
    cheap = [0.15, 0.14, 0.12, 0.08, 0.06, 0.16, 0.18, 0.2, 0.04, 0.02]
    dear = 0.75 * np.array([0.1, 0.12, 0.11, 0.06, 0.03, 0.13, 0.14, 0.15, 0.03, 0.01])
    components = [
        {
            "name": f"c{i}",
            "designs": [
                design(
                    f"d{j}",
                    {"type": "lognormal", "mean": m, "sd": 0.9 * m},
                    3,
                    500 * i * j,
                    150 * i * j,
                )
                for j, m in enumerate(rates, start=1)
            ],
        }
        for i, rates in enumerate(zip(cheap, dear, strict=True), start=1)
    ]
    contract = one_period(1.2 * 30 * (sum(cheap) + dear.sum()) / 2, 10_000)
    document = {"contract": contract, "components": components}
    cost = optimize(document, method="full_uncertainty").evaluation.cost
    found = cost.total, cost.acquisition, cost.repair, cost.penalty
    assert found == close((64666, 43000, 9998, 11669), abs=1)


def test_the_exact_optimum_of_20_components_is_the_least_of_all_selections():
    document = paper(20, 1462.85)
    searched, enumerated = optimize(document), optimize(document, search="enumerate")
    assert searched.optimal
    assert enumerated.optimal
    assert searched.selection == enumerated.selection


def test_the_exact_optimum_of_27_components():
    result = optimize(paper())
    assert result.optimal
    # Recomputed by separate quadrature and cutting planes.
    assert result.exact_total == close(147484.94311808748, rel=1e-8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", METHODS)
def test_enumeration_and_switches_against_evaluating_every_selection(seed, method):
    document = varied(seed, 3, random_repairs=seed == 3)
    names = [c["name"] for c in document["components"]]
    costs = {
        choice: cost_of(document, dict(zip(names, choice, strict=True)), method)
        for choice in itertools.product(
            *([d["name"] for d in c["designs"]] for c in document["components"])
        )
    }
    budget = float(np.median([cost.acquisition for cost in costs.values()]))
    best = min(cost.total for cost in costs.values() if cost.acquisition <= budget)
    result = optimize(document, method=method, search="enumerate", acquisition_budget=budget)
    assert result.evaluation.cost.total == close(best, rel=1e-9)
    assert result.lower_bound <= best
    assert result.exact_total == close(cost_of(document, result.selection, "exact").total, rel=1e-9)
    for switch in result.switches:
        changed = costs[tuple({**result.selection, switch.component: switch.design}.values())]
        assert switch.added_cost == close(changed.total - best, abs=1e-5 * abs(best))
        assert switch.within_budget == (changed.acquisition <= budget)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("method", METHODS)
def test_the_search_against_enumeration(seed, method):
    document = {**varied(seed, 12, random_repairs=seed == 7), "method": method}
    if seed % 3 == 0:
        spent = optimize(document).evaluation.cost.acquisition
        least = sum(
            min(d["acquisition_cost"] for d in c["designs"]) for c in document["components"]
        )
        document["acquisition_budget"] = (spent + least) / 2
    if seed == 7 and method == "exact":
        document["components"] = document["components"][:7]
    best = optimize(document, search="enumerate").evaluation.cost.total
    tight, loose = optimize(document), optimize(document, relative_gap=0.02)
    assert tight.optimal
    assert tight.evaluation.cost.total == close(best, rel=1e-6)
    assert max(tight.lower_bound, loose.lower_bound) <= best + 1e-9 * abs(best)
    assert loose.gap <= 0.02


@pytest.mark.parametrize("method", METHODS)
def test_identical_components_do_not_multiply_the_work(method):
    designs = paper(1)["components"][0]["designs"]
    components = [{"name": f"c{i}", "designs": designs} for i in range(60)]
    document = {"contract": one_period(5000, 1000), "components": components}
    mixes = [{f"c{i}": "d1" if i < dear else "d2" for i in range(60)} for dear in range(61)]
    best = min(cost_of(document, mix, method).total for mix in mixes)
    result = optimize(document, method=method)
    assert result.optimal
    assert result.evaluation.cost.total == close(best, rel=1e-6)


def test_a_budget_is_met_exactly_or_not_at_all():
    document = MODEL.example("optimize")
    assert optimize(document, acquisition_budget=14500).evaluation.cost.acquisition == 14500
    result = optimize(document, acquisition_budget=14499)
    assert (result.feasible, result.selection, result.evaluation) == (False, None, None)


@pytest.mark.parametrize("method", ["exact", "full_uncertainty"])
def test_out_of_time_leaves_a_selection_and_a_valid_bound(method):
    document = {**graded(60, 4), "method": method}
    hurried, proven = optimize(document, time_limit=1e-6), optimize(document, relative_gap=1e-4)
    assert (hurried.optimal, proven.optimal) == (False, True)
    assert hurried.lower_bound <= proven.lower_bound <= hurried.evaluation.cost.total


def test_a_search_can_be_canceled():
    class Impatient(Control):
        calls = 0

        def check(self):
            self.calls += 1
            if self.calls > 150:
                raise Canceled

    with pytest.raises(Canceled):
        MODEL.optimize.run(MODEL.optimize.parse(graded(100, 5)), Impatient())


def test_enumerating_too_much_is_refused():
    assert "2^32" in refusal(MODEL.optimize, {**graded(40, 2), "search": "enumerate"})["/search"]
