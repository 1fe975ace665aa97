"""Parts that wear out, and redundant groups: against closed forms, direct sums and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.design_selection import MODEL
from reliplan.estimation import LIFETIME
from tests.contracts import owed, random_terms
from tests.design_selection.catalogues import design, wearing
from tests.design_selection.near_ties import SEEDS, check_proof, let_a_rival_win, problem
from tests.design_selection.oracles import all_totals
from tests.support import FAMILIES, close, refusal, run, scaled

METHODS = ["zero_uncertainty", "partial_uncertainty", "full_uncertainty", "exact"]
UNITS = {"time": "year", "repair_time": "hour"}


def evaluate(document, **changes):
    return run(MODEL.evaluate, {**document, **changes})


def alone(part, terms, **fields):
    part = {"name": "d", "acquisition_cost": 0, "repair_cost": 10, "repair_time": 6, **part}
    contract = {"periods": [{**terms, "repeat": 4}], "units": UNITS, **fields.pop("contract", {})}
    return {"contract": contract, "components": [{"name": "c", "designs": [part]}], **fields}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("on_failure", ["replace", "repair"])
def test_an_exponential_lifetime_is_its_constant_rate(method, on_failure):
    terms = random_terms(np.random.default_rng(3), 10, 100)
    incident = {"grace_time": 2, "limit": 8, "fine": 40}
    contract = {"discount_rate": 0.1, "measured": "fleet_average", "incident": incident}
    repair = {
        "repair_time": {"type": "discrete", "values": [1, 6, 14], "probabilities": [0.2, 0.5, 0.3]}
    }
    life = {"lifetime": {"type": "exponential", "mean": 0.5}, "on_failure": on_failure, "age": 3}
    worn, steady = (
        evaluate(alone({**repair, **part}, terms, contract=contract, fleet_size=3, method=method))
        for part in (life, {"failure_rate": 2})
    )
    assert dict(worn.cost) == close(dict(steady.cost), rel=1e-7)
    assert [p.downtime_sd for p in worn.periods] == close(
        [p.downtime_sd for p in steady.periods], rel=1e-7
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_erlang_lifetime_in_closed_form(seed):
    """Phases end as a Poisson process, and every second end is a failure."""
    terms = random_terms(np.random.default_rng(seed), 8, 100)
    result = evaluate(alone({"lifetime": {"type": "generalized_erlang", "rates": [2, 2]}}, terms))
    ends, expected = np.arange(60), []
    for start in range(4):
        odd = -math.expm1(-4 * start) / 2
        money = (1 - odd) * owed(terms, 6 * (ends // 2)) + odd * owed(terms, 6 * ((ends + 1) // 2))
        expected.append(money @ stats.poisson.pmf(ends, 2))
    assert [p.expected_penalty - p.expected_bonus for p in result.periods] == close(
        expected, rel=1e-3
    )
    total = sum(expected) + 10 * (4 + math.expm1(-16) / 4)
    assert result.cost.total == close(total, abs=result.error_bound, rel=1e-12)
    assert result.error_bound < 1e-3 * (
        result.cost.repair + result.cost.penalty + result.cost.bonus
    )


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FAMILIES)))
def test_simulation_agrees_for_every_family_of_lifetime(seed, name):
    terms = random_terms(np.random.default_rng(seed), 10, 100)
    part = {"lifetime": FAMILIES[name], "age": 0.4, "replacement_age": 1.45, "replacement_cost": 30}
    part |= {"repair_time": scaled(FAMILIES["gamma"], 7), "outage_share": 0.8}
    incident = {"grace_time": 1, "limit": 9, "fine": 50}
    contract = {
        "discount_rate": 0.1,
        "incident": incident,
        "measured": ["per_system", "fleet_average"][seed % 2],
    }
    document = alone(part, terms, contract=contract, fleet_size=2, seed=seed, samples=20_000)
    document["components"][0]["quantity"] = 2
    if seed % 3 == 0:
        document["history"] = {"elapsed": 1.3, "system_downtimes": [2, 9]}
    measures = run(MODEL.simulate, document).measures
    assert measures.total_cost.agrees
    assert measures.expected_excess.agrees


@pytest.mark.parametrize("seed", SEEDS)
def test_near_ties_where_each_period_differs(seed):
    rng = np.random.default_rng(seed)
    document = problem(rng, "whole", 6, new_terms=seed % 3)
    for component in document["components"][:3]:
        for option in component["designs"][: rng.integers(1, 3)]:
            del option["failure_rate"]
            life = {"type": "weibull", "scale": rng.uniform(1.5, 3), "shape": rng.uniform(0.8, 3)}
            option |= {
                "lifetime": life,
                "on_failure": "repair",
                "repair_cost": 0,
                "age": rng.uniform(0, 1),
            }
    totals = all_totals(document)
    let_a_rival_win(rng, document, totals)
    assert totals[check_proof(document, totals)[1]] == totals.min()


@pytest.mark.parametrize("method", METHODS)
def test_the_best_replacement_ages_are_those_of_evaluating_each(method):
    document = {**wearing(3, 2, 3, 6), "method": method}
    totals = {
        choice: evaluate(
            document, selection={f"c{i}": f"d{j}" for i, j in enumerate(choice)}
        ).cost.total
        for choice in np.ndindex(3, 3, 3)
    }
    result, best = run(MODEL.optimize, document), min(totals, key=totals.get)
    assert result.optimal
    assert list(result.selection.values()) == [f"d{j}" for j in best]
    for switch in result.switches:
        changed = list(best)
        changed[int(switch.component[1:])] = int(switch.design[1:])
        assert switch.added_cost == close(
            totals[tuple(changed)] - totals[best],
            rel=1e-3,
            abs=result.evaluation.error_bound or 1e-6,
        )


def test_a_fitted_lifetime_can_be_pasted_in():

    times = stats.weibull_min(3, scale=4).rvs(60, random_state=1)
    fits = run(LIFETIME, {"records": [{"time": time} for time in times]}).fits
    for fit in fits:
        stated = fit.model_dump(mode="json")["distribution"]
        periods = evaluate(
            alone({"lifetime": stated}, {"downtime_threshold": 5, "penalty_rate": 1})
        ).periods
        assert periods[0].penalty_probability == close(fit.distribution.cdf(1), abs=1e-5)


@pytest.mark.parametrize(("units", "required"), [(2, 1), (3, 2), (4, 4)])
def test_a_redundant_group_s_downtime_is_binomial(units, required):
    part = {"failure_rate": 4, "rate_factor": 2, "acquisition_cost": 100, "development_cost": 7}
    part |= {"repair_time": {"type": "lognormal", "mean": 20, "sd": 10}}
    part |= {"redundancy": {"units": units, "required": required}}
    document = alone(part, {"downtime_threshold": 3, "penalty_rate": 10}, fleet_size=2)
    document["components"][0]["quantity"] = 3
    result, down = evaluate(document), 160 / (8760 + 160)
    hours = 3 * 8760 * stats.binom.sf(units - required, units, down)
    assert result.periods[0].downtime_mean == close(hours, rel=1e-9)
    assert result.cost.acquisition == 2 * 3 * units * 100 + 7
    assert result.cost.repair == close(10 * 4 * 2 * 3 * units * 8 * (1 - down), rel=1e-9)
    assert "approximated" in result.warnings[-1]
    assert run(MODEL.simulate, {**document, "seed": 1, "samples": 3000}).measures.total_cost.agrees


def test_a_unit_that_is_often_down_gets_a_warning():
    part = {"failure_rate": 10, "repair_time": 100, "redundancy": {"units": 2}}
    result = evaluate(alone(part, {"downtime_threshold": 90, "penalty_rate": 10}))
    assert "'c' is down 10% of the time" in result.warnings[1]


@pytest.mark.parametrize(("penalty_rate", "best"), [(1, "single"), (100, "pair")])
def test_a_second_unit_pays_under_a_high_penalty(penalty_rate, best):
    document = alone({}, {"downtime_threshold": 10, "penalty_rate": penalty_rate})
    single = design("single", {"type": "gamma", "mean": 2, "sd": 1}, 24.0, 1000)
    document["components"][0]["designs"] = [
        single,
        {**single, "name": "pair", "redundancy": {"units": 2}},
    ]
    result = run(MODEL.optimize, document)
    assert (result.selection["c"], result.optimal) == (best, True)
    other = evaluate(document, selection={"c": result.switches[0].design}).cost.total
    assert result.switches[0].added_cost == close(other - result.exact_total, rel=1e-3)


LIFE = {"lifetime": {"type": "uniform", "low": 1, "high": 3}}


@pytest.mark.parametrize(
    ("part", "field"),
    [
        ({"age": 1}, "failure_rate"),
        ({**LIFE, "failure_rate": 1}, "failure_rate"),
        ({**LIFE, "rate_factor": 0.5}, "rate_factor"),
        ({"failure_rate": 1, "replacement_age": 2}, "replacement_age"),
        ({"failure_rate": 1, "on_failure": "repair"}, "on_failure"),
        ({**LIFE, "replacement_cost": 5}, "replacement_age"),
        ({**LIFE, "age": 4}, "age"),
        ({**LIFE, "on_failure": "repair"}, "on_failure"),
        ({**LIFE, "redundancy": {"units": 2}}, "redundancy"),
        ({"failure_rate": 1, "redundancy": {"units": 2, "required": 3}}, "redundancy/required"),
    ],
)
def test_fields_without_a_meaning_are_refused(part, field):
    document = alone(part, {"downtime_threshold": 1, "penalty_rate": 1})
    for operation in MODEL.evaluate, MODEL.optimize, MODEL.simulate:
        assert list(refusal(operation, document)) == [f"/components/0/designs/0/{field}"]


def test_redundancy_needs_units():
    document = alone(
        {"failure_rate": 1, "redundancy": {"units": 2}},
        {"downtime_threshold": 1, "penalty_rate": 1},
    )
    del document["contract"]["units"]
    assert "units" in refusal(MODEL.evaluate, document)["/components/0/designs/0/redundancy"]
