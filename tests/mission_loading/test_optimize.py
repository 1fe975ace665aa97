import math

import numpy as np
import pytest
from scipy import stats

from reliplan.mission_loading import MODEL
from tests.mission_loading.missions import PAPER_REPAIR, discrete, in_unit, paper, weibull
from tests.support import close, run


def levels(*rows, **changes):
    keys = ("name", "productivity", "operating_cost_rate", "lifetime")
    loads = [dict(zip(keys, row, strict=True)) for row in rows]
    mission = {"work": 500, "deadline": 50, "repair_time": PAPER_REPAIR, "repair_cost_rate": 2}
    return mission | {"retained_age": 0.3, "loads": loads} | changes


FOUR = [
    ("L1", 25, 2.6, weibull(1.6, 9)),
    ("L2", 20, 2.3, weibull(1.3, 18)),
    ("L3", 14, 2.0, weibull(1, 60)),
    ("L4", 9, 1.0, weibull(1, 200)),
]


def test_the_papers_optima():
    safe = run(MODEL.optimize, paper(0.5, min_success_probability=0.9))
    assert safe.load == close(1.1, abs=0.03)
    assert safe.evaluation.expected_cost == close(46.93, abs=0.06)
    assert safe.evaluation.success_probability == close(0.9, rel=1e-9)
    assert safe.most_reliable.load == close(0.68, abs=0.04)
    assert safe.converged
    assert not safe.warnings
    free = run(MODEL.optimize, paper(0.1))
    assert free.load == close(1.2, abs=0.05)
    assert free.evaluation.expected_cost == close(47.8, abs=0.11)
    assert free.most_reliable.evaluation.success_probability == close(0.98, abs=0.003)


def test_listed_loads():
    # The cost of L2 was recomputed by separate quadrature. L4 is too slow.
    result = run(MODEL.optimize, levels(*FOUR, min_success_probability=0.95))
    assert (result.load, result.most_reliable.load) == ("L2", "L2")
    assert result.evaluation.expected_cost == close(74.32799, rel=1e-5)
    assert [point.feasible for point in result.curve] == [False, True, True, False]


def test_no_load_is_safe_enough():
    result = run(MODEL.optimize, levels(*FOUR, min_success_probability=0.999))
    assert (result.feasible, result.load, result.evaluation) == (False, None, None)
    assert result.most_reliable.load == "L2"


@pytest.mark.parametrize(("document", "quickest"), [(levels(*FOUR), "L1"), (paper(0.5), 2)])
def test_no_load_can_succeed(document, quickest):
    result = run(MODEL.optimize, document | {"deadline": 5})
    assert not result.feasible
    assert result.most_reliable.load == quickest
    assert result.most_reliable.evaluation.success_probability == 0


def test_equal_costs_go_to_the_more_reliable_and_the_least_probability_may_be_met_exactly():
    rows = [("frail", 30, 0.3, weibull(1, 3)), ("sound", 10, 0.1, weibull(1, 1000))]
    assert run(MODEL.optimize, levels(*rows, repair_cost_rate=0)).load == "sound"
    exactly = levels(*rows, min_success_probability=math.exp(-0.05))
    assert run(MODEL.optimize, exactly).load == "sound"


def poisson_problem(seed):
    """Exponential lives and a constant repair: a range with many jumps, known in closed form."""
    rng = np.random.default_rng(seed)
    mean, repair = 10 ** rng.uniform(-0.3, 1.5), 10 ** rng.uniform(-0.3, 0.8)
    law, exponent = rng.choice(["power", "exponential"]), rng.uniform(0.2, 1.8)
    rate, life = 10 ** rng.uniform(-1.5, 0.7), {"type": "exponential", "mean": mean}
    document = paper(0, life, repair_time=repair, repair_cost_rate=rate, deadline=45)
    document["load_range"] |= {"low": 0.3, "acceleration": {"law": str(law), "exponent": exponent}}
    loads = np.linspace(500 / 25 / 45 + 1e-9, 2, 20_000)
    running = 20 / loads
    failures = running / mean * (loads**exponent if law == "power" else np.exp(loads * exponent))
    fitting = np.floor((45 - running) / repair)
    probability = stats.poisson.cdf(fitting, failures)
    repairs = failures * stats.poisson.cdf(fitting - 1, failures) / probability
    return document, probability, (0.8 + 1.2 * loads**1.4) * running + rate * repair * repairs


@pytest.mark.parametrize("seed", range(12))
def test_a_range_with_jumps_against_a_dense_scan_of_the_closed_form(seed):
    document, probability, cost = poisson_problem(seed)
    for share in (0, 0.7, 0.9999):
        least = share * probability.max()
        result = run(MODEL.optimize, document | {"min_success_probability": least})
        best = cost[probability >= least].min()
        assert best * (1 - 1e-3) <= result.evaluation.expected_cost <= best * (1 + 1e-8)
        assert result.evaluation.success_probability >= least * (1 - 1e-9)
        assert result.most_reliable.evaluation.success_probability >= probability.max() * (1 - 1e-7)
        assert result.converged


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (weibull(3, 14), discrete([2, 5], [0.6, 0.4])),
        (weibull(10, 9), {"type": "gamma", "mean": 4, "sd": 0.05}),
        (discrete([6, 17], [0.3, 0.7]), {"type": "exponential", "mean": 4}),
        (9.0, 3.0),
        ({"type": "loglogistic", "scale": 20, "shape": 0.9}, 3.0),
    ],
)
def test_a_range_against_a_scan_of_evaluations(life, repair):
    document = paper(0.1, life, repair_time=repair, after_repair="conditional")
    scan = [run(MODEL.evaluate, document | {"load": load}) for load in np.linspace(0.5, 2, 101)]
    result = run(MODEL.optimize, document | {"min_success_probability": 0.8})
    best = min(point.expected_cost for point in scan if point.success_probability >= 0.8)
    highest = max(point.success_probability for point in scan)
    assert result.evaluation.expected_cost <= best * (1 + 1e-7)
    assert result.most_reliable.evaluation.success_probability >= highest * (1 - 1e-7)
    assert run(MODEL.evaluate, document | {"load": result.load}) == result.evaluation


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 7, 1e15])
def test_an_optimum_exactly_on_a_jump(unit):
    # Running harder costs more, and three repairs first fit at 20 / L = 50 - 3 * 6.
    document = paper(0, repair_time=6, min_success_probability=0.99)
    document["load_range"]["operating_cost_rate"] = {"coefficient": 1, "exponent": 3}
    result = run(MODEL.optimize, in_unit(document, unit))
    assert result.load == close(20 / 32, rel=1e-12)
    assert "jumps at this load" in result.warnings[0]


def test_a_range_that_starts_too_slow():
    document = paper(0, repair_cost_rate=50)
    document["load_range"]["low"] = 0
    result = run(MODEL.optimize, document)
    # Below 20 / 46 no repair fits, and running costs least where one is about to.
    assert result.load == close(20 / 46, rel=1e-4)
    assert (result.curve[0].load, result.curve[0].expected_cost) == (0, None)
    assert [point.load for point in result.curve] == sorted({point.load for point in result.curve})


def test_the_cheapest_load_may_lie_at_the_edge_of_the_possible():
    # Five failures are certain, and their repairs cost nothing once the slack shrinks to none.
    repair = {"type": "exponential", "mean": 2}
    document = paper(0, 3.0, repair_time=repair, deadline=30)
    document["load_range"]["operating_cost_rate"] = {"coefficient": 1}
    result = run(MODEL.optimize, document)
    assert result.load == close(20 / 30, rel=1e-5)
    assert result.evaluation.expected_cost == close(20, rel=1e-5)
    assert "Consider a min_success_probability" in result.warnings[0]


def test_a_range_of_one_load():
    document = paper(0.5)
    document["load_range"] |= {"low": 1.5, "high": 1.5}
    assert run(MODEL.optimize, document).load == 1.5


@pytest.mark.parametrize("document", [paper(0.5), levels(*FOUR)])
def test_the_time_limit_leaves_the_best_found(document):
    result = run(MODEL.optimize, document | {"time_limit": 1e-6})
    assert result.feasible
    assert not result.converged
    assert "time limit" in result.warnings[0]


def test_the_example_is_decided_by_its_constraint():
    example = MODEL.example("optimize")
    result = run(MODEL.optimize, example)
    least = example["min_success_probability"]
    assert result.evaluation.success_probability == close(least, rel=1e-9)
