"""Requests for the tests and benchmarks of design selection."""

import json
from pathlib import Path

import numpy as np

from tests.support import FAMILIES, scaled


def design(name, rate, repair_time, acquisition_cost=0.0, repair_cost=0.0):
    costs = {"acquisition_cost": acquisition_cost, "repair_cost": repair_cost}
    return {"name": name, "failure_rate": rate, "repair_time": repair_time, **costs}


def one_period(threshold, penalty_rate, length=10):
    terms = {"length": length, "downtime_threshold": threshold, "penalty_rate": penalty_rate}
    return {"periods": [terms]}


def paper(count=27, threshold=2001.7):
    """The first components of Table 8 of Ge, Peng, van Houtum and Adan."""
    path = Path(__file__).parents[2] / "examples" / "27-components.json"
    components = json.loads(path.read_text())["components"][:count]
    return {"contract": one_period(threshold, 1000), "components": components}


def thesis_bed(count, cv, factor, family="lognormal"):
    """An instance of Experiment 1 in Ge's thesis."""
    rates, repairs = np.linspace(0.2, 0.02, count), np.resize([1.0, 3.0, 5.0], count)
    components = [
        {"name": f"c{i}", "designs": [design("d", {"type": family, "mean": m, "sd": cv * m}, r)]}
        for i, (m, r) in enumerate(zip(rates.tolist(), repairs.tolist(), strict=True))
    ]
    return {
        "contract": one_period(factor * 10 * float(rates @ repairs), 1),
        "components": components,
    }


def graded(count, designs, seed=0):
    """A large catalogue in which dearer designs fail less often."""
    rng, components, typical = np.random.default_rng(seed), [], 0.0
    for i in range(count):
        rates = rng.uniform(0.2, 0.6) * np.sort(rng.uniform(0.3, 1, designs))[::-1]
        prices = rng.uniform(1000, 8000) * rates[0] / rates * rng.uniform(0.9, 1.1, designs)
        repairs = rng.integers(2, 25, designs).tolist()
        typical += 10 * rates.mean() * np.mean(repairs)
        beliefs = [{"type": "gamma", "mean": m, "sd": m * rng.uniform(0.2, 1)} for m in rates]
        options = zip(beliefs, repairs, prices, prices / 10, strict=True)
        components.append(
            {"name": f"c{i}", "designs": [design(f"d{j}", *row) for j, row in enumerate(options)]}
        )
    return {"contract": one_period(round(0.55 * typical), 1000), "components": components}


def varied(seed, count, designs=3, random_repairs=False):
    """A random catalogue: any family of rates, variances up to large, and any contract terms."""
    rng, components, typical = np.random.default_rng(seed), [], 0.0
    level, wild = 10 ** rng.uniform(-1.7, 0), rng.random() < 0.5
    families = list(FAMILIES.values())
    for i in range(count):
        options = []
        for j in range(rng.integers(max(designs - 1, 1), designs + 1)):
            mean, hours = level * rng.uniform(0.1, 1), float(rng.integers(1, 30))
            rate = scaled(families[rng.integers(len(families))], mean)
            if wild:
                rate = {"type": "lognormal", "mean": mean, "sd": mean * rng.uniform(0, 5)}
            repair = (
                scaled(families[rng.integers(len(families))], hours) if random_repairs else hours
            )
            price = rng.uniform(300, 1500) * (level / mean) ** 0.7
            options.append(
                design(f"d{j}", rate if rng.random() > 0.02 else 0, repair, price, price / 9)
            )
            typical += mean * hours / designs
        components.append({"name": f"c{i}", "designs": options})
    periods = []
    for length in rng.choice([1.0, 2.0, 5.0], rng.integers(1, 4)).tolist():
        penalty = 10 ** rng.uniform(1.5, 3) / level
        terms = {"penalty_rate": penalty, "bonus_rate": penalty * rng.choice([0, 0, 0.3])}
        threshold = length * typical * rng.uniform(0.2, 1.6)
        periods.append({"length": length, "downtime_threshold": threshold, **terms})
    contract = {"periods": periods, "discount_rate": float(rng.choice([0, 0.07]))}
    return {"contract": contract, "components": components}


def first_designs(catalogue):
    """The request to evaluate each component's first design."""
    selection = {c["name"]: c["designs"][0]["name"] for c in catalogue["components"]}
    return {**catalogue, "selection": selection}


def under_terms(count, designs, terms, fleet_size=1, periods=10, seed=0):
    """`graded` over ten years, with a penalty under a "cap" or with service "credits"."""
    catalogue = graded(count, designs, seed)
    threshold = round(catalogue["contract"]["periods"][0]["downtime_threshold"] / periods * 1.2)
    period = {"length": 10 / periods, "repeat": periods, "downtime_threshold": threshold}
    # Owed in every period, this would be about what the dearest designs cost.
    stake = 9000 * count / periods
    if terms == "cap":
        period |= {"penalty_rate": 2 * stake / threshold, "penalty_cap": stake}
    else:
        steps = [(1, 0.3), (1.25, 0.6), (1.6, 1)]
        period["tiers"] = [{"downtime": round(x * threshold), "fine": y * stake} for x, y in steps]
    contract = {"periods": [period], "measured": "fleet_average"}
    return {**catalogue, "contract": contract, "fleet_size": fleet_size}


def farm(fleet_size=60, seed=3):
    """A made-up wind farm: ten assemblies with 28 modes in all, and an upgrade for each."""
    rng, components = np.random.default_rng(seed), []
    kinds = {"minor": (0.45, 28, 800), "major": (0.08, 90, 6000), "replacement": (0.015, 850, 9e4)}
    for i in range(10):
        modes = []
        for name, (rate, hours, cost) in list(kinds.items())[: 2 if i < 2 else 3]:
            mean = rate * rng.uniform(0.1, 1.7)
            belief = {"type": "gamma", "mean": mean, "sd": mean / 2}
            terms = {"repair_time": round(hours * rng.uniform(0.7, 1.3)), "repair_cost": cost}
            modes.append({"name": name, "failure_rate": belief, **terms})
        upgraded = [{**mode, "rate_factor": 0.6} for mode in modes]
        designs = [
            {"name": "base", "acquisition_cost": 0, "modes": modes},
            {"name": "upgrade", "acquisition_cost": rng.uniform(3e3, 4e4), "modes": upgraded},
        ]
        components.append({"name": f"assembly {i}", "designs": designs})
    period = {"repeat": 10, "availability_target": 0.97, "penalty_rate": 540, "penalty_cap": 30_000}
    units = {"time": "year", "repair_time": "hour"}
    contract = {"periods": [period], "units": units, "measured": "fleet_average"}
    return {"contract": contract, "components": components, "fleet_size": fleet_size}


def wearing(count, worn, designs, periods, seed=0):
    """`under_terms` with a cap, where the first components wear out and may be replaced."""
    catalogue, rng = (
        under_terms(count, designs, "cap", 1, periods, seed),
        np.random.default_rng(seed),
    )
    for component in catalogue["components"][:worn]:
        scale, price = rng.uniform(3, 6), rng.uniform(2000, 6000)
        life = {"type": "weibull", "scale": scale, "shape": rng.uniform(2, 4)}
        part = {"lifetime": life, "repair_time": int(rng.integers(10, 40)), "repair_cost": price}
        component["designs"] = [
            {"name": f"d{j}", "acquisition_cost": 0, **part} for j in range(designs)
        ]
        for option, share in zip(component["designs"][1:], (0.8, 0.5), strict=False):
            option |= {"replacement_age": share * scale, "replacement_cost": price / 2}
    return catalogue
