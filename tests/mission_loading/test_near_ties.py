"""Problems made so that the best load, or feasibility itself, is decided by a hair."""

import math

import numpy as np
import pytest
from scipy import special, stats

from reliplan.mission_loading import MODEL
from tests.mission_loading.missions import discrete, gamma, paper
from tests.support import close, run

COUNTS = np.arange(150)
# This is a hundred times the tolerance for ties, and far below the promised accuracy.
HAIR = 1e-7


def repair_sums(repair, slack):
    """P(j repairs fit) and E[their total; they fit], by gamma or binomial sums."""
    if repair["type"] == "gamma":
        shape = (repair["mean"] / repair["sd"]) ** 2
        room = slack * shape / repair["mean"]
        fits = np.append(1, special.gammainc(COUNTS[1:] * shape, room))
        return fits, COUNTS * repair["mean"] * special.gammainc(COUNTS * shape + 1, room)
    (short, long), j = repair["values"], COUNTS[:, None]
    totals = (j - COUNTS) * short + COUNTS * long
    chances = stats.binom.pmf(COUNTS, j, repair["probabilities"][1]) * (totals <= slack + 1e-9)
    return chances.sum(axis=1), (chances * totals).sum(axis=1)


def exact(document, level):
    """The probability and cost of a gamma life under perfect repair, whose sums are gamma."""
    running, life = document["work"] / level["productivity"], level["lifetime"]
    shape = (life["mean"] / life["sd"]) ** 2
    beyond = special.gammaincc((COUNTS + 1) * shape, running * shape / life["mean"])
    failures = np.diff(beyond, prepend=0)
    fits, totals = repair_sums(document["repair_time"], document["deadline"] - running)
    repair_cost = document["repair_cost_rate"] * (failures @ totals) / (failures @ fits)
    return failures @ fits, level["operating_cost_rate"] * running + repair_cost


def listed_problem(seed):
    """Four loads. With odd seeds, some sums of repair times fill a slack exactly."""
    rng = np.random.default_rng(seed)
    repair = discrete([1.0, 2.5], [0.6, 0.4]) if seed % 2 else gamma(rng.uniform(0.5, 5), 1.6)
    loads = [
        {
            "name": f"L{running}",
            "productivity": 1 / running,
            "operating_cost_rate": rng.uniform(2, 3),
            "lifetime": gamma(rng.choice([1, rng.uniform(0.6, 5)]).item(), rng.uniform(1, 6)),
        }
        for running in rng.choice(np.arange(8, 18), 4, replace=False).tolist()
    ]
    document = {"work": 1, "deadline": 20, "repair_time": repair, "repair_cost_rate": 0.5}
    document |= {"retained_age": 0, "loads": loads}
    return document, *np.array([exact(document, level) for level in loads]).T


def doubts(result):
    return any("numerical error" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(10))
def test_a_listed_rival_that_is_repriced_to_win_or_lose_by_a_hair(seed):
    document, _, costs = listed_problem(seed)
    best, rival = (document["loads"][index] for index in costs.argsort()[[0, 1 + seed % 3]])
    for hair, winner in ((-HAIR, rival), (HAIR, best)):
        change = costs.min() * (1 + hair) - exact(document, rival)[1]
        rival["operating_cost_rate"] += change * rival["productivity"]
        assert run(MODEL.optimize, document).load == winner["name"]


@pytest.mark.parametrize("seed", range(10))
def test_a_least_probability_that_a_listed_load_meets_or_misses_by_a_hair(seed):
    document, probabilities, costs = listed_problem(seed)
    names = np.array([level["name"] for level in document["loads"]])
    for level in {probabilities[costs.argmin()], probabilities.max()}:
        for hair in (-10 * HAIR, 10 * HAIR):
            least = min(level * (1 + hair), 1)
            result = run(MODEL.optimize, document | {"min_success_probability": least})
            safe = probabilities >= least * (1 - 1e-9)
            assert result.feasible == safe.any()
            assert result.load == (names[safe][costs[safe].argmin()] if safe.any() else None)


def test_a_verdict_within_the_numerical_error_is_flagged_and_a_clear_one_is_not():
    document = listed_problem(0)[0]
    document["loads"] = [level | {"lifetime": gamma(2, 3)} for level in document["loads"][:2]]
    probabilities, costs = np.array([exact(document, level) for level in document["loads"]]).T
    for hair, flagged in ((-3e-8, True), (3e-8, True), (-1e-3, False), (1e-3, False)):
        least = probabilities.max() * (1 + hair)
        assert doubts(run(MODEL.optimize, document | {"min_success_probability": least})) == flagged
    rival = document["loads"][1]
    for hair, flagged in ((3e-9, True), (1e-3, False)):
        change = costs[0] * (1 + hair) - exact(document, rival)[1]
        rival["operating_cost_rate"] += change * rival["productivity"]
        assert doubts(run(MODEL.optimize, document)) == flagged


def test_a_search_that_ends_early_does_not_call_the_problem_infeasible():
    document = listed_problem(0)[0] | {"min_success_probability": 1, "time_limit": 1e-6}
    result = run(MODEL.optimize, document)
    assert (result.feasible, result.converged) == (False, False)
    assert "a feasible load may exist" in result.warnings[0]


def range_problem(seed):
    """Poisson failures, and the probability and cost of 4,000 loads from their closed form.

    A constant repair makes both jump, and the loads at the jumps are among the 4,000. Narrow gamma
    repairs make both oscillate, and wide ones leave them smooth.
    """
    rng = np.random.default_rng(seed)
    life, mean = {"type": "exponential", "mean": rng.uniform(3, 12)}, rng.uniform(3, 7)
    shape = [math.inf, rng.uniform(300, 3000), rng.uniform(0.5, 20)][seed % 3]
    repair = gamma(shape, mean) if seed % 3 else mean
    document = paper(0, life, repair_time=repair, repair_cost_rate=rng.uniform(0.1, 2))
    document["load_range"]["acceleration"]["exponent"] = exponent = rng.uniform(1.4, 2.5)
    jumps = 20 / (50 - mean * np.arange(math.ceil(10 / mean), 40 // mean + 1))
    loads = np.append(np.linspace(0.5, 2, 4000), jumps)[:, None]
    running, j = 20 / loads, np.arange(70)
    failures = stats.poisson.pmf(j, running * loads**exponent / life["mean"])
    fits = totals = j * mean <= 50 - running + 1e-12
    if seed % 3:
        room = (50 - running) * shape / mean
        fits = np.where(j > 0, special.gammainc(np.maximum(j, 1) * shape, room), 1)
        totals = special.gammainc(j * shape + 1, room)
    probabilities = (failures * fits).sum(axis=1)
    repair_cost = document["repair_cost_rate"] * mean * (failures * totals) @ j / probabilities
    return document, probabilities, ((0.8 + 1.2 * loads**1.4) * running)[:, 0] + repair_cost


@pytest.mark.parametrize("seed", range(9))
def test_a_range_whose_local_peaks_of_probability_are_feasible_by_a_hair(seed):
    document, probabilities, costs = range_problem(seed)
    scan = probabilities[:4000]
    peaks = scan[1:-1][(scan[1:-1] > scan[:-2]) & (scan[1:-1] > scan[2:])]
    for peak in {probabilities.max(), *np.sort(peaks)[-3:]}:
        least = peak * (1 - HAIR)
        result = run(MODEL.optimize, document | {"min_success_probability": least})
        assert result.feasible
        assert result.evaluation.success_probability >= least * (1 - 1e-9)
        assert result.evaluation.expected_cost <= costs[probabilities >= least].min() * (1 + 1e-8)
    highest = result.most_reliable.evaluation.success_probability
    assert highest == close(probabilities.max(), rel=1e-5)
    beyond = run(MODEL.optimize, document | {"min_success_probability": highest * (1 + HAIR)})
    assert (beyond.feasible, beyond.converged) == (False, True)
