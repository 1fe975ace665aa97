"""Random problems, and ways to bring two of their selections within a hair of each other."""

import os

import numpy as np

from reliplan.design_selection import MODEL
from tests.contracts import random_terms
from tests.design_selection.catalogues import design
from tests.design_selection.oracles import gamma_repair
from tests.support import close, run

HAIR = 4e-6
# More seeds for a longer hunt: NEAR_TIE_SEEDS=200 pytest tests/design_selection
SEEDS = range(int(os.environ.get("NEAR_TIE_SEEDS", "6")))


def repair_time(rng, kind, threshold):
    if kind == "whole":
        return float(rng.integers(1, 9))
    if rng.random() < 0.4:
        # These put a point mass on the threshold.
        return threshold / float(rng.integers(1, 4))
    if kind == "gamma" and rng.random() < 0.7:
        return gamma_repair(int(rng.integers(1, 6)))
    return threshold * rng.uniform(0.08, 1.3)


def problem(rng, kind, count, new_terms, designs=2):
    """Repair times are "whole" numbers, share "no step", or are partly "gamma" distributed."""
    threshold, components = int(rng.choice([12, 24])), []
    level = (3 if kind == "whole" else 1) / count
    for i in range(count):
        options = []
        for j in range(designs):
            mean = level * rng.uniform(0.15, 1.2)
            rate = {"type": "gamma", "mean": mean, "sd": mean / 2} if rng.random() < 0.5 else mean
            price = 1000 * level / mean * rng.uniform(0.7, 1.3) / count
            options.append(design(f"d{j}", rate, repair_time(rng, kind, threshold), price, 20))
        components.append({"name": f"c{i}", "designs": options})
    periods = []
    for length in [1.0, 0.5][: rng.integers(1, 3)]:
        terms = {"penalty_rate": 300.0, "bonus_rate": float(rng.choice([0, 40]))}
        if new_terms:
            terms = random_terms(rng, threshold, 150)
            shift = threshold - terms["downtime_threshold"]
            for tier in terms.get("tiers", []):
                tier["downtime"] += shift
            if "bonus_threshold" in terms:
                terms["bonus_threshold"] = min(terms["bonus_threshold"], threshold)
        periods.append({**terms, "downtime_threshold": threshold, "length": length, "repeat": 2})
    return {"contract": {"periods": periods, "discount_rate": 0.05}, "components": components}


def let_a_rival_win(rng, document, totals, hair=HAIR):
    """Raise the price of the best selection's design, in one component, just past a tie."""
    best = np.unravel_index(totals.argmin(), totals.shape)
    i = int(rng.integers(totals.ndim))
    by_design = np.moveaxis(totals, i, 0)
    rival = np.delete(by_design, best[i], axis=0).min()
    rise = rival - totals.min() + hair * abs(rival)
    chosen = document["components"][i]["designs"][best[i]]
    chosen["development_cost"] = chosen.get("development_cost", 0) + rise
    by_design[best[i]] += rise


def check_proof(document, totals, **fields):
    result = run(MODEL.optimize, {**document, **fields})
    found = tuple(int(name[1:]) for name in result.selection.values())
    least, error = totals.min(), result.evaluation.error_bound or 0
    assert result.optimal
    assert result.warnings == []
    assert result.lower_bound <= least + 1e-11 * abs(least)
    assert result.evaluation.cost.total == close(totals[found], abs=error, rel=1e-11)
    assert totals[found] - least <= 1e-6 * abs(least) + error
    return result, found
