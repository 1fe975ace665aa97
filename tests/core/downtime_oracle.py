"""Downtime in closed form, for gamma repairs beside constant ones. It uses none of Reliplan's code.

Gamma times of one scale add up to a gamma time, so the downtime is a mixture of shifted gamma laws.
A count is Poisson for a known rate, and negative binomial for a gamma rate.
"""

import numpy as np
from scipy import special, stats


def counts(rate):
    if isinstance(rate, dict):
        odds = rate["sd"] ** 2 / rate["mean"]
        law = stats.nbinom(rate["mean"] / odds, 1 / (1 + odds))
    else:
        law = stats.poisson(rate)
    k = np.arange(max(law.ppf(1e-15) - 2, 0), law.isf(1e-15) + 8)
    return k, law.pmf(k)


def weighted_counts(terms):
    """Every value of a sum of counts times their factors, with its probability."""
    values, chances = np.zeros(1), np.ones(1)
    for rate, factor in terms:
        k, probabilities = counts(rate)
        values = np.add.outer(values, k * factor).ravel()
        chances = np.outer(chances, probabilities).ravel()
        values, places = np.unique(values[chances > 1e-18], return_inverse=True)
        chances = np.bincount(places, chances[chances > 1e-18])
    return values, chances


class ClosedForm:
    """Pairs of a rate and a repair time, as a request states them, in a period of length 1."""

    def __init__(self, pairs):
        gammas = [(rate, repair) for rate, repair in pairs if isinstance(repair, dict)]
        self.scale = gammas[0][1]["sd"] ** 2 / gammas[0][1]["mean"] if gammas else 1.0
        shapes, chances = weighted_counts((r, b["mean"] / self.scale) for r, b in gammas)
        self.none = chances[shapes == 0].sum()
        self.shapes, self.chances = shapes[shapes > 0], chances[shapes > 0]
        self.atoms, self.masses = weighted_counts(p for p in pairs if not isinstance(p[1], dict))

    def within(self, x):
        below = self.atoms < x * (1 - 1e-9)
        room = (x - self.atoms[below, None]) / self.scale
        continuous = self.masses[below] @ special.gammainc(self.shapes, room) @ self.chances
        return continuous + self.none * self.masses[self.atoms <= x * (1 + 1e-9)].sum()

    def shortfall(self, x):
        below = self.atoms < x
        room = (x - self.atoms[below, None]) / self.scale
        each = room * special.gammainc(self.shapes, room)
        each -= self.shapes * special.gammainc(self.shapes + 1, room)
        return self.scale * self.masses[below] @ (each @ self.chances + self.none * room[:, 0])


def random_case(seed):
    """Repair times over seven orders of magnitude, and a threshold on, near or off a peak."""
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def rate(most):
        mean = log_uniform(0.01, most)
        if rng.random() < 0.5:
            return mean
        return {"type": "gamma", "mean": mean, "sd": mean * log_uniform(0.05, 1.2)}

    constants = int(rng.integers(3))
    mean = log_uniform(1e-3, 100)
    sd = mean * log_uniform(*((0.002, 0.2) if rng.random() < 0.4 else (0.2, 4)))
    pairs = [(rate((3000, 50, 5)[constants]), {"type": "gamma", "mean": mean, "sd": sd})]
    if constants < 2 and rng.random() < 0.3:
        ratio = log_uniform(1, 1000)
        longer = {"type": "gamma", "mean": mean * ratio, "sd": sd * ratio**0.5}
        pairs = [(rate(5), pairs[0][1]), (rate(2), longer)]
    for _ in range(constants):
        value = log_uniform(0.1, 1e4)
        pairs.append((rate(4), float(f"{value:.{rng.choice([1, 2, 4, 15])}g}")))
    times = np.array([b["mean"] if isinstance(b, dict) else b for _, b in pairs])
    rates = np.array([r["mean"] if isinstance(r, dict) else r for r, _ in pairs])
    repairs = rng.poisson(rates + 0.5) * ((np.arange(len(pairs)) > 0) | (rng.random() < 0.5))
    peak = float(repairs @ times) or mean
    thresholds = (
        peak,
        peak * (1 + rng.choice([-1, 1]) * log_uniform(1e-8, 1e-2)),
        peak + mean * log_uniform(0.01, 10),
        float(rates @ times) * log_uniform(0.01, 10),
    )
    return pairs, float(thresholds[rng.integers(4)])


def on_whole_steps(rates, steps, size):
    """The probabilities of 0, 1, ... steps for known rates, by Panjer's recursion."""
    weights = np.bincount(steps, np.multiply(rates, steps))
    used = np.flatnonzero(weights)
    chances = np.zeros(size + len(weights))
    chances[0] = np.exp(-sum(rates))
    # No repair is shorter than the first, so that many terms can be found at once.
    for start in range(1, size, used[0]):
        k = np.arange(start, start + used[0])
        chances[k] = chances[k[:, None] - used] @ weights[used] / k
    return chances[:size]
