"""The cost rate to about twelve digits, from SciPy's distributions and textbook partial means."""

import math

import numpy as np
from scipy import special, stats

from tests.spare_replacement.reference import reference_law


def restricted_mean(stated, x):
    """E min(X, x), for an array x that may be infinite."""
    law, finite = reference_law(stated), np.minimum(x, 1e200)
    match stated:
        case {"type": "exponential", "mean": mean}:
            return -mean * np.expm1(-x / mean)
        case {"type": "weibull", "scale": scale, "shape": shape}:
            return law.mean() * special.gammainc(1 / shape, (x / scale) ** shape)
        case {"type": "generalized_erlang"}:
            return -np.expm1(-np.multiply.outer(x, law.rates)) @ (law.weights / law.rates)
        case {"type": "loglogistic", "scale": scale, "shape": shape}:
            odds, power = (finite / scale) ** shape, 1 / shape
            whole = scale * math.pi * power / math.sin(math.pi * power)
            early = finite * special.hyp2f1(1, power, 1 + power, -odds)
            late = scale * (x / scale) ** (1 - shape) / (shape - 1)
            late = whole - late * special.hyp2f1(1, 1 - power, 2 - power, -1 / odds)
            return np.where(odds < 1, early, late)
        case {"type": "gamma", "mean": mean, "sd": sd}:
            below = mean * special.gammainc((mean / sd) ** 2 + 1, x * mean / sd**2)
        case {"type": "lognormal", "mean": mean}:
            sigma = law.args[0]
            below = mean * special.ndtr(np.log(x / mean) / sigma - sigma / 2)
        case {"type": "uniform", "low": low, "high": high}:
            below = (x.clip(low, high) ** 2 - low**2) / (2 * (high - low))
        case {"type": "truncated_normal", "mu": mu, "sigma": sigma, "low": low, "high": high}:
            below = mu * law.cdf(x) + sigma**2 * (law.pdf(low) - law.pdf(x.clip(low, high)))
        case _:
            raise ValueError(stated)
    return below + finite * law.sf(finite)


def _integrate(function, edges):
    """Gauss-Legendre panels in log time, halved until that changes nothing."""
    nodes, weights = special.roots_legendre(8)

    def panels(left, right):
        half = (right - left)[:, None] / 2
        times = np.exp(left[:, None] + half * (1 + nodes))
        return (function(times) * times * half) @ weights

    left, right, total = np.log(edges[:-1]), np.log(edges[1:]), 0.0
    whole = panels(left, right)
    size = np.abs(whole).sum(axis=1, keepdims=True)
    for halvings in range(40):
        middle = (left + right) / 2
        left, right = np.append(left, middle), np.append(middle, right)
        parts = panels(left, right)
        error = np.abs(sum(np.split(parts, 2, axis=1)) - whole)
        rough = np.tile((error > 1e-15 * size + 1e-17).any(axis=0), 2)
        rough &= (halvings < 39) & (len(left) < 5000)
        total += parts[:, ~rough].sum(axis=1)
        left, right, whole = left[rough], right[rough], parts[:, rough]
        if not rough.any():
            break
    return total


@np.errstate(all="ignore")
def precise_cost_rate(document, panels=150):
    """Equations 21 and 26. Two values of `panels` show how far the answer can be trusted."""
    stated, lead_time, costs = document["operating_life"], document["lead_time"], document["costs"]
    unit = reference_law(stated)
    shelf = reference_law(document["shelf_life"]) if document["shelf_life"] else None
    cycle = document["policy"]["cycle"] or math.inf
    switch = document["policy"].get("switch_time") or math.inf
    order, last = cycle - lead_time, min(cycle, switch)

    def up(x):
        return restricted_mean(stated, np.asarray(x, dtype=float))

    def kept(time):
        return shelf.sf(time) if shelf else np.ones_like(time)

    def spare(time):
        """Called for at `time`: its survival at the arrival, and its uptime by both dates."""
        age = np.zeros_like(time)
        if shelf:
            lost = shelf.cdf(time)
            age = np.where(lost < 0.5, unit.ppf(lost), unit.isf(np.maximum(kept(time), 1e-200)))
            age = np.where(time > shelf.support()[0], age, 0)
        uptimes = [up(np.maximum(end - time, 0) + age) - up(age) for end in (order, cycle)]
        return np.array([unit.sf(cycle - time + age), *uptimes])

    def integrands(time):
        density = unit.pdf(time)
        return np.array(
            [*(density * spare(time)), density * kept(time), unit.sf(time) * kept(time)]
        )

    laws = [unit, shelf] if shelf else [unit]
    tails = stats.logistic.cdf(np.linspace(-40, 0, panels // 3))
    marks = [[*law.support(), *law.ppf(tails), *law.isf(tails)] for law in laws]
    end = min(last, 1e100, unit.isf(1e-200) * 2)
    edges = np.concatenate([*marks, np.geomspace(1e-130, end, panels), [order]])
    totals = _integrate(integrands, np.unique(edges.clip(1e-130, end)))
    both = float(unit.sf(last) * kept(np.float64(last))) if last < math.inf else 0.0
    alone = np.array([unit.sf(cycle), up(order), up(cycle)])
    if switch < math.inf:
        there = np.float64(switch)
        alone = (1 - kept(there)) * alone + kept(there) * up(there) * np.array([0, 1, 1])
        alone += unit.sf(there) * spare(there)
    survival, up_by_order, up_by_arrival = totals[:3] + alone
    salvage = costs["salvage"] * math.exp(-costs.get("salvage_decay", 0) * min(cycle, 1e100))
    cost = (
        costs["downtime_rate"] * (lead_time + (up_by_order - up_by_arrival))
        + costs["holding_rate"] * (totals[4] if shelf else up(last))
        + costs["preventive"] * survival
        + costs["failure"] * (1 - survival + totals[3])
        + (costs["preventive"] if switch < math.inf else -salvage) * both
    )
    return float(cost / (lead_time + up_by_order))
