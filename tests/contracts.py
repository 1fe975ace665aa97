"""Random contract terms, and their settlement as the manual words it, for every contract model."""

import math

import numpy as np


def random_terms(rng, typical, price):
    """A period's terms for a downtime near `typical`, on whole numbers so that atoms meet them."""
    threshold = max(round(typical * rng.uniform(0.3, 1.5)), 1)
    rate = float(price * rng.choice([0, 1, 1]) * rng.uniform(0.5, 2))
    terms = {"downtime_threshold": threshold, "penalty_rate": rate}
    level, tiers = threshold, []
    for _ in range(rng.integers(0 if rate else 1, 4)):
        tier = {"downtime": level, "fine": float(price * typical * rng.uniform(0.1, 1.5))}
        if rng.random() < 0.4:
            tier["penalty_rate"] = float(price * rng.uniform(0, 3))
        tiers.append(tier)
        level += max(round(typical * rng.uniform(0.1, 0.8)), 1)
    if tiers:
        terms["tiers"] = tiers
    if rng.random() < 0.6:
        terms["penalty_cap"] = float(price * typical * rng.uniform(0.1, 2))
    if rng.random() < 0.4:
        terms["bonus_rate"] = float(price * rng.uniform(0.2, 2))
        terms["bonus_threshold"] = round(threshold * rng.uniform(0.4, 1))
        terms["bonus_cap"] = float(price * typical * rng.uniform(0.1, 1))
    return terms


def owed(terms, downtime):
    """The penalty less the bonus, for downtimes and terms that state their levels as such."""
    threshold, tiers = terms["downtime_threshold"], terms.get("tiers", [])
    levels = [threshold, *(tier["downtime"] for tier in tiers), math.inf]
    rate, penalty, fine = terms.get("penalty_rate", 0), 0.0, 0.0
    for tier, start, end in zip([{}, *tiers], levels, levels[1:], strict=False):
        rate = tier.get("penalty_rate", rate)
        penalty = penalty + rate * (np.clip(downtime, start, end) - start)
        fine = np.maximum(fine, tier.get("fine", 0) * (downtime > start * (1 + 1e-9)))
    spared = np.maximum(terms.get("bonus_threshold", threshold) - downtime, 0)
    bonus = np.minimum(terms.get("bonus_rate", 0) * spared, terms.get("bonus_cap", math.inf))
    return np.minimum(penalty + fine, terms.get("penalty_cap", math.inf)) - bonus
