"""Requests to test with."""

import numpy as np


def component(name, repair_time, low=0.1, high=1.0, scale=1.0, share=1.0, **changes):
    """Component 1 of the thesis's Table 3.2, with its costs times `scale`."""
    production = {"base": 1e4 * scale, "slope": 1e3 * scale, "exponent": 1.0}
    design = {"base": 2e5 * scale, "slope": 2e5 * scale, "difficulty": 1.0, "rate_floor": low / 2}
    return {
        "name": name,
        "min_rate": low,
        "max_rate": high,
        "repair_time": repair_time,
        "repair_cost_share": share,
        "production": production | changes.get("production", {}),
        "design": design | changes.get("design", {}),
    }


def period(length, threshold, penalty=1e5, bonus=0.0, repeat=1):
    terms = {"length": length, "downtime_threshold": threshold, "penalty_rate": penalty}
    return terms | {"bonus_rate": bonus, "repeat": repeat}


def fleet(components, periods, discount=0.0, size=100, **fields):
    contract = {"periods": periods, "discount_rate": discount}
    return {"contract": contract, "fleet_size": size, "components": components, **fields}


def thesis(periods=None, discount=0.05, **fields):
    """The example of the thesis's section 3.3.2, with a repair share of 1."""
    components = [component("c1", 10), component("c2", 20, scale=10)]
    return fleet(components, periods or [period(4, 66), period(6, 99)], discount, **fields)


def given(repair_times, rates, periods, **fields):
    """A fleet whose rates are fixed."""
    parts = [
        component(f"c{i}", repair, rate, rate)
        for i, (repair, rate) in enumerate(zip(repair_times, rates, strict=True))
    ]
    return fleet(parts, periods, failure_rates={c["name"]: c["min_rate"] for c in parts}, **fields)


def small(seed, periods=2, repair_times=(10, 20, 30), **fields):
    """Two components with costs of many shapes, and periods that differ in every term."""
    rng = np.random.default_rng(seed)
    parts = []
    for i, repair in enumerate(rng.choice(repair_times, 2, replace=False).tolist()):
        production = {"exponent": float(rng.choice([0.3, 1, 2])), "slope": 10 ** rng.uniform(1, 4)}
        design = {"difficulty": rng.uniform(0.02, 1), "slope": 10 ** rng.uniform(3, 6.5)}
        if rng.random() < 0.25:
            design["slope"] = 0.0
        share = rng.uniform(0, 1)
        parts.append(component(f"c{i}", repair, share=share, production=production, design=design))
    terms = []
    for _ in range(periods):
        length, penalty = rng.uniform(0.5, 3), 10 ** rng.uniform(3, 4)
        bonus = penalty * float(rng.choice([0, 0, 0.1]))
        terms.append(period(length, 10.0 * rng.integers(0, 5), penalty, bonus))
    return fleet(parts, terms, float(rng.choice([0, 0.08])), **fields)


def _repair_time(kind, rng):
    mean = rng.uniform(2, 24)
    if kind == "mixed":
        kind = rng.choice(["hours", "lognormal", "gamma", "weibull", "uniform"])
    if kind in ("lognormal", "gamma"):
        return {"type": str(kind), "mean": mean, "sd": mean * rng.uniform(0.2, 1)}
    return {
        "hours": float(round(mean)),
        "decimals": round(mean, 2),
        "real": mean,
        "weibull": {"type": "weibull", "scale": mean, "shape": 1.5},
        "uniform": {"type": "uniform", "low": mean / 2, "high": 1.5 * mean},
    }[kind]


def large(components, periods, kind="hours", unequal=False, seed=0, **fields):
    """A system of many components whose thresholds bite at the best rates."""
    rng = np.random.default_rng(seed)
    parts = []
    for i in range(components):
        high, scale = rng.uniform(0.3, 1.5), 10 ** rng.uniform(-0.5, 1)
        repair, design = _repair_time(kind, rng), {"difficulty": rng.uniform(0.3, 1.5)}
        parts.append(component(f"c{i}", repair, high / 10, high, scale, 0.2, design=design))
    lengths = rng.uniform(0.25, 1.5, periods).tolist() if unequal else [1.0] * periods
    terms = [period(length, 5.0 * components * length, 1e4) for length in lengths]
    return fleet(parts, terms, 0.05, **fields)


def at_middle(document):
    """The request with every rate in the middle of its range."""
    rates = {c["name"]: (c["min_rate"] + c["max_rate"]) / 2 for c in document["components"]}
    return document | {"failure_rates": rates}


def kinked(seed, periods=2):
    """Flat costs and unlike periods: the best division shifts with the rates, atom by atom."""
    rng = np.random.default_rng(seed)
    parts = []
    for i, repair in enumerate((10, 20)):
        production = {"slope": repair * 10 ** rng.uniform(2, 3.3), "exponent": rng.uniform(0.2, 1)}
        costs = {"production": production, "design": {"slope": 0.0}}
        parts.append(component(f"c{i}", repair, 0.02, 1.5, share=0.0, **costs))
    terms = [
        period(10 ** rng.uniform(-0.7, 0.7), 10.0 * rng.integers(1, 7), 10 ** rng.uniform(2, 4))
        for _ in range(periods)
    ]
    return fleet(parts, terms, decide="both")
