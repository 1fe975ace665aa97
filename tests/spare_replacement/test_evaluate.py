import math

import mpmath
import numpy as np
import pytest

from reliplan.control import UNWATCHED
from reliplan.spare_replacement import MODEL
from reliplan.spare_replacement.equivalent_age import UnitAndSpare
from tests.spare_replacement.reference import FineGrid, nested_quad
from tests.spare_replacement.systems import (
    LIVES,
    by_moments,
    gearbox,
    in_units,
    on_failure,
    preventive,
    random_policy,
    random_system,
    system,
    uniform,
    weibull,
)
from tests.support import FAMILIES, close, refusal, run, scaled

EXPONENTIAL = {"type": "exponential", "mean": 1.0}


def evaluate(document):
    return run(MODEL.evaluate, document)


@pytest.mark.parametrize(
    ("cycle", "switch"), [(1.1867, None), (0.5, None), (3.1946, 2.6946), (2, 1)]
)
def test_gearbox_against_the_papers_equations_by_nested_quadrature(cycle, switch):
    result = evaluate(gearbox() | (preventive(cycle, switch) if switch else on_failure(cycle)))
    expected = nested_quad(gearbox(), cycle, switch or math.inf, tolerance=1e-11)
    assert abs(result.cost_rate - expected) <= result.error_bound <= 1e-8 * expected
    assert result.warnings == []


# Luo et al., Table 3, by shelf scale: cycle, switch time, cost rate, holding time, and the
# probabilities of preventive and failure switching.
TABLE_3 = {
    3: (3.1946, 2.6946, 193.2285, 1.5293, 0.0387, 0.6603),
    4: (3.3354, 2.8354, 193.2788, 1.6273, 0.0350, 0.7753),
    5: (3.3454, 2.8454, 193.2853, 1.6758, 0.0406, 0.8315),
    6: (3.2648, 2.5043, 193.8032, 1.6772, 0.1180, 0.7946),
}


@pytest.mark.parametrize("shelf_scale", TABLE_3)
def test_table_3_holds_up_to_the_switch_but_its_cost_rates_do_not(shelf_scale):
    cycle, switch_time, printed_rate, *printed = TABLE_3[shelf_scale]
    result = evaluate(gearbox(shelf_scale) | preventive(cycle, switch_time))
    switches = result.preventive_switch_probability, result.failure_switch_probability
    assert [result.holding_time, *switches] == close(printed, abs=1e-4)
    assert result.cost_rate == close(
        nested_quad(gearbox(shelf_scale), cycle, switch_time), rel=1e-8
    )
    assert result.cost_rate < printed_rate - 5


@pytest.mark.parametrize("name", LIVES)
@pytest.mark.parametrize("role", ["alone", "running", "stored"])
def test_every_life_against_a_fine_grid(name, role):
    other = list(LIVES.values())[(list(LIVES).index(name) + 4) % len(LIVES)]
    lives = {
        "alone": (LIVES[name], None),
        "running": (LIVES[name], scaled(other, 2)),
        "stored": (weibull(1, 2.5), scaled(LIVES[name], 1.5)),
    }
    document = system(*lives[role], lead_time=0.4, salvage_decay=0.3)
    reference = FineGrid(document, panels=2000)
    for policy in (on_failure(1.6), on_failure(None), preventive(1.6, 0.8), preventive(None, 0.8)):
        result = evaluate(document | policy)
        for field, value in reference.evaluate(policy["policy"]).items():
            assert getattr(result, field) == close(value, rel=1e-6, abs=1e-8), field
        assert result.error_bound < 1e-7 * result.cost_rate
        switch_time = policy["policy"].get("switch_time", math.inf)
        point = result.reliability_curve[25]
        assert point.reliability == close(reference.at(point.time, switch_time)[0], abs=1e-7)


@pytest.mark.parametrize("lead_time", [0, 1e-13, 1e-5, 0.5, 1e9])
@pytest.mark.parametrize("order_time", [2**-20, 1.0, 32.0])
def test_exponential_lives_against_closed_forms(lead_time, order_time):
    # With a shelf rate of 1/4 the system is a warm standby pair: R_s = 5 e^-t - 4 e^(-5t/4).
    cycle = order_time + lead_time
    document = system(EXPONENTIAL, scaled(EXPONENTIAL, 4), lead_time, salvage_decay=0.2)
    result = evaluate(document | on_failure(cycle))
    with mpmath.workdps(60):
        end, lead = mpmath.mpf(cycle), mpmath.mpf(lead_time)

        def uptime(t):
            return -5 * mpmath.expm1(-t) + 16 * mpmath.expm1(-1.25 * t) / 5

        both = mpmath.exp(-1.25 * end)
        runs, held = 5 * mpmath.exp(-end) - 4 * both, (1 - both) / 1.25
        length = lead + uptime(end - lead)
        downtime = length - uptime(end)
        cost = 180 * downtime + 10 * held + 150 * runs + 250 * (1 - runs + held)
        cost -= 50 * mpmath.exp(-0.2 * end) * both
    assert result.cost_rate == close(float(cost / length), rel=1e-9)
    assert result.downtime == close(float(downtime), rel=1e-7)
    assert result.availability == close(float(uptime(end) / length), rel=1e-9)
    assert result.survival_probability == close(float(runs), rel=1e-8)
    assert result.failure_switch_probability == close(float(held), rel=1e-9)
    for point in result.reliability_curve:
        exact = 5 * math.exp(-point.time) - 4 * math.exp(-1.25 * point.time)
        assert point.reliability == close(exact, abs=1e-9)


EXTREME_LIVES = LIVES | {
    "weibull 0.1": weibull(1, 0.1),
    "weibull 1000": weibull(1, 1000),
    "lognormal, sd 1000": by_moments("lognormal", 1, 1000),
    "narrow lognormal": by_moments("lognormal", 1, 0.01),
    "gamma, sd 5": by_moments("gamma", 1, 5),
    "narrow gamma": by_moments("gamma", 1, 0.01),
    "narrowest gamma": by_moments("gamma", 1, 1e-6),
    "narrow normal": {"type": "truncated_normal", "mu": 1, "sigma": 0.01, "low": 0, "high": 1e9},
    "flat normal": {"type": "truncated_normal", "mu": 1, "sigma": 1e9, "low": 0, "high": 2},
    "normal's tail": {"type": "truncated_normal", "mu": -900, "sigma": 30, "low": 0, "high": 99},
    "stiff phases": {"type": "generalized_erlang", "rates": [1, 2, 2, 1e9]},
    "many phases": {"type": "generalized_erlang", "rates": [30 + k for k in range(40)]},
}


@pytest.mark.parametrize("name", EXTREME_LIVES)
def test_a_shelf_that_ages_ten_times_slower_gives_a_tenth_of_the_age(name):
    # The paper's equation 1. The narrow lives' chances of failure are far below 1e-308 here.
    life = EXTREME_LIVES[name]
    pair = UnitAndSpare(MODEL.optimize.parse(system(life, scaled(life, 10))), UNWATCHED)
    ages = np.array([1e-3, 0.1, 0.35, 0.7, 0.99, 1.0])
    ages = ages[ages > life.get("low", 0)]
    assert pair.equivalent_age(10 * ages) == close(ages, rel=1e-9)


@pytest.mark.parametrize("name", EXTREME_LIVES)
def test_running_to_failure_without_ageing_uses_two_whole_lives(name):
    document = system(EXTREME_LIVES[name], lead_time=3) | on_failure(None)
    mean = UnitAndSpare(MODEL.evaluate.parse(document), UNWATCHED).unit.law.mean
    result = evaluate(document)
    assert result.cycle_length == close(3 + 2 * mean, rel=1e-8)
    assert result.cost_rate == close((180 * 3 + 10 * mean + 500) / (3 + 2 * mean), rel=1e-8)
    assert result.downtime == 3
    assert result.survival_probability == result.salvage_probability == 0


@pytest.mark.parametrize("name", EXTREME_LIVES)
def test_a_shelf_as_harsh_as_running_makes_a_parallel_pair(name):
    life = EXTREME_LIVES[name]
    result = evaluate(system(life, life) | on_failure(1))
    both_run = result.salvage_probability
    assert result.survival_probability == close(2 * math.sqrt(both_run) - both_run, rel=1e-7)
    assert result.failure_switch_probability == close((1 - both_run) / 2, rel=1e-7)


def test_the_age_jumps_where_a_bounded_shelf_life_begins():
    # Until time 1 the spare is new and lasts 2 to 3; just after, it is 2 old and lasts 0 to 1.
    document = system(uniform(2, 3), uniform(1, 5), lead_time=0)
    for switch_time, length in [(1, 3.5), (1 + 1e-12, 3.5), (1 + 1e-8, 1.5)]:
        assert evaluate(document | preventive(None, switch_time)).cycle_length == close(
            length, 1e-7
        )


def test_a_switch_that_is_never_made_is_failure_switching():
    plain = evaluate(gearbox() | on_failure(None))
    assert evaluate(gearbox() | preventive(None, None)) == plain
    assert evaluate(gearbox() | preventive(None, 1e30)).cost_rate == close(plain.cost_rate, 1e-10)
    assert evaluate(gearbox() | on_failure(1e30)).cost_rate == close(plain.cost_rate, 1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    document = random_system(rng)
    document |= random_policy(rng, document["lead_time"])
    factor = [3.15576e7, 0.01, 1e20, 1e-20][seed % 4]
    result, changed = evaluate(document), evaluate(in_units(document, factor))
    assert changed.cost_rate * factor == close(result.cost_rate, rel=1e-8)
    assert changed.downtime / factor == close(result.downtime, rel=1e-7, abs=1e-25)
    assert changed.availability == close(result.availability, rel=1e-8)


def test_a_policy_on_its_boundary_survives_rounding():
    assert 0.3 - 0.1 < 0.2
    document = system(weibull(1, 2), lead_time=0.1)
    inside = evaluate(document | preventive(0.3 + 1e-11, 0.2)).cost_rate
    assert evaluate(document | preventive(0.3, 0.2)).cost_rate == close(inside, rel=1e-9)
    assert evaluate(document | on_failure(0.3 - 0.2)).cycle_length == close(0.1, rel=1e-12)


def test_a_rate_lost_in_cancellation_comes_with_a_warning():
    # No unit can fail within the cycle, and the salvage all but repays the replacement.
    document = system(uniform(2, 3), holding_rate=1e-9, salvage=150) | on_failure(1)
    assert "may be off" in evaluate(document).warnings[0]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"operating_life": 2}, "/operating_life"),
        ({"operating_life": by_moments("gamma", 0, 0)}, "/operating_life"),
        ({"operating_life": by_moments("lognormal", 1, 1e-7)}, "/operating_life"),
        ({"shelf_life": 0}, "/shelf_life"),
        ({"shelf_life": FAMILIES["discrete"]}, "/shelf_life"),
        ({"shelf_life": uniform(1, 1)}, "/shelf_life"),
        (system(by_moments("gamma", 1, 10), by_moments("gamma", 1, 10)), "/shelf_life/sd"),
        (on_failure(0.4), "/policy/cycle"),
        (on_failure(0) | {"lead_time": 0}, "/policy/cycle"),
        (preventive(2, 1.6), "/policy/switch_time"),
        (preventive(2, 0), "/policy/switch_time"),
        (preventive(2, None), "/policy/switch_time"),
    ],
)
def test_refusals(change, pointer):
    assert list(refusal(MODEL.evaluate, gearbox() | on_failure(2) | change)) == [pointer]


@pytest.mark.parametrize("size", [1e-30, 1e30])
@pytest.mark.parametrize("field", ["operating_life", "shelf_life", "lead_time", "switch", "costs"])
def test_extreme_sizes_give_finite_results(field, size):
    changes = {
        "lead_time": {"lead_time": size} | on_failure(max(size, 1)),
        "switch": preventive(None, size),
        "costs": {"costs": dict.fromkeys([*gearbox()["costs"], "salvage_decay"], size)},
    }
    result = evaluate(gearbox() | on_failure(2) | changes.get(field, {field: weibull(size, 0.5)}))
    assert result.cost_rate > 0
    assert result.error_bound < 1e-6 * result.cost_rate
