import itertools
import math

import numpy as np
import pytest
from scipy import optimize as scipy_optimize

from reliplan.control import UNWATCHED, Canceled, Control
from reliplan.reliability_allocation import MODEL
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.corners import Corners
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.descent import Landscape
from reliplan.reliability_allocation.penalty import COARSE, Penalty
from tests.reliability_allocation import oracles
from tests.reliability_allocation.fleets import (
    at_middle,
    component,
    fleet,
    given,
    kinked,
    large,
    period,
    small,
    thesis,
)
from tests.support import FAMILIES, close, refusal, run, scaled

RATES = {"c1": 0.4, "c2": 0.6}
WITHOUT_STEP = (10, 17.3219281, 8 * math.pi)


def optimize(document):
    result = run(MODEL.optimize, document)
    assert result.converged, result.warnings
    total = sum(p["downtime_threshold"] * p["repeat"] for p in document["contract"]["periods"])
    assert sum(result.downtime_thresholds) == close(total, rel=1e-12)
    assert min(result.downtime_thresholds) >= 0
    return result


def assert_least(document):
    """The answer costs what it says, and no more than the best that brute force finds."""
    result, oracle = optimize(document), oracles.TwoComponents(document)
    divisions = oracle.divisions() if document.get("decide") == "both" else [oracle.thresholds]
    cost = oracle.total(*result.failure_rates.values(), result.downtime_thresholds)[0, 0]
    assert result.evaluation.cost.total == close(cost, rel=1e-9)
    assert cost == close(oracle.least(divisions), rel=1e-7)
    return result


def test_thesis_example():
    """Section 3.3.2; the optimum was recomputed by a separate search."""
    result = optimize(thesis())
    assert result.evaluation.cost.total == close(103561091.30975313, rel=1e-9)
    assert result.failure_rates == close({"c1": 0.27261658, "c2": 0.32304041}, rel=1e-4)
    assert result.downtime_thresholds == [66, 99]


@pytest.mark.parametrize("seed", range(5))
def test_rates_against_brute_force(seed):
    assert_least(small(seed, 3, WITHOUT_STEP if seed % 2 else (10, 20, 30)))


@pytest.mark.parametrize("seed", range(4))
def test_both_against_brute_force(seed):
    assert_least(small(seed, 2, WITHOUT_STEP if seed % 2 else (10, 20, 30), decide="both"))


@pytest.mark.parametrize("seed", [91, 93, 134])
def test_both_where_alternation_stalls(seed):
    """From the best first guess, fitting rates and thresholds in turn ends on a dearer division."""
    assert_least(kinked(seed, 2 + seed % 2))


@pytest.mark.parametrize("seed", range(8))
def test_thresholds_against_every_vertex(seed):
    document = at_middle(
        small(seed, 3, WITHOUT_STEP if seed % 2 else (10, 20), decide="thresholds")
    )
    oracle, rates = oracles.TwoComponents(document), document["failure_rates"]
    least = min(oracle.total(*rates.values(), division)[0, 0] for division in oracle.divisions())
    result = optimize(document)
    assert result.evaluation.cost.total == close(least, rel=1e-9)
    assert result.failure_rates == rates


@pytest.mark.parametrize("constant_rate", [1e-9, 0.8])
def test_both_with_gamma_repairs_against_a_search_on_the_closed_form(constant_rate):
    gamma = {"type": "gamma", "mean": 10, "sd": 5}
    parts = [component("a", gamma, share=0), component("b", 6, constant_rate, constant_rate, 0)]
    terms = [period(1, 20, 8e3), period(3, 20, 3e3)]

    def total(rate, first):
        cost = 100 * (1e4 + 1e3 * (1 / rate - 1)) + 2e5 * math.exp((1 - rate) / (rate - 0.05))
        for p, d in zip(terms, (first, 40 - first), strict=True):
            means = rate * p["length"], constant_rate * p["length"]
            excess, _ = oracles.gamma_and_constant(4, 2.5, means[0], 6, means[1], d, most=25)
            cost += 100 * p["penalty_rate"] * excess
        return cost

    found = scipy_optimize.minimize(
        lambda x: total(*x), [0.4, 15], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-3}
    )
    result = optimize(fleet(parts, terms, decide="both"))
    assert total(result.failure_rates["a"], result.downtime_thresholds[0]) < found.fun * (1 + 1e-7)
    assert result.evaluation.cost.total == close(found.fun, rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("stepped", [False, True])
def test_slopes_against_finite_differences(family, stepped):
    parts = [component("a", scaled(FAMILIES[family], 10)), component("b", 7, scale=3, share=0.2)]
    document = fleet(parts, [period(1, 17, 1e4, 2e3), period(3, 0)], 0.1)
    if stepped:
        document["contract"]["incident"] = {"grace_time": 2, "limit": 8, "fine": 5e3}
        for terms, level in zip(document["contract"]["periods"], (25, 0), strict=True):
            terms |= {"tiers": [{"downtime": level, "fine": 1e5}], "penalty_cap": 2e6}
    request = MODEL.optimize.parse(document)
    curves, terms = CostCurves(request), Corners(request.contract.schedule(), 100, False)
    rates, repairs = np.array([0.4, 0.7]), ComponentRepairs(request)
    penalty = Penalty(terms, repairs, COARSE, (rates, terms.thresholds), curves.high, UNWATCHED)
    landscape = Landscape(curves, penalty, curves.low)
    for slope, move in zip(landscape.at(rates, None).slopes, 1e-5 * np.eye(2), strict=True):
        up, down = (landscape.rates(landscape.positions(rates) + sign * move) for sign in (1, -1))
        rise = landscape.at(up, None).cost - landscape.at(down, None).cost
        assert slope == close(rise / 2e-5, rel=1e-7)


def test_concave_costs_against_every_corner():
    """Each component is cheapest at one end of its range, which the others' choices decide."""
    costs = {"production": {"base": 0, "slope": 3e3, "exponent": 0.4}, "design": {"slope": 0}}
    parts = [component(f"c{i}", 4 + 3 * i, 0.1, 1, share=3, **costs) for i in range(5)]
    document = fleet(parts, [period(4, 90, 300)])
    names = [part["name"] for part in parts]
    corners = [dict(zip(names, r, strict=True)) for r in itertools.product((0.1, 1), repeat=5)]
    least = min(run(MODEL.evaluate, document | {"failure_rates": c}).cost.total for c in corners)
    result = optimize(document)
    assert result.evaluation.cost.total <= least * (1 + 1e-10)
    assert {0.1, 1} <= set(result.failure_rates.values())


@pytest.mark.parametrize(
    "changes",
    [
        {"low": 0.4, "high": 0.4},
        {"design": {"rate_floor": 0.1 - 1e-15}},
        {"design": {"rate_floor": 0.1 - 1e-15, "difficulty": 1e-4}},
        {"design": {"rate_floor": 0, "difficulty": 0}},
        {"design": {"slope": 0, "rate_floor": 0.1 - 1e-15}, "production": {"slope": 0}},
        {"design": {"slope": 1e15}},
        {"production": {"exponent": 100}},
    ],
)
def test_degenerate_cost_curves(changes):
    """No dearer than brute force, whose grid may miss a minimum this close to an edge."""
    document = thesis()
    document["components"][0] = component("c1", 10, **changes)
    result, oracle = optimize(document), oracles.TwoComponents(document)
    cost = oracle.total(*result.failure_rates.values(), oracle.thresholds)[0, 0]
    assert result.evaluation.cost.total == close(cost, rel=1e-9)
    assert cost <= oracle.least([oracle.thresholds]) * (1 + 1e-9)


def test_a_total_threshold_of_zero():
    result = assert_least(thesis([period(4, 0), period(6, 0)], decide="both"))
    assert result.downtime_thresholds == [0, 0]


@pytest.mark.parametrize("repair", [0, 10, FAMILIES["lognormal"]])
def test_a_surplus_of_threshold_goes_to_the_best_bonus(repair):
    terms = [period(1, 1e6, 10, 1), period(1, 0, 10, 2), period(1, 0, 0)]
    result = optimize(given([repair], [1.0], terms, decide="thresholds"))
    assert result.downtime_thresholds == close([0, 1e6, 0], abs=30)


def test_without_penalties_the_rates_minimise_their_own_costs():
    """λ base T + slope / λ + a constant is least at the root of slope / (base - slope) T."""
    part = component("c", 10, 0.01, design={"slope": 0})
    result = optimize(fleet([part], [period(2, 5, 0, repeat=2)], decide="both"))
    assert result.failure_rates["c"] == close(math.sqrt(1e3 / (9e3 * 4)), rel=1e-5)


# The thesis's Tables 3.3 and 3.4: shares of 165 hours, and how much dearer than the best they are.
@pytest.mark.parametrize(
    ("discount", "shares", "dearer"),
    [
        (0, [0.497, 0.503], 0),
        (0, [1 / 3] * 3, 0),
        (0, [0.249] * 3 + [0.253], 0),
        (0, [0.2] * 5, 0),
        (0, [0.164] * 5 + [0.18], 0),
        (0, [0.139] * 6 + [0.166], 0),
        (0, [0.121] * 7 + [0.153], 0.0011),
        (0, [0.109] * 7 + [0.115, 0.122], 0.0005),
        (0, [0.097] * 8 + [0.103, 0.121], 0),
        (0.05, [0.545, 0.455], 0),
        (0.05, [0.242, 0.236, 0.2, 0.2, 0.122], 0.0083),
        (0.05, [0.181] + [0.139] * 5 + [0.124], 0.014),
        (0.05, [0.121] * 4 + [0.097] * 5 + [0.031], 0.0151),
    ],
)
def test_thesis_divisions(discount, shares, dearer):
    terms = [period(10 / len(shares), 165 * share) for share in shares]
    document = thesis(terms, discount, failure_rates=RATES)
    best = optimize(document | {"decide": "thresholds"}).evaluation.cost.penalty
    assert run(MODEL.evaluate, document).cost.penalty / best - 1 == close(dearer, abs=1e-4)


def test_discounting_moves_threshold_to_the_earlier_period():
    """The thesis's Lemma 3.5."""
    terms = [period(5, 82.5, repeat=2)]
    documents = (thesis(terms, d, failure_rates=RATES, decide="thresholds") for d in (0, 0.05, 3))
    firsts = [optimize(document).downtime_thresholds[0] for document in documents]
    assert firsts == close([82.5, 90, 165], rel=1e-12)


def test_units_do_not_matter():
    def in_units(year, hour, money):
        costs = {"scale": money, "production": {"slope": 1e3 * money / year}}
        repairs = {"a": scaled(FAMILIES["weibull"], 10 * hour), "b": 7 * hour}
        parts = [component(n, r, 0.1 / year, 1 / year, **costs) for n, r in repairs.items()]
        terms = [period(k * year, 15 * hour, 1e4 * money / hour) for k in (1, 3)]
        result = optimize(fleet(parts, terms, 0.05 / year, decide="both"))
        return result.evaluation.cost.total / money, result.failure_rates["a"] * year

    first, second = in_units(1, 1, 1), in_units(8760, 1 / 3600, 1e-9)
    assert second[0] == close(first[0], rel=1e-7)
    assert second[1] == close(first[1], rel=1e-3)


def test_no_small_change_helps_fifty_components_over_twenty_periods():
    document = large(50, 20, unequal=True)
    result = optimize(document | {"decide": "both"})
    best, rng = result.evaluation.cost.total, np.random.default_rng(0)
    for _ in range(3):
        rates = {
            c.name: min(c.failure_rate * math.exp(1e-3 * rng.normal()), c.max_rate)
            for c in result.evaluation.components
        }
        nearby = optimize(document | {"decide": "thresholds", "failure_rates": rates})
        assert best < nearby.evaluation.cost.total < best * (1 + 1e-5)


@pytest.mark.parametrize("decide", ["rates", "thresholds", "both"])
def test_a_time_limit_leaves_a_valid_decision(decide):
    result = run(MODEL.optimize, thesis(failure_rates=RATES, decide=decide, time_limit=1e-6))
    assert not result.converged
    assert "time limit" in result.warnings[0]
    oracle = oracles.TwoComponents(thesis())
    cost = oracle.total(*result.failure_rates.values(), result.downtime_thresholds)[0, 0]
    assert result.evaluation.cost.total == close(cost, rel=1e-9)


def test_a_penalty_lost_in_rounding_is_not_called_converged():
    result = run(MODEL.optimize, thesis([period(1, 300, 1e28)]))
    assert not result.converged
    assert "tell apart" in result.warnings[0]


def test_cancelling_stops_the_search():
    class Impatient(Control):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 50:
                raise Canceled

    with pytest.raises(Canceled):
        MODEL.optimize.run(MODEL.optimize.parse(MODEL.example("optimize")), Impatient())


def test_refusals():
    assert "needed" in refusal(MODEL.optimize, thesis(decide="thresholds"))["/failure_rates"]
    busy = fleet([component("c", 1, high=1e7)], [period(1, 5)])
    assert "1,000,000" in refusal(MODEL.optimize, busy)["/components"]
