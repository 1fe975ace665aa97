"""Caps, tiers, dead bands, incidents and fleet averages, against enumeration and closed forms."""

import copy

import numpy as np
import pytest
from scipy import optimize, special, stats

from reliplan.reliability_allocation import MODEL
from tests.contracts import random_terms
from tests.core.downtime_oracle import ClosedForm
from tests.reliability_allocation import oracles
from tests.reliability_allocation.fleets import at_middle, component, fleet, period, small, thesis
from tests.support import FAMILIES, close, refusal, run, scaled

GAMMA = {"type": "gamma", "mean": 2, "sd": 3}


def under_terms(seed, **fields):
    """Two constant repair times, with or without a common step, under random terms."""
    rng = np.random.default_rng(seed)
    times = (10, 20, 30) if seed % 2 else (10, 17.3219281, 25.1327412)
    document = small(seed, 2, times, **fields)
    contract, price = document["contract"], 10 ** rng.uniform(2.5, 4)
    contract["periods"] = [
        random_terms(rng, 15 * length, price) | {"length": length}
        for length in rng.choice([1.0, 2.0], 2).tolist()
    ]
    if seed % 3 == 0:
        contract["incident"] = {
            "grace_time": int(rng.choice([0, 4, 10])),
            "limit": 20,
            "fine": price,
        }
    if seed % 4 < 2:
        contract["measured"], document["fleet_size"] = "fleet_average", 12
    return document


def with_random_repairs(document, seed):
    family = list(FAMILIES.values())[seed % len(FAMILIES)]
    document["components"][0]["repair_time"] = scaled(family, 12)
    return at_middle(document)


def evaluate(document):
    return run(MODEL.evaluate, document)


@pytest.mark.parametrize("seed", range(12))
def test_evaluation_against_enumeration(seed):
    document = at_middle(under_terms(seed))
    oracle, result = oracles.TwoComponents(document, most=90), evaluate(document)
    expected = oracle.total(*document["failure_rates"].values(), oracle.thresholds)[0, 0]
    assert result.cost.total == close(expected, abs=result.error_bound)
    assert result.error_bound < 1e-8 * abs(expected)


def assert_least(document, most=90):
    result, oracle = run(MODEL.optimize, document), oracles.TwoComponents(document, most)
    assert result.converged, result.warnings
    cost = oracle.total(*result.failure_rates.values(), result.downtime_thresholds)[0, 0]
    assert result.evaluation.cost.total == close(cost, rel=1e-8)
    divisions = oracle.divisions() if document.get("decide") == "both" else [oracle.thresholds]
    assert cost < oracle.least(divisions) + 1e-6 * abs(cost)
    return result


@pytest.mark.parametrize("seed", range(6))
def test_best_rates_against_a_grid(seed):
    assert_least(under_terms(seed))


@pytest.mark.parametrize(("cap", "pays_the_cap"), [(2e3, True), (5e4, False)])
def test_a_low_cap_is_paid_and_a_high_one_designed_away(cap, pays_the_cap):
    parts = [component("a", 10, share=0), component("b", 20, share=0)]
    document = fleet(parts, [period(1, 12, 1e5) | {"penalty_cap": cap}], size=150)
    document["contract"]["measured"] = "fleet_average"
    chance = assert_least(document, most=260).evaluation.periods[0].cap_probability
    assert chance == close(float(pays_the_cap), abs=0.1)


def test_a_credit_on_an_atom_beside_short_random_repairs():
    """One long repair is free, but not with any short one. A lattice cannot tell the two apart."""
    parts = [component("short", GAMMA, share=0), component("long", 720, share=0)]
    terms = {"length": 1, "downtime_threshold": 720, "tiers": [{"downtime": 720, "fine": 1e5}]}
    document = fleet(parts, [terms])

    def total(rates):
        own = 100 * (1e4 + 1e3 * (1 / rates - 1)) + 2e5 * np.exp((1 - rates) / (rates - 0.05))
        return own.sum() + 1e7 * (1 - ClosedForm([(rates[0], GAMMA), (rates[1], 720)]).within(720))

    least = optimize.minimize(total, [0.5, 0.5], method="Nelder-Mead", bounds=[(0.1, 1)] * 2)
    result = run(MODEL.optimize, document)
    assert result.converged
    assert total(np.array(list(result.failure_rates.values()))) == close(least.fun, rel=1e-6)
    assert result.evaluation.cost.total == close(least.fun, rel=1e-6)


def test_a_large_fleet_stays_just_below_its_credit():
    """The average's spread is about 3% of its mean, so the valley is that narrow."""
    size, part = 10_000, component("a", GAMMA, share=0)
    terms = {"length": 1, "downtime_threshold": 1, "tiers": [{"downtime": 1, "fine": 1500}]}
    document = fleet([part], [terms], size=size)
    document["contract"]["measured"] = "fleet_average"

    def total(rate):
        counts = np.arange(3500, 6500)
        passed = stats.poisson.pmf(counts, rate * size) @ special.gammaincc(
            counts / 2.25, size / 4.5
        )
        own = size * (1e4 + 1e3 * (1 / rate - 1)) + 2e5 * np.exp((1 - rate) / (rate - 0.05))
        return own + size * 1500 * passed

    least = optimize.minimize_scalar(total, bounds=(0.4, 0.5), options={"xatol": 1e-8})
    result = run(MODEL.optimize, document)
    assert result.converged
    assert result.evaluation.cost.total == close(least.fun, rel=1e-6)


def test_thresholds_are_divided_under_incidents_and_a_fleet_average():
    document = thesis([period(1, 20, 3e4), period(2, 20, 1e4)], size=2, decide="both")
    incident = {"grace_time": 5, "limit": 15, "fine": 2e4}
    document["contract"] |= {"measured": "fleet_average", "incident": incident}
    assert_least(document, most=40)


@pytest.mark.parametrize("decide", ["thresholds", "both"])
@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"penalty_cap": 1e6}, "non-convex"),
        ({"bonus_cap": 1e6}, "non-convex"),
        ({"tiers": [{"downtime": 120, "penalty_rate": 2e5}]}, "would move"),
        ({"bonus_threshold": 50}, "would move"),
        ({"bonus_availability": 0.999}, "would move"),
    ],
)
def test_thresholds_are_not_divided_under_terms_that_forbid_it(decide, term, words):
    terms = [period(4, 66), period(6, 99, bonus=10) | {"covered_time": 1e4} | term]
    faults = refusal(MODEL.optimize, at_middle(thesis(terms, decide=decide)))
    assert words in faults[f"/contract/periods/1/{next(iter(term))}"]


@pytest.mark.parametrize("seed", range(8))
def test_simulation_agrees(seed):
    document = with_random_repairs(under_terms(seed), seed)
    measures = run(MODEL.simulate, document | {"samples": 20_000, "seed": 1}).measures
    for measure in (measures.total_cost, measures.service_level):
        assert measure.agrees
    total = measures.total_cost
    assert total.estimate == close(total.analytic, abs=4 * total.standard_error)


@pytest.mark.parametrize("seed", range(6))
def test_a_cap_never_raises_the_penalty(seed):
    document, penalties = with_random_repairs(under_terms(seed), seed), []
    for cap in (0, 1e3, 1e5, None):
        for terms in document["contract"]["periods"]:
            terms["penalty_cap"] = cap
        result = evaluate(document)
        assert result.cost.penalty + result.error_bound >= max(penalties, default=0)
        penalties.append(result.cost.penalty - result.error_bound)
    assert penalties[-1] > penalties[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_fleet_of_one_is_the_same_under_both_measures(seed):
    document = with_random_repairs(under_terms(seed), seed) | {"fleet_size": 1}
    own, average = (
        evaluate(document | {"contract": document["contract"] | {"measured": measured}})
        for measured in ("per_system", "fleet_average")
    )
    assert own == average


@pytest.mark.parametrize("decide", ["rates", "both"])
def test_a_tier_with_no_terms_changes_nothing(decide):
    document = thesis(decide=decide)
    tiered = copy.deepcopy(document)
    for terms in tiered["contract"]["periods"]:
        terms["tiers"] = [{"downtime": terms["downtime_threshold"] + 1}]
    assert run(MODEL.optimize, tiered) == run(MODEL.optimize, document)


def in_units(time, year, repair_time, hour):
    """A contract in availabilities, where a year and an hour are so many of the units."""
    costs = {"production": {"slope": 1e3 / year}}
    repairs = {"a": scaled(FAMILIES["lognormal"], 30 * hour), "b": 48 * hour}
    parts = [component(n, r, 0.1 / year, 1 / year, **costs) for n, r in repairs.items()]
    terms = {"length": year, "repeat": 3, "availability_target": 0.995, "penalty_cap": 6e4}
    terms |= {"penalty_rate": 900 / hour, "tiers": [{"availability": 0.99, "fine": 1e4}]}
    document = fleet(parts, [terms], 0.05 / year, size=5)
    document["contract"] |= {
        "units": {"time": time, "repair_time": repair_time},
        "measured": "fleet_average",
        "incident": {"grace_time": 4 * hour, "limit": 48 * hour, "fine": 2e3},
    }
    return document


def test_other_units_change_nothing():
    first = run(MODEL.optimize, in_units("year", 1, "hour", 1)).evaluation
    second = run(MODEL.optimize, in_units("month", 12, "day", 1 / 24)).evaluation
    assert second.cost.total == close(first.cost.total, rel=1e-6)
    assert second.periods[0].availability_mean == close(
        first.periods[0].availability_mean, rel=1e-5
    )
    assert (second.units.time, first.warnings, second.warnings) == ("month", [], [])


def test_rates_in_the_wrong_unit_get_a_warning():
    document = at_middle(in_units("year", 1, "hour", 1))
    document["failure_rates"] = {"a": 0.5 / 8760, "b": 0.5 / 8760}
    for part in document["components"]:
        part["min_rate"], part["design"] = 1e-5, part["design"] | {"slope": 0, "rate_floor": 0}
    assert "far below the threshold" in evaluate(document).warnings[0]
    assert "far below" in run(MODEL.simulate, document | {"samples": 1000}).warnings[0]


def test_the_failures_of_an_averaged_fleet_are_limited_together():
    document = at_middle(thesis(size=10**6))
    document["contract"]["measured"] = "fleet_average"
    assert "1,000,000 systems" in refusal(MODEL.evaluate, document)["/failure_rates"]
    assert "1,000,000 systems" in refusal(MODEL.optimize, document)["/components"]
