"""A limit on the chance of a penalty, the frontier and the fee, against the direct sums."""

import math

import numpy as np
import pytest

from reliplan.design_selection import MODEL
from reliplan.design_selection.search import driver
from tests.design_selection.catalogues import design, first_designs, under_terms
from tests.design_selection.near_ties import HAIR, SEEDS, check_proof, let_a_rival_win, problem
from tests.design_selection.oracles import acquisitions, summed, totals_and_risks
from tests.support import close, run


@pytest.fixture(autouse=True)
def _no_shortcut(monkeypatch):
    """The oracle can price only catalogues so small that they would simply be enumerated."""
    monkeypatch.setattr(driver, "_FEW_SELECTIONS", 1)


def undominated(totals, risks):
    """The positions on the frontier, the cheapest first."""
    front = []
    for index in np.argsort(totals.ravel()):
        if np.isfinite(totals.flat[index]) and (
            not front or risks.flat[index] < risks.flat[front[-1]] - 1e-9
        ):
            front.append(index)
    return front


def position(selection, shape):
    return np.ravel_multi_index([int(name[1:]) for name in selection.values()], shape)


def drawn(seed):
    rng = np.random.default_rng(seed)
    kind, count = [("whole", 8), ("no step", 4), ("whole", 7)][seed % 3]
    document = problem(rng, kind, count, new_terms=seed % 2)
    # A low penalty leaves the cheapest selection a long way from the safest.
    for component in document["components"]:
        for option in component["designs"]:
            option["acquisition_cost"] *= 4
    return rng, document, *totals_and_risks(document)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_limit_that_is_met_or_missed_by_a_hair(seed):
    rng, document, totals, risks = drawn(seed)
    front = undominated(totals, risks)
    edge = risks.flat[front[len(front) // 2]]
    for most in edge * (1 + HAIR), edge * (1 - HAIR), risks.min() * (1 + HAIR), 1:
        within = np.where(risks <= most, totals, np.inf)
        if np.isinf(within.min()):
            continue
        result, found = check_proof(document, within, max_penalty_probability=float(most))
        assert within[found] == within.min()
        for switch in result.switches:
            changed = list(found)
            changed[int(switch.component[1:])] = int(switch.design[1:])
            assert switch.within_risk_limit == (risks[tuple(changed)] <= most)
    result = run(MODEL.optimize, {**document, "max_penalty_probability": risks.min() * (1 - HAIR)})
    assert (result.feasible, result.selection, result.optimal) == (False, None, True)
    within = np.where(risks <= risks.flat[front[0]] * 0.9 + risks.max() * 0.1, totals, np.inf)
    most = float(risks[np.isfinite(within)].max() * (1 + HAIR))
    if np.isfinite(within).sum() > within.size / 2:
        let_a_rival_win(rng, document, within)
        assert (
            within[check_proof(document, within, max_penalty_probability=most)[1]] == within.min()
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_frontier_is_that_of_enumeration(seed):
    _, document, totals, risks = drawn(seed)
    spent = summed(acquisitions(document))
    if seed % 3 == 2:
        document["acquisition_budget"] = float(np.quantile(spent, 0.7))
        totals[spent > document["acquisition_budget"]] = np.inf
    result = run(MODEL.optimize, {**document, "frontier": True})
    front = undominated(totals, risks)
    assert (result.optimal, result.frontier_proven) == (True, True)
    assert result.selection == result.frontier[0].selection
    assert [position(point.selection, totals.shape) for point in result.frontier] == front
    assert [point.total for point in result.frontier] == close(totals.flat[front], rel=1e-6)
    assert [p.penalty_probability for p in result.frontier] == close(risks.flat[front], abs=1e-6)
    assert [p.acquisition_cost for p in result.frontier] == close(spent.flat[front], rel=1e-12)


@pytest.mark.parametrize("method", ["zero_uncertainty", "full_uncertainty", "exact"])
@pytest.mark.parametrize("terms", ["cap", "credits"])
def test_larger_searches_against_enumeration(method, terms):
    document = {**under_terms(10, 3, terms, periods=20), "method": method, "frontier": True}
    searched, listed = (
        run(MODEL.optimize, {**document, "search": s}) for s in ("auto", "enumerate")
    )
    assert searched.frontier_proven
    assert [p.selection for p in searched.frontier] == [p.selection for p in listed.frontier]
    safest = listed.frontier[-1]
    limited = {**document, "frontier": False, "max_penalty_probability": safest.penalty_probability}
    assert run(MODEL.optimize, limited).selection == safest.selection


def test_a_frontier_keeps_to_the_limit_and_its_quantiles_are_the_simulation_s():
    document = under_terms(5, 3, "cap", 3)
    whole = run(MODEL.optimize, {**document, "frontier": True}).frontier
    most = whole[1].penalty_probability
    result = run(MODEL.optimize, {**document, "frontier": True, "max_penalty_probability": most})
    assert [point.selection for point in result.frontier] == [p.selection for p in whole[1:]]
    played = run(
        MODEL.simulate, {**document, "selection": whole[0].selection, "seed": 1, "samples": 50_000}
    )
    assert whole[0].total_quantile_95 == close(played.cost_quantiles[3].value, rel=0.02)


def test_out_of_time_no_frontier_and_no_infeasibility_is_claimed_proven():
    document = {**under_terms(30, 3, "cap"), "time_limit": 1e-6}
    result = run(MODEL.optimize, {**document, "frontier": True})
    assert (result.feasible, result.optimal, result.frontier_proven) == (True, False, False)
    result = run(MODEL.optimize, {**document, "max_penalty_probability": 0.1})
    assert (result.feasible, result.optimal) == (False, False)
    assert "may exist" in result.warnings[0]


def test_the_fee_in_closed_form():
    """Without failures the total is certain, and the fee is an annuity on the acquisition cost."""
    periods = [{"length": 0.5, "repeat": 4, "downtime_threshold": 1, "penalty_rate": 1}]
    document = {
        "contract": {"periods": periods, "discount_rate": 0.2},
        "components": [{"name": "c", "designs": [design("d", 0, 1, 1000)]}],
        "fleet_size": 7,
    }
    fee = 1000 / sum(0.5 * math.exp(-0.1 * k) for k in (1, 2, 3, 4))
    assert run(MODEL.evaluate, document).break_even_fee == close(fee, rel=1e-12)
    played = run(MODEL.simulate, {**document, "samples": 10})
    assert [q.value for q in played.break_even_fee_quantiles] == close([fee] * 5, rel=1e-12)


def test_the_fee_s_quantiles_are_those_of_the_total():
    played = run(
        MODEL.simulate, {**first_designs(under_terms(4, 1, "cap", 2)), "seed": 1, "samples": 2000}
    )
    fees = [20 * quantile.value for quantile in played.break_even_fee_quantiles]
    assert fees == close([quantile.value for quantile in played.cost_quantiles], rel=1e-12)
    assert 20 * played.break_even_fee == close(played.measures.total_cost.estimate, rel=1e-12)
