import math

import mpmath
import numpy as np
import pytest

from reliplan.reliability_allocation import MODEL
from tests.reliability_allocation import oracles
from tests.reliability_allocation.fleets import (
    at_middle,
    component,
    fleet,
    given,
    large,
    period,
    small,
    thesis,
)
from tests.support import FAMILIES, close, refusal, run, scaled

RATES = {"c1": 0.4, "c2": 0.6}


def evaluate(document):
    return run(MODEL.evaluate, document)


def test_thesis_example():
    """Section 3.3.2; the values were recomputed by separate enumeration."""
    result = evaluate(thesis(failure_rates=RATES))
    assert result.cost.production == close(11816666.666666668, rel=1e-12)
    assert result.cost.design == close(5249399.58943508, rel=1e-12)
    assert result.cost.repair == close(53983993.48742669, rel=1e-12)
    assert result.cost.penalty == close(192868859.94923705, rel=1e-10)
    assert result.cost.total == close(263918919.69276547, rel=1e-10)
    assert result.service_level == close(0.2863079838171816, rel=1e-10)
    assert [c.downtime_mean_share for c in result.components] == close([0.25, 0.75], rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_bonus_discounting_and_unequal_periods_against_enumeration(seed):
    document = at_middle(small(seed, 3, (10, 17.3219281, 8 * math.pi)))
    oracle = oracles.TwoComponents(document)
    expected = oracle.total(*document["failure_rates"].values(), oracle.thresholds)[0, 0]
    result = evaluate(document)
    assert result.cost.total == close(expected, abs=result.error_bound)
    assert result.error_bound < 1e-9 * abs(expected)


@pytest.mark.parametrize("threshold", [0, 0.3, 0.3 - 1e-7, 9.0])
def test_downtime_equal_to_the_threshold_is_not_fined(threshold):
    """In floating point 0.1 + 0.2 exceeds 0.3. At 9 the excess is about 1e-27."""
    result = evaluate(given([0.1, 0.2], [1.0, 2.0], [period(1, threshold)]))
    excess, within = oracles.enumerated([0.1, 0.2], [1.0, 2.0], threshold, most=100)
    assert result.service_level == close(within, rel=1e-10)
    assert result.periods[0].expected_excess == close(excess, rel=1e-8, abs=1e-40)


def test_discrete_repair_times_thin_the_failures():
    result = evaluate(given([FAMILIES["discrete"]], [2.0], [period(1.5, 4)]))
    excess, within = oracles.enumerated([0.5, 1, 3], [1.2, 1.5, 0.3], 4, most=30)
    assert result.periods[0].expected_excess == close(excess, rel=1e-10)
    assert result.service_level == close(within, rel=1e-10)


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"constant", "discrete"}))
@pytest.mark.parametrize("threshold", [0.7, 4.1])
def test_continuous_repair_times_against_a_very_fine_grid(family, threshold):
    stated = reference = FAMILIES[family]
    if family == "generalized_erlang":
        # Phases this close in rate are an Erlang to the second order, yet take their own code.
        stated = {"type": family, "rates": [1 / 0.50001, 1 / 0.49999]}
        reference = {"type": "gamma", "mean": 1, "sd": math.sqrt(0.5)}
    result = evaluate(given([stated], [1.5], [period(1, threshold)]))
    excess, within = oracles.by_rounding(reference, 1.5, threshold, cells=1 << 13)
    assert result.periods[0].expected_excess == close(excess, rel=1e-6)
    assert result.service_level == close(within, rel=1e-6)
    assert not result.warnings


@pytest.mark.parametrize("shape", [0.3, 1, 25])
@pytest.mark.parametrize(("constant", "threshold"), [(7.5, 15), (7.5, 41.3), (math.pi, 20)])
def test_gamma_beside_constant_repairs_and_the_error_bounds(shape, constant, threshold):
    """At 15 the threshold lies on an atom, where a shape below 1 puts a pole of the density."""
    gamma = {"type": "gamma", "mean": 10, "sd": 10 / math.sqrt(shape)}
    result = evaluate(given([gamma, constant], [1.5, 0.8], [period(1, threshold)]))
    excess, within = oracles.gamma_and_constant(shape, 10 / shape, 1.5, constant, 0.8, threshold)
    assert result.cost.penalty == close(1e7 * excess, abs=result.error_bound)
    assert result.service_level == close(within, abs=result.service_level_error_bound)
    assert result.error_bound < 1e-6 * result.cost.penalty
    assert result.service_level_error_bound < 1e-6


def test_many_repair_times_without_a_step_keep_their_heavy_atoms():
    """Below twice the shortest repair, one failure at most fits under the threshold."""
    repairs = 10 + np.sqrt(np.arange(2, 42)) * 1.37
    threshold = float(repairs[20])
    result = evaluate(given(repairs.tolist(), [0.02] * 40, [period(1, threshold)]))
    none = math.exp(-0.8)
    shortfall = none * (threshold + 0.02 * (threshold - repairs[:21]).sum())
    assert result.service_level == close(none * (1 + 0.02 * 21), rel=1e-6)
    excess = 0.02 * repairs.sum() - threshold + shortfall
    assert result.periods[0].expected_excess == close(excess, rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_units_do_not_matter(family):
    def in_units(year, hour):
        repairs = [scaled(FAMILIES[family], 8 * hour), 6 * hour]
        terms = [period(year, 18 * hour, 1e4 / hour, 2e3 / hour), period(2 * year, 30 * hour, 0)]
        return evaluate(given(repairs, [1.1 / year, 0.7 / year], terms, discount=0.1 / year))

    first, second = in_units(1, 1), in_units(8760, 1 / 24)
    assert second.cost.total == close(first.cost.total, rel=1e-7)
    assert second.service_level == close(first.service_level, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_splitting_a_period_never_lowers_the_penalty(seed):
    """The thesis's Lemma 3.3. It needs one penalty rate and no discounting."""
    rng = np.random.default_rng(seed)
    repairs = [scaled(list(FAMILIES.values())[seed], 10), 4.0]
    rates, threshold = rng.uniform(0.2, 2, 2).tolist(), rng.uniform(10, 80)
    whole = evaluate(given(repairs, rates, [period(3, threshold)]))
    time, share = rng.random(2)
    halves = [period(3 * time, threshold * share), period(3 - 3 * time, threshold * (1 - share))]
    for_halves = given(repairs, rates, halves)
    best = run(MODEL.optimize, for_halves | {"decide": "thresholds"}).evaluation
    slack = whole.error_bound + best.error_bound
    assert whole.cost.penalty - slack <= best.cost.penalty
    assert best.cost.penalty <= evaluate(for_halves).cost.penalty + slack


def test_the_penalty_is_not_convex_in_the_rates():
    """Against the thesis's Theorem 3.1; the values were recomputed by separate enumeration."""
    ends_and_middle = [(0.2, 0.01), (0.02, 0.1), (0.11, 0.055)]
    excesses = [
        evaluate(given([10, 20], rates, [period(1, 25)])).periods[0].expected_excess
        for rates in ends_and_middle
    ]
    assert excesses == close([0.01795, 0.08343, 0.05519], abs=5e-6)
    assert excesses[2] > (excesses[0] + excesses[1]) / 2


def test_order_of_components_does_not_matter():
    document = at_middle(large(12, 3, "mixed", unequal=True))
    turned = document | {"components": document["components"][::-1]}
    assert evaluate(turned).cost.total == close(evaluate(document).cost.total, rel=1e-8)


@pytest.mark.parametrize("rate", [1 - 1e-13, 0.5, 0.0521])
def test_cost_curves_keep_their_digits(rate):
    """Against the definitions in 50 digits: next to max_rate, and at a design cost of 1e201."""
    costs = {"production": {"base": 0, "exponent": 2.5}, "design": {"base": 0, "rate_floor": 0.05}}
    part = component("c", 1, low=0.051, **costs)
    result = evaluate(fleet([part], [period(1, 1)], size=1, failure_rates={"c": rate}))
    with mpmath.workdps(50):
        exact = mpmath.mpf(rate)
        unit = 1e3 * (exact**-2.5 - 1)
        design = 2e5 * mpmath.expm1((1 - exact) / (exact - 0.05))
    assert result.cost.production == close(float(unit), rel=1e-12)
    assert result.cost.design == close(float(design), rel=1e-12)


def test_a_zero_slope_costs_nothing_even_at_the_floor():
    part = component("c", 1, design={"slope": 0, "rate_floor": 0.1 - 1e-12})
    result = evaluate(fleet([part], [period(1, 1)], failure_rates={"c": 0.1}))
    assert result.cost.design == 2e5


def test_instant_repairs_and_an_endless_threshold():
    instant = evaluate(given([0], [1.0], [period(1, 5, 10, 2)]))
    assert (instant.cost.penalty, instant.cost.bonus, instant.service_level) == (0, 1000, 1)
    endless = evaluate(given([FAMILIES["lognormal"], 2], [1.0, 1.0], [period(1, 1e30)]))
    assert (endless.cost.penalty, endless.service_level) == (0, 1)


def test_an_unresolved_penalty_is_flagged():
    result = evaluate(given([FAMILIES["exponential"]], [1.0], [period(1, 40, 1e25)]))
    assert "could not be resolved" in result.warnings[0]


def test_curves_on_request():
    result = evaluate(thesis(failure_rates=RATES, curves=True))
    point = result.periods[0].downtime_curve[30]
    within = oracles.enumerated([10, 20], [1.6, 2.4], point.downtime)[1]
    assert point.probability == close(within, rel=1e-9)


STEEP = component("c", 1, design={"rate_floor": 0.0999})
DEAR = component("c", 1, low=1e-3, production={"exponent": 100}, design={"slope": 0})


@pytest.mark.parametrize(
    ("parts", "rates", "pointer", "words"),
    [
        ([component("c", 1)], {}, "/failure_rates/c", "No rate"),
        ([component("c", 1)], {"c": 0.5, "x": 1}, "/failure_rates/x", "no component"),
        ([component("c", 1)], {"c": 1.001}, "/failure_rates/c", "max_rate 1"),
        ([component("c", 1)] * 2, {"c": 0.5}, "/components/1/name", "more than once"),
        ([component("c", 1, 2, 1)], {"c": 1}, "/components/0/max_rate", "below min_rate"),
        (
            [component("c", 1, design={"rate_floor": 0.1})],
            {"c": 1},
            "/components/0/design/rate_floor",
            "below min_rate",
        ),
        ([STEEP], {"c": 0.1}, "/failure_rates/c", "1e+280"),
        ([DEAR], {"c": 1e-3}, "/failure_rates/c", "1e+100"),
        ([component("c", 1, high=1e7)], {"c": 2e6}, "/failure_rates", "1,000,000"),
        ([component(f"c{i}", 1) for i in range(1001)], {}, "/components", "1000"),
    ],
)
def test_refusals(parts, rates, pointer, words):
    document = fleet(parts, [period(1, 5)], failure_rates=rates)
    assert words in refusal(MODEL.evaluate, document)[pointer]
    assert words in refusal(MODEL.simulate, document)[pointer]
