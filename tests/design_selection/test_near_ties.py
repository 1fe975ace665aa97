"""Proofs on constructed near ties. The best two designs of a random problem are rarely close.

Each test prices every selection apart from the search, raises prices until a rival wins by a hair,
and requires the search to find it, with a bound that no selection undercuts.
"""

import itertools

import numpy as np
import pytest
from scipy import optimize as scipy_optimize

from reliplan.control import UNWATCHED
from reliplan.design_selection import MODEL
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.search import design_lattice
from reliplan.design_selection.search.exact_objective import ExactObjective
from reliplan.design_selection.search.options import Options
from tests.design_selection.catalogues import design
from tests.design_selection.near_ties import HAIR, SEEDS, check_proof, let_a_rival_win, problem
from tests.design_selection.oracles import acquisitions, all_totals, summed, totals_and_risks
from tests.support import close, run


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("new_terms", [False, True])
@pytest.mark.parametrize("kind", ["no step", "gamma"])
def test_small_catalogues_with_point_masses_on_the_threshold(seed, kind, new_terms):
    rng = np.random.default_rng([seed, new_terms, len(kind)])
    document = problem(rng, kind, 3, new_terms)
    totals = all_totals(document)
    let_a_rival_win(rng, document, totals, HAIR if kind == "no step" else 1e-4)
    result, found = check_proof(document, totals, search=["auto", "enumerate"][seed % 2])
    if kind == "no step":
        assert totals[found] == totals.min()
    for switch in result.switches:
        changed = list(found)
        changed[int(switch.component[1:])] = int(switch.design[1:])
        added, slack = totals[tuple(changed)] - totals[found], 2 * result.evaluation.error_bound
        assert switch.added_cost == close(added, rel=3e-3, abs=2e-6 * abs(totals[found]) + slack)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("new_terms", [False, True])
def test_fleets_with_modes_twins_and_budgets(seed, new_terms):
    rng = np.random.default_rng([seed, new_terms])
    document = problem(rng, "whole", 9, new_terms)
    components = document["components"]
    components[8] = {
        **components[7],
        "name": "c8",
        "designs": [dict(d) for d in components[7]["designs"]],
    }
    components[1]["quantity"] = 2
    first, second = components[0]["designs"]
    fields = "failure_rate", "repair_time", "repair_cost"
    modes = [{name: d[name] for name in ("name", *fields)} for d in (first, second)]
    modes[0] |= {"rate_factor": 0.5, "outage_share": 0.5}
    components[0]["designs"][0] = {"name": "d0", "acquisition_cost": 5, "modes": modes}
    document["fleet_size"] = int(rng.integers(1, 4))
    document["contract"]["measured"] = ["per_system", "fleet_average"][seed % 2]
    totals = all_totals(document)
    let_a_rival_win(rng, document, totals)
    if seed % 3 == 0:
        spent = summed(acquisitions(document))
        document["acquisition_budget"] = budget = (spent.flat[totals.argmin()] + spent.min()) / 2
        totals[spent > budget * (1 + 1e-9)] = np.inf
    assert totals[check_proof(document, totals)[1]] == close(totals.min(), rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS[:3])
@pytest.mark.parametrize("winner", ["pay the cap", "design it away"])
def test_paying_the_cap_ties_with_designing_the_penalty_away(seed, winner):
    rng = np.random.default_rng(seed)
    components = [
        {
            "name": f"c{i}",
            "designs": [design("d0", rate, hours), design("d1", rate / 8, hours, price)],
        }
        for i, (rate, hours, price) in enumerate(
            zip(rng.uniform(3, 4, 6), [1.0, 2.0] * 3, rng.uniform(90, 110, 6), strict=True)
        )
    ]
    terms = {"downtime_threshold": 8, "penalty_rate": 500}
    document = {"contract": {"periods": [terms]}, "components": components}

    def lead_of_the_cheapest(cap):
        terms["penalty_cap"] = cap
        totals = all_totals(document).ravel()
        return totals[1:].min() / totals[0] - 1 - (HAIR if winner == "pay the cap" else -HAIR)

    lead_of_the_cheapest(scipy_optimize.brentq(lead_of_the_cheapest, 100, 3000, rtol=1e-8))
    found = check_proof(document, all_totals(document))[1]
    assert sum(found) == 0 if winner == "pay the cap" else sum(found) >= 5


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("new_terms", [False, True])
@pytest.mark.parametrize("method", ["zero_uncertainty", "partial_uncertainty", "full_uncertainty"])
def test_the_approximate_methods(seed, method, new_terms):
    """Every selection is enumerated with one design barred, in turn, to find the rival."""
    rng = np.random.default_rng([seed, new_terms, len(method)])
    document = {**problem(rng, "whole", 11, new_terms, designs=3), "method": method}

    def enumerated(components):
        result = run(MODEL.optimize, {**document, "components": components, "search": "enumerate"})
        return result.selection, result.evaluation.cost.total

    components, i = document["components"], int(rng.integers(11))
    best, least = enumerated(components)
    others = [d for d in components[i]["designs"] if d["name"] != best[f"c{i}"]]
    _, rival = enumerated(
        [*components[:i], {"name": f"c{i}", "designs": others}, *components[i + 1 :]]
    )
    components[i]["designs"][int(best[f"c{i}"][1:])]["acquisition_cost"] += (
        rival - least + HAIR * abs(rival)
    )
    result = run(MODEL.optimize, document)
    assert result.optimal
    assert result.evaluation.cost.total == close(rival, rel=1e-12)
    assert result.lower_bound <= rival


@pytest.mark.parametrize("search", ["auto", "enumerate"])
@pytest.mark.parametrize(("price", "winner"), [(4440.12, "B"), (4694.6, "A")])
def test_a_repair_as_long_as_the_threshold(search, price, winner):
    """The totals are from a convolution on a step of 0.01."""
    pump = [design("A", 0.1, 70.3, 5000), design("B", 0.05, 120, price)]
    valve = {"name": "valve", "designs": [design("V", 0.01, 11.17, 500)]}
    terms = {"length": 1 / 12, "downtime_threshold": 120, "penalty_rate": 10000, "repeat": 120}
    document = {
        "contract": {"periods": [terms]},
        "components": [{"name": "pump", "designs": pump}, valve],
    }
    totals = {"A": 6362.068138979375, "B": 1794.710535202175 + price}
    result = run(MODEL.optimize, {**document, "search": search})
    assert (result.selection["pump"], result.optimal) == (winner, True)
    assert result.exact_total == close(totals[winner], rel=1e-8)
    assert result.switches[0].added_cost == close(abs(totals["A"] - totals["B"]), rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("new_terms", [False, True])
def test_no_bound_exceeds_a_total_even_on_the_coarsest_lattice(seed, new_terms, monkeypatch):
    """A proof rests on these, and a coarse lattice magnifies whatever is wrong with them."""
    monkeypatch.setattr(design_lattice, "_FEWEST_POINTS", 20 + 10 * (seed % 8))
    monkeypatch.setattr(design_lattice, "_DISCRETISING_WORK", 1)
    rng = np.random.default_rng([seed, new_terms])
    document = problem(rng, ["gamma", "no step"][seed % 2], 3, new_terms)
    totals, risks = (table.ravel() for table in totals_and_risks(document))
    request = MODEL.optimize.parse(document)
    options = Options(request, DesignPricer(request, UNWATCHED))
    objective = ExactObjective(options, UNWATCHED)
    choices = np.array(list(itertools.product((0, 1), repeat=3)))
    bounds = [objective.totals(choices)]
    cuts = objective.first_cuts()
    for choice in choices if objective.is_convex else ():
        cuts += objective.cuts(np.eye(2)[choice], None)
    bounds += [cut[np.arange(3), choices].sum(axis=1) for cut in cuts]
    assert (np.array(bounds) - objective.rounding_error <= totals + 1e-11 * abs(totals)).all()
    risky = ExactObjective(options, UNWATCHED, with_risks=True)
    assert (
        risky.totals_and_risks(choices)[1].max(axis=1) - risky.risk_error <= risks + 1e-11
    ).all()
