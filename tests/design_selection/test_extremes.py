"""Requests at the edges: steep rates, levels out of reach, vast fleets, and the size limits."""

import math

import numpy as np
import pytest
from scipy import stats

from reliplan.design_selection import MODEL
from reliplan.distributions import Weibull
from tests.design_selection.catalogues import design, first_designs, under_terms, wearing
from tests.support import close, refusal, run

UNITS = {"time": "year", "repair_time": "hour"}


def catalogue(period, *components, contract=None, **fields):
    """Each component is given as the list of its designs."""
    listed = [{"name": f"c{i}", "designs": designs} for i, designs in enumerate(components)]
    return {"contract": {"periods": [period], **(contract or {})}, "components": listed, **fields}


def gamma_excess(rate, shape, scale, level):
    """E(D - level)+ for a Poisson number of gamma repairs."""
    counts = np.arange(1, 200)
    k, x = counts * shape, level / scale
    each = scale * (k * stats.gamma.sf(x, k + 1) - x * stats.gamma.sf(x, k))
    return stats.poisson.pmf(counts, rate) @ each


def test_dominated_designs_do_not_hide_a_large_catalogue_from_the_search():
    """With 2^66 selections, of which 4 are undominated, their count overflows an integer."""
    twins = [
        [design("a", 0.001 + i / 1e5, 1), design("b", 0.001 + i / 1e5, 1, 1)] for i in range(64)
    ]
    choices = [[design("a", 1, 10), design("b", 0.1, 10, price)] for price in (50, 60)]
    period = {"downtime_threshold": 15, "penalty_rate": 1}
    best = run(MODEL.optimize, catalogue(period, *twins, *choices, max_penalty_probability=0.4))
    # Two long repairs pass the threshold: a chance of 0.59 at a rate of 2, and of 0.30 at 1.1.
    assert best.optimal
    assert {name for name, chosen in best.selection.items() if chosen == "b"} == {"c64"}


@pytest.mark.parametrize("method", ["exact", "full_uncertainty"])
@pytest.mark.parametrize("rate", [0.3, 30])
def test_a_rate_that_reaches_its_cap_at_once(method, rate):
    period = {"downtime_threshold": 0, "penalty_rate": 1e15, "penalty_cap": 100}
    result = run(MODEL.evaluate, catalogue(period, [design("a", rate, 7.3)], method=method))
    # A fitted distribution always has some downtime.
    assert result.cost.penalty == close(100 * (1 - math.exp(-rate) * (method == "exact")), rel=1e-9)


def test_a_total_under_a_cap_is_refined_until_it_is_accurate():
    repair = {"type": "gamma", "mean": 10, "sd": 30}
    period = {"downtime_threshold": 40, "penalty_rate": 100, "penalty_cap": 20}
    result = run(MODEL.evaluate, catalogue(period, [design("a", 3, repair)]))
    expected = 100 * (gamma_excess(3, 1 / 9, 90, 40) - gamma_excess(3, 1 / 9, 90, 40.2))
    assert abs(result.cost.total - expected) <= result.error_bound <= 1e-4 * expected
    assert not result.warnings


def test_a_limit_within_the_usual_numerical_error_is_still_decided():
    repair = {"type": "gamma", "mean": 10, "sd": 20}
    counts = np.arange(1, 100)
    risk = stats.poisson.pmf(counts, 3) @ stats.gamma.sf(40, counts / 4, scale=40)
    designs = [design("cheap", 3, repair), design("safe", 1, repair, 1000)]
    document = catalogue({"downtime_threshold": 40, "penalty_rate": 1}, designs)
    for hair, chosen in ((1e-7, "cheap"), (-1e-7, "safe")):
        best = run(MODEL.optimize, {**document, "max_penalty_probability": risk + hair})
        assert (best.selection["c0"], best.optimal) == (chosen, True)


def test_a_level_that_every_selection_passes():
    period = {"downtime_threshold": 10, "penalty_rate": 5, "penalty_cap": 100}
    designs = [design("a", 900, 1.37), design("b", 800, 1.37, 7)]
    best = run(MODEL.optimize, catalogue(period, designs))
    assert (best.selection, best.optimal) == ({"c0": "a"}, True)
    assert best.evaluation.cost.total == close(100, rel=1e-9)


def test_repairs_that_are_all_longer_than_the_lattice():
    repair = {"type": "discrete", "values": [500.1, 700.3], "probabilities": [0.5, 0.5]}
    period = {"downtime_threshold": 3, "tiers": [{"downtime": 3, "fine": 100}]}
    best = run(
        MODEL.optimize, catalogue(period, [design("a", 1, repair), design("b", 0.1, 1.7, 70)])
    )
    assert best.evaluation.cost.total == close(-100 * math.expm1(-1), rel=1e-9)


def test_what_is_left_after_a_long_grace_time_has_a_limited_mean_near_zero():
    left = Weibull(scale=1.7, shape=0.6).law().residual(1000)
    for x in (1e-15, 1e-14, 1e-13):
        assert left.limited_mean(x) == close(x, rel=1e-9)


def test_a_switch_says_whether_a_point_mass_just_past_the_threshold_breaks_the_limit():
    designs = [design("a", 1, 9.0), design("b", 1, 10.000_001, 50)]
    others = [design("a", 0.01, math.pi)]
    period = {"downtime_threshold": 10, "penalty_rate": 1}
    best = run(MODEL.optimize, catalogue(period, designs, others, max_penalty_probability=0.4))
    # One repair of b passes the threshold, with the chance 0.63.
    assert [switch.within_risk_limit for switch in best.switches] == [False]


def test_a_group_without_a_spare_keeps_a_repair_that_ends_on_the_threshold():
    group = {**design("a", 1, 24), "redundancy": {"units": 2, "required": 2}}
    period = {"downtime_threshold": 24, "penalty_rate": 1}
    (found,) = run(MODEL.evaluate, catalogue(period, [group], contract={"units": UNITS})).periods
    mean = 8760 * (1 - (8760 / 8784) ** 2)
    assert found.downtime_mean == close(mean, rel=1e-12)
    assert found.penalty_probability == close(stats.poisson.sf(1, mean / 24), rel=1e-9)


def test_a_group_with_discrete_repairs_warns_of_levels_on_their_sums():
    repair = {"type": "discrete", "values": [4, 12], "probabilities": [0.5, 0.5]}
    group = {**design("a", 20, repair), "redundancy": {"units": 2}}
    period = {"downtime_threshold": 4, "penalty_rate": 1}
    result = run(MODEL.evaluate, catalogue(period, [group], contract={"units": UNITS}))
    assert any("discrete repair times" in warning for warning in result.warnings)


def worn(lifetime, **fields):
    return {"name": "a", "acquisition_cost": 0, "repair_cost": 0, "lifetime": lifetime, **fields}


def test_a_million_wearing_units_with_a_grace_time():
    life, repair = {"type": "exponential", "mean": 4}, {"type": "exponential", "mean": 10}
    contract = {"measured": "fleet_average", "incident": {"grace_time": 3}}
    period = {"downtime_threshold": 1.85, "penalty_rate": 1}
    document = catalogue(period, [worn(life, repair_time=repair)], contract=contract)
    (found,) = run(MODEL.evaluate, {**document, "fleet_size": 10**6}).periods
    # What is left of an exponential repair is exponential again.
    expected = 250_000 * math.exp(-0.3)
    counts = np.arange(180_000, 191_000)
    passing = stats.poisson.pmf(counts, expected) @ stats.gamma.sf(185_000, counts)
    assert found.penalty_probability == close(passing, abs=1e-4)


def test_a_cap_limits_what_an_error_in_the_failures_can_cost():
    period = {"downtime_threshold": 1, "penalty_rate": 1e12, "penalty_cap": 300}
    result = run(MODEL.evaluate, catalogue(period, [worn(0.7, repair_time=2)]))
    assert result.cost.total == close(300, rel=1e-9)
    assert result.error_bound < 1e-3


def test_rare_failures_past_the_threshold_do_not_make_a_simulation_disagree():
    history = {"elapsed": 0.5, "downtime": 30}
    period = {"downtime_threshold": 10, "penalty_rate": 100}
    document = catalogue(period, [design("a", 1e-5, 10)], history=history, samples=2000, seed=1)
    measures = run(MODEL.simulate, document).measures
    assert measures.total_cost.estimate == 2000 < measures.total_cost.analytic
    assert measures.total_cost.agrees
    assert measures.expected_excess.agrees


def test_a_frontier_of_a_fleet_too_large_to_simulate():
    document = under_terms(3, 2, "cap", 10**6)
    document["contract"]["measured"] = "per_system"
    best = run(MODEL.optimize, {**document, "frontier": True})
    assert best.frontier_proven
    assert {point.total_quantile_95 for point in best.frontier} == {None}
    assert "longer time_limit" in best.warnings[0]
    assert best.plot("What less risk costs")


def test_the_estimate_of_time_sees_wear_out_in_any_design():
    document = wearing(5, 5, 2, 120)
    steady = design("steady", 0.3, 10)

    def seconds(arrange):
        components = [{**c, "designs": arrange(c["designs"])} for c in document["components"]]
        return MODEL.optimize.seconds(MODEL.optimize.parse({**document, "components": components}))

    assert seconds(lambda worn: [steady, *worn]) == close(seconds(lambda worn: [*worn, steady]))


def test_the_limit_on_failures_follows_a_rising_hazard():
    """Each unit fails 7,321 times in the last year, though its mean life is 1.9 years."""
    document = wearing(1, 1, 1, 10)
    life = {"type": "weibull", "scale": 2, "shape": 6}
    document["components"][0]["designs"][0] |= {"lifetime": life, "on_failure": "repair"}
    assert "7.32e+07" in refusal(MODEL.evaluate, {**document, "fleet_size": 10_000})["/components"]


def test_the_limits_on_levels_groups_and_posteriors():
    fleet = first_designs(under_terms(5, 1, "credits", 3000))
    fleet["contract"]["measured"] = "per_system"
    history = {"elapsed": 0.5, "system_downtimes": np.linspace(0, 0.9, 3000).tolist()}
    assert "/history/system_downtimes" in refusal(MODEL.evaluate, {**fleet, "history": history})

    period = {"downtime_threshold": 1, "penalty_rate": 1}
    part = design("a", {"type": "lognormal", "mean": 1, "sd": 1}, 1)
    learning = catalogue(period, *[[part]] * 2001, history={"elapsed": 0.5})
    assert "2,000" in refusal(MODEL.evaluate, learning)["/history"]
    groups = [[{**part, "redundancy": {"units": 2}}]] * 2001
    redundant = catalogue(period, *groups, contract={"units": UNITS})
    assert "2,000" in refusal(MODEL.evaluate, redundant)["/components"]
