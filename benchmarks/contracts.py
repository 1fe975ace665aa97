"""Design selection under real contracts: fleets, caps, credits, wear-out, a history and risk."""

import time

import numpy as np

from benchmarks.design_selection import proven
from benchmarks.harness import Row, Timed, timed, timed_operation
from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import farm, first_designs, graded, under_terms, wearing


def evaluated(document):
    return timed_operation(
        MODEL.evaluate, first_designs(document), lambda result: result.cost.total
    )


def lognormal_repairs(document):
    for component in document["components"]:
        for design in component["designs"]:
            for mode in design.get("modes", [design]):
                mean = mode["repair_time"]
                mode["repair_time"] = {"type": "lognormal", "mean": mean, "sd": 0.6 * mean}
    return document


def in_its_third_year():
    document = farm()
    failures = [
        {"component": c["name"], "mode": m["name"], "count": round(200 * m["failure_rate"]["mean"])}
        for c in document["components"]
        for m in c["designs"][0]["modes"]
    ]
    installed = first_designs(document)["selection"]
    return {
        **document,
        "history": {"elapsed": 2.5, "installed": installed, "failures": failures, "downtime": 150},
    }


def frontier(document):
    def cheapest(result):
        assert result.frontier_proven
        return result.frontier[0].total

    return timed_operation(MODEL.optimize, {**document, "frontier": True}, cheapest)


def gap_reached(document, seconds):
    start = time.perf_counter()
    result = MODEL.optimize.run(MODEL.optimize.parse({**document, "time_limit": seconds}))
    return Timed(time.perf_counter() - start, note=f"gap {result.gap:.2%}")


def with_spare_units():
    document = under_terms(30, 3, "cap")
    document["contract"]["units"] = {"time": "year", "repair_time": "hour"}
    for component in document["components"][:10]:
        component["designs"][2] = {
            **component["designs"][0],
            "name": "d2",
            "redundancy": {"units": 2},
        }
    return document


def monthly():
    document = lognormal_repairs(first_designs(graded(300, 1)))
    for component in document["components"]:
        rate = component["designs"][0]["failure_rate"]
        rate |= {"type": "lognormal", "mean": rate["mean"] / 12, "sd": rate["sd"] / 12}
    period = {"length": 1 / 12, "repeat": 120, "downtime_threshold": 11, "penalty_rate": 1000}
    return {**document, "contract": {"periods": [period], "discount_rate": 0.06}}


def with_monthly_thresholds(document):
    period = {"length": 1 / 12, "repeat": 120, "downtime_threshold": 16, "penalty_rate": 1000}
    return {**document, "contract": {"periods": [period], "discount_rate": 0.05}}


def simulated(document, samples):
    request = {**document, "seed": 1, "samples": samples}
    return timed_operation(MODEL.simulate, request, lambda r: r.measures.total_cost.estimate)


def plain_numpy(document, samples=100_000, at_once=5000):
    """The `monthly` simulation, written for that input alone."""
    designs = [component["designs"][0] for component in document["components"]]
    outlay, rng = sum(design["acquisition_cost"] for design in designs), np.random.default_rng(0)
    costs = np.array([design["repair_cost"] for design in designs])

    def lognormal(field):
        mean, sd = np.array([(d[field]["mean"], d[field]["sd"]) for d in designs]).T
        variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    rates, (log_mean, log_sd) = lognormal("failure_rate"), lognormal("repair_time")

    def batch():
        counts = rng.poisson(10 * rng.lognormal(*rates, (at_once, len(designs)))).ravel()
        sample, part = np.divmod(np.repeat(np.arange(len(counts)), counts), len(designs))
        times, hours = 10 * rng.random(len(part)), rng.lognormal(log_mean[part], log_sd[part])
        downtime = np.bincount(120 * sample + (12 * times).astype(int), hours, 120 * at_once)
        excess = np.maximum(downtime.reshape(at_once, 120) - 11, 0)
        penalty = 1000 * excess @ np.exp(-0.06 * np.arange(1, 121) / 12)
        return outlay + np.bincount(sample, costs[part] * np.exp(-0.06 * times), at_once) + penalty

    return timed(lambda: np.mean([batch() for _ in range(samples // at_once)]))


ROWS = [
    Row(
        "The farm (28 modes, 60 turbines, 10 years), evaluated",
        lambda: evaluated(farm()),
        target_seconds=0.05,
    ),
    Row(
        "The farm as a fleet of 10,000, evaluated",
        lambda: evaluated(farm(10_000)),
        target_seconds=1,
    ),
    Row(
        "The same with lognormal repair times",
        lambda: evaluated(lognormal_repairs(farm(10_000))),
        target_seconds=1,
    ),
    Row("The farm's 1,024 upgrade plans, proven", lambda: proven(farm()), target_seconds=0.5),
    Row(
        "The farm's retrofits in its third year, proven",
        lambda: proven(in_its_third_year()),
        target_seconds=1,
    ),
    Row("The farm's frontier, proven", lambda: frontier(farm()), target_seconds=10),
    *(
        Row(
            f"30 x 3 designs under {words}, fleet of {size}, proven",
            lambda terms=terms, size=size: proven(under_terms(30, 3, terms, size)),
            target_seconds=1,
        )
        for terms, words in (("cap", "a cap"), ("credits", "service credits"))
        for size in (1, 50)
    ),
    Row(
        "30 x 3 under credits, fleet of 50, lognormal repair times, proven",
        lambda: proven(lognormal_repairs(under_terms(30, 3, "credits", 50))),
    ),
    Row(
        "30 x 3 under a cap and a limit on the risk, proven",
        lambda: proven({**under_terms(30, 3, "cap"), "max_penalty_probability": 0.14}),
    ),
    Row("30 x 3 under a cap, 10 designs redundant, proven", lambda: proven(with_spare_units())),
    Row(
        "100 x 5 under a cap, fleet of 50, for 30 s",
        lambda: gap_reached(under_terms(100, 5, "cap", 50), 30),
    ),
    Row(
        "100 x 5 under monthly thresholds, proven",
        lambda: proven(with_monthly_thresholds(graded(100, 5))),
    ),
    Row(
        "30 components of which 10 wear out, 10 years, evaluated",
        lambda: evaluated(wearing(30, 10, 1, 10)),
        target_seconds=0.3,
    ),
    Row(
        "The same with 3 designs each, proven",
        lambda: proven(wearing(30, 10, 3, 10)),
        target_seconds=5,
    ),
    Row(
        "The same over 120 months, evaluated",
        lambda: evaluated(wearing(30, 10, 1, 120)),
        target_seconds=2,
    ),
    Row(
        "Simulating 300 components over 120 months, 100,000 samples",
        lambda: simulated(monthly(), 100_000),
        "plain NumPy",
        lambda: plain_numpy(monthly()),
    ),
]
