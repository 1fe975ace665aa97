"""Random contract terms, and their settlement as the manual words it, for every contract model."""

import math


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
    """The penalty less the bonus, for one downtime and terms that state their levels as such."""
    start, rate = terms["downtime_threshold"], terms.get("penalty_rate", 0)
    penalty = fine = 0.0
    for tier in terms.get("tiers", []):
        if downtime > tier["downtime"] * (1 + 1e-9):
            penalty += rate * (tier["downtime"] - start)
            start, rate = tier["downtime"], tier.get("penalty_rate", rate)
            fine = max(fine, tier.get("fine", 0))
    penalty += rate * max(downtime - start, 0) + fine
    spared = max(terms.get("bonus_threshold", terms["downtime_threshold"]) - downtime, 0)
    bonus = min(terms.get("bonus_rate", 0) * spared, terms.get("bonus_cap", math.inf))
    return min(penalty, terms.get("penalty_cap", math.inf)) - bonus
