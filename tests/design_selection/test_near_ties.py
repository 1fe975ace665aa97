"""Proofs on constructed near ties. The best two designs of a random problem are rarely close.

Each test prices every selection apart from the search, raises prices until a rival wins by a hair,
and requires the search to find it, with a bound that no selection undercuts.
"""

import itertools
import os

import numpy as np
import pytest
from scipy import optimize as scipy_optimize

from reliplan.design_selection import MODEL
from tests.contracts import random_terms
from tests.design_selection.catalogues import design
from tests.design_selection.oracles import acquisitions, all_totals, gamma_repair, summed
from tests.support import close, run

HAIR = 4e-6
# More seeds for a longer hunt: NEAR_TIE_SEEDS=200 pytest tests/design_selection/test_near_ties.py
SEEDS = range(int(os.environ.get("NEAR_TIE_SEEDS", "6")))


def repair_time(rng, kind, threshold):
    if kind == "whole":
        return float(rng.integers(1, 9))
    if rng.random() < 0.4:
        # These put a point mass on the threshold.
        return threshold / float(rng.integers(1, 4))
    if kind == "gamma" and rng.random() < 0.7:
        return gamma_repair(int(rng.integers(1, 6)))
    return threshold * rng.uniform(0.08, 1.3)


def problem(rng, kind, count, new_terms, designs=2):
    """Repair times are "whole" numbers, share "no step", or are partly "gamma" distributed."""
    threshold, components = int(rng.choice([12, 24])), []
    level = (3 if kind == "whole" else 1) / count
    for i in range(count):
        options = []
        for j in range(designs):
            mean = level * rng.uniform(0.15, 1.2)
            rate = {"type": "gamma", "mean": mean, "sd": mean / 2} if rng.random() < 0.5 else mean
            price = 1000 * level / mean * rng.uniform(0.7, 1.3) / count
            options.append(design(f"d{j}", rate, repair_time(rng, kind, threshold), price, 20))
        components.append({"name": f"c{i}", "designs": options})
    periods = []
    for length in [1.0, 0.5][: rng.integers(1, 3)]:
        terms = {"penalty_rate": 300.0, "bonus_rate": float(rng.choice([0, 40]))}
        if new_terms:
            terms = random_terms(rng, threshold, 150)
            shift = threshold - terms["downtime_threshold"]
            for tier in terms.get("tiers", []):
                tier["downtime"] += shift
            if "bonus_threshold" in terms:
                terms["bonus_threshold"] = min(terms["bonus_threshold"], threshold)
        periods.append({**terms, "downtime_threshold": threshold, "length": length, "repeat": 2})
    return {"contract": {"periods": periods, "discount_rate": 0.05}, "components": components}


def let_a_rival_win(rng, document, totals, hair=HAIR):
    """Raise the price of the best selection's design, in one component, just past a tie."""
    best = np.unravel_index(totals.argmin(), totals.shape)
    i = int(rng.integers(totals.ndim))
    by_design = np.moveaxis(totals, i, 0)
    rival = np.delete(by_design, best[i], axis=0).min()
    rise = rival - totals.min() + hair * abs(rival)
    chosen = document["components"][i]["designs"][best[i]]
    chosen["development_cost"] = chosen.get("development_cost", 0) + rise
    by_design[best[i]] += rise


def check_proof(document, totals, **fields):
    result = run(MODEL.optimize, {**document, **fields})
    found = tuple(int(name[1:]) for name in result.selection.values())
    least, error = totals.min(), result.evaluation.error_bound or 0
    assert result.optimal
    assert result.warnings == []
    assert result.lower_bound <= least + 1e-11 * abs(least)
    assert result.evaluation.cost.total == close(totals[found], abs=error, rel=1e-11)
    assert totals[found] - least <= 1e-6 * abs(least) + error
    return result, found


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
    from reliplan.control import UNWATCHED
    from reliplan.design_selection.search import ExactObjective, Options, design_lattice

    monkeypatch.setattr(design_lattice, "_FEWEST_POINTS", 20 + 10 * (seed % 8))
    monkeypatch.setattr(design_lattice, "_DISCRETISING_WORK", 1)
    rng = np.random.default_rng([seed, new_terms])
    document = problem(rng, ["gamma", "no step"][seed % 2], 3, new_terms)
    totals = all_totals(document).ravel()
    objective = ExactObjective(Options(MODEL.optimize.parse(document)), UNWATCHED)
    choices = np.array(list(itertools.product((0, 1), repeat=3)))
    bounds = [objective.totals(choices)]
    cuts = objective.first_cuts()
    for choice in choices if objective.is_convex else ():
        cuts += objective.cuts(np.eye(2)[choice], None)
    bounds += [cut[np.arange(3), choices].sum(axis=1) for cut in cuts]
    assert (np.array(bounds) - objective.rounding_error <= totals + 1e-11 * abs(totals)).all()
