"""Requests for the tests and benchmarks, and a solver that shares no code with the product."""

import copy
import itertools

import numpy as np
from scipy import stats

from tests.contracts import owed, random_terms


def request(periods, shape, rate, redesign, discount_rate=0, **more):
    return {
        "contract": {"periods": periods, "discount_rate": discount_rate},
        "prior": {"shape": shape, "rate": rate},
        "repair_time": 10,
        "redesign": redesign,
        **more,
    }


def period(threshold, penalty=1000, bonus=0, length=1, repeat=1):
    return {
        "length": length,
        "downtime_threshold": threshold,
        "penalty_rate": penalty,
        "bonus_rate": bonus,
        "repeat": repeat,
    }


def multiplicative(fraction, cost):
    return {"type": "multiplicative", "fraction": fraction, "cost": cost}


def additive(reduction, cost):
    return {"type": "additive", "reduction": reduction, "cost": cost}


def thesis(fraction=0.2, periods=10):
    """Section 4.4 of Ge's thesis."""
    contract = [period(10, penalty=0), period(10, repeat=periods - 1)]
    return request(contract, 0.5, 0.5, multiplicative(fraction, 10_000))


def table_4_1():
    levels = itertools.product([0.1, 0.2, 0.3], [0.5, 1, 2], [2, 4, 8], [2, 3, 4])
    for fraction, shape, cost, threshold in levels:
        redesign = multiplicative(fraction, 1000 * cost)
        yield request([period(10 * threshold * shape, repeat=10)], shape, 1, redesign)


def fleet(shape, kind, months=120, failures=300):
    """Monthly periods with hundreds of failures in each."""
    contract = [period(10 * failures, 100, 5, length=1 / 12, repeat=months)]
    cost = 40 * months * failures
    redesign = additive(1.2 * failures, cost) if kind == "additive" else multiplicative(0.1, cost)
    return request(contract, shape, shape / (12 * failures), redesign, 0.05, repair_cost=20)


def drawn(seed, kind=None):
    """A small request with unequal periods, bonuses and discounting."""
    rng = np.random.default_rng(seed)
    contract = [
        period(rng.uniform(0, 30), rng.uniform(100, 900), rng.uniform(0, 40), rng.uniform(0.4, 1.5))
        for _ in range(rng.integers(2, 5))
    ]
    cost = rng.uniform(1500, 7000)
    if kind == "additive" or (kind is None and seed % 2):
        redesign = additive(rng.uniform(0.3, 1.2), cost)
    else:
        redesign = multiplicative(rng.uniform(0.15, 0.7), cost)
    shape, rate, discount_rate = rng.uniform(1, 4), rng.uniform(1.2, 2), rng.uniform(0, 0.2)
    return request(contract, shape, rate, redesign, discount_rate, repair_cost=rng.uniform(0, 300))


def with_terms(document, seed, failures):
    """Random caps, tiers, dead bands and incident terms, for about this many failures a period.

    A repair counts a downtime of 2, so that every other corner lies on a whole count.
    """
    rng = np.random.default_rng(seed)
    draws = [random_terms(rng, 2 * failures, 500) for _ in range(2)]
    periods = [
        {**draws[int(rng.random() < 0.3)], "length": terms["length"], "repeat": terms["repeat"]}
        for terms in document["contract"]["periods"]
    ]
    incident = {"grace_time": 8, "limit": float(rng.choice([9, 10])), "fine": 30}
    contract = {**document["contract"], "periods": periods, "incident": incident}
    return {**document, "contract": contract, "repair_cost": float(rng.choice([0, 40]))}


def with_mean(document, mean):
    rate = document["prior"]["rate"]
    return {**document, "prior": {"shape": mean * rate, "rate": rate}}


def with_periods(document, **terms):
    periods = [{**stated, **terms} for stated in document["contract"]["periods"]]
    return {**document, "contract": {**document["contract"], "periods": periods}}


def in_days_and_minutes(document):
    """The contract and repairs of `with_terms`, from years and hours, with availabilities."""
    other = copy.deepcopy(document)
    contract, other["repair_time"] = other["contract"], 60 * document["repair_time"]
    contract["units"] = {"time": "day", "repair_time": "minute"}
    contract["discount_rate"] /= 365
    contract["incident"]["grace_time"] *= 60
    contract["incident"]["limit"] *= 60
    contract["periods"] = [copy.deepcopy(terms) for terms in contract["periods"]]
    for terms in contract["periods"]:
        hours = 8760 * terms["length"]
        terms["length"] *= 365
        terms["availability_target"] = 1 - terms.pop("downtime_threshold") / hours
        for part in (terms, *terms.get("tiers", [])):
            for name in part.keys() & {"penalty_rate", "bonus_rate"}:
                part[name] /= 60
            for name in part.keys() & {"downtime", "bonus_threshold"}:
                part[name] *= 60
    return other


def owed_for(document, terms, failures):
    """The settlement and the incident fines of each number of failures."""
    incident, repair = document["contract"].get("incident", {}), document["repair_time"]
    counted = max(repair - incident.get("grace_time", 0), 0)
    fine = incident.get("fine", 0) * (repair > incident.get("limit", 0))
    return np.array([owed(terms, counted * count) + fine * count for count in failures.tolist()])


def dense_induction(document, plan=None, per_failure=40, top=80, levels=101, counts=60):
    """The cost by the book: an even grid in the shape, every count, a list of levels.

    Returns the cost, and the grid with the first period's cost to go on it.
    """
    periods = [p for p in document["contract"]["periods"] for _ in range(p["repeat"])]
    delta, redesign = document["contract"]["discount_rate"], document["redesign"]
    grid, failures = np.arange(top * per_failure + 1) / per_failure, np.arange(counts)
    places = np.arange(len(grid))[:, None] + per_failure * failures
    rate = document["prior"]["rate"] + sum(p["length"] for p in periods)
    value = np.zeros_like(grid)
    for index, terms in reversed(list(enumerate(periods))):
        length = terms["length"]
        rate -= length
        fines = owed_for(document, terms, failures)
        spread = (1 - np.exp(-delta * length)) / (delta * length) if delta else 1
        repairs = document.get("repair_cost", 0) * failures * spread
        beyond = np.arange(1, counts * per_failure) * (value[-1] - value[-2]) + value[-1]
        later = np.concatenate([value, beyond])[places]
        chances = stats.nbinom.pmf(
            failures, np.maximum(grid, 1e-200)[:, None], rate / (rate + length)
        )
        # What lies beyond the last count is put on it; only unlikely shapes have any.
        chances[:, -1] += 1 - chances.sum(axis=1)
        to_go = (chances * (repairs + np.exp(-delta * length) * (fines + later))).sum(axis=1)
        choices = np.linspace(0, 1, levels) if plan is None else np.array([plan[index]])
        shapes = np.append(grid, document["prior"]["shape"])[:, None]
        if redesign["type"] == "additive":
            after = np.maximum(shapes - redesign["reduction"] * rate * choices, 0)
            # Removing exactly all failures is a corner that a list of levels would miss.
            paid = (shapes - after) / (redesign["reduction"] * rate) if plan is None else choices
        else:
            after, paid = shapes * (1 - redesign["fraction"]) ** choices, choices
        best = (redesign["cost"] * paid + np.interp(after, grid, to_go)).min(axis=1)
        value = best[:-1]
    return best[-1], grid, value
