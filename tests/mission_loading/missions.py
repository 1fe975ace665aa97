"""Requests for the tests and the benchmark."""

from reliplan.mission_loading import MODEL
from tests.support import run, scaled

PAPER_REPAIR = {"type": "truncated_normal", "mu": 6, "sigma": 2, "low": 4, "high": 10}


def weibull(shape, scale=1.0):
    return {"type": "weibull", "scale": scale, "shape": shape}


def gamma(shape, mean=1.0):
    return {"type": "gamma", "mean": mean, "sd": mean / shape**0.5}


def discrete(values, probabilities):
    return {"type": "discrete", "values": values, "probabilities": probabilities}


def single(lifetime, running, repair, slack, retained=0.0, after="conditional"):
    """One load, whose cost is its repair time."""
    level = {"name": "only", "productivity": 1, "operating_cost_rate": 0, "lifetime": lifetime}
    return {
        "work": running,
        "deadline": running + slack,
        "repair_time": repair,
        "repair_cost_rate": 1,
        "retained_age": retained,
        "after_repair": after,
        "loads": [level],
        "load": "only",
    }


def evaluated(*arguments, **options):
    return run(MODEL.evaluate, single(*arguments, **options))


def paper(retained, lifetime=None, **changes):
    """The paper's continuous example, with its misprinted rate of 0.333 read as 0.0333."""
    return {
        "work": 500,
        "deadline": 50,
        "repair_time": PAPER_REPAIR,
        "repair_cost_rate": 2,
        "retained_age": retained,
        "after_repair": "unconditional",
        "load_range": {
            "low": 0.5,
            "high": 2,
            "productivity": {"coefficient": 25},
            "operating_cost_rate": {"base": 0.8, "coefficient": 1.2, "exponent": 1.4},
            "lifetime": lifetime or {"type": "exponential", "mean": 1 / 0.0333},
            "acceleration": {"law": "power", "exponent": 1.3},
        },
        **changes,
    }


def in_unit(document, factor):
    """The same mission with every time, and every amount of work and money, multiplied."""
    changed = document | {key: document[key] * factor for key in ("work", "deadline")}
    changed["repair_time"] = scaled(document["repair_time"], factor)

    def stretched(part):
        return part | {"lifetime": scaled(part["lifetime"], factor)}

    if "loads" in document:
        return changed | {"loads": [stretched(level) for level in document["loads"]]}
    return changed | {"load_range": stretched(document["load_range"])}
