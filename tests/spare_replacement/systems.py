"""Systems to test on: the paper's gearbox, one life of each kind, and random ones."""

import numpy as np

from tests.support import FAMILIES, scaled


def weibull(scale, shape):
    return {"type": "weibull", "scale": scale, "shape": shape}


def uniform(low, high):
    return {"type": "uniform", "low": low, "high": high}


def by_moments(family, mean, sd):
    return {"type": family, "mean": mean, "sd": sd}


LIVES = {name: life for name, life in FAMILIES.items() if name not in ("constant", "discrete")} | {
    "weibull 0.5": weibull(0.6, 0.5),
    "weibull 10": weibull(1.1, 10),
    "gamma with a pole": by_moments("gamma", 1, 2),
    "heavy lognormal": by_moments("lognormal", 1, 8),
}

COSTS = {"downtime_rate": 180, "holding_rate": 10, "preventive": 150, "failure": 250, "salvage": 50}


def system(operating_life, shelf_life=None, lead_time=0.5, **costs):
    return {
        "operating_life": operating_life,
        "shelf_life": shelf_life,
        "lead_time": lead_time,
        "costs": COSTS | costs,
    }


def gearbox(shelf_scale=3):
    """The case study of Luo et al., in years and thousands of dollars."""
    return system(weibull(2, 3), weibull(shelf_scale, 2))


def on_failure(cycle):
    return {"policy": {"type": "failure_switching", "cycle": cycle}}


def preventive(cycle, switch_time):
    return {"policy": {"type": "preventive_switching", "cycle": cycle, "switch_time": switch_time}}


def in_units(document, factor):
    """The same request with every time multiplied by `factor`."""
    changed = document | {"costs": dict(document["costs"])}
    for field in ("operating_life", "shelf_life", "lead_time"):
        changed[field] = document[field] and scaled(document[field], factor)
    for field in changed["costs"].keys() & {"downtime_rate", "holding_rate", "salvage_decay"}:
        changed["costs"][field] /= factor
    if "policy" in document:
        changed["policy"] = {
            field: value if field == "type" or value is None else value * factor
            for field, value in document["policy"].items()
        }
    return changed


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_life(rng):
    low = float(rng.choice([0, rng.uniform(0, 1)]))
    high = low + _between(rng, 0.2, 3)
    mu, sigma = rng.uniform(-0.3, 2), _between(rng, 0.15, 2)
    lives = [
        {"type": "exponential", "mean": 1.0},
        weibull(1.0, _between(rng, 0.5, 10)),
        weibull(1.0, _between(rng, 2, 10)),
        by_moments("gamma", 1.0, _between(rng, 0.1, 2.5)),
        by_moments("lognormal", 1.0, _between(rng, 0.1, 10)),
        uniform(low, high),
        {"type": "truncated_normal", "mu": mu, "sigma": sigma, "low": low, "high": high},
        {"type": "generalized_erlang", "rates": [_between(rng, 1, 30) for _ in range(3)]},
    ]
    return lives[rng.integers(len(lives))]


def random_system(rng):
    shelf_life = scaled(random_life(rng), _between(rng, 0.5, 10)) if rng.random() < 0.7 else None
    lead_time = _between(rng, 0.01, 5) if rng.random() < 0.85 else 0.0
    return system(
        random_life(rng),
        shelf_life,
        lead_time,
        downtime_rate=_between(rng, 10, 1e5),
        holding_rate=_between(rng, 0.5, 1000),
        preventive=100,
        failure=_between(rng, 50, 5000),
        salvage=float(rng.choice([0, rng.uniform(0, 99)])),
        salvage_decay=float(rng.choice([0, _between(rng, 0.1, 10)])),
    )


def random_policy(rng, lead_time):
    order_time = _between(rng, 0.05, 4)
    cycle = lead_time + order_time if rng.random() < 0.8 else None
    switch_time = order_time * min(rng.uniform(0.05, 1.2), 1)
    return on_failure(cycle) if rng.random() < 0.5 else preventive(cycle, switch_time)
