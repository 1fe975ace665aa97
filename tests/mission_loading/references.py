"""Evaluators that share no code with the model. Their laws are SciPy's."""

import numpy as np
from scipy import special


def by_midpoints(life, running, retained, conditional, fitting, cells):
    """P(N = j) from a chain that puts each failure at the middle of its cell."""
    edges = np.linspace(0, running, cells + 1)
    x = np.append(0, (edges[1:] + edges[:-1]) / 2)[:, None]
    lasting = life.sf(retained * x + np.maximum(edges - x, 0))
    lasting /= lasting[:, :1] if conditional else 1
    moves, mass, chances = -np.diff(lasting), np.eye(1, cells + 1)[0], []
    for _ in range(fitting + 1):
        chances.append(mass @ lasting[:, -1])
        mass = np.append(0, mass @ moves)
    return np.array(chances)


def by_nested_quadrature(life, horizon, retained, conditional, events, nodes=201):
    """Rows of P(N >= j), E[T_j; N >= j] and P(N = j), for j up to a few events.

    Each event's time is integrated over its cumulative hazard by the tanh-sinh rule, which copes
    with poles and heavy tails but not with the kinks of a bounded law.
    """
    steps = np.linspace(-3.9, 3.9, nodes)
    shares = special.expit(np.pi * np.sinh(steps))
    weights = np.pi * np.cosh(steps) * shares * shares[::-1] * (steps[1] - steps[0])

    def hazard(age):
        with np.errstate(divide="ignore"):
            failed = life.cdf(age)
            return np.where(failed < 0.5, -np.log1p(-failed), -life.logsf(age))

    times, masses, rows = np.zeros(1), np.ones(1), []
    while True:
        ages = retained * times
        start = hazard(ages)
        rise = np.maximum(hazard(ages + np.maximum(horizon - times, 0)) - start, 0)
        going = masses if conditional else masses * np.exp(-start)
        rows.append((masses.sum(), masses @ times, going @ np.exp(-rise)))
        if len(rows) > events:
            return np.array(rows)
        gained = np.minimum(rise, 600)[:, None] * shares
        masses = ((going * np.minimum(rise, 600))[:, None] * weights * np.exp(-gained)).ravel()
        level = start[:, None] + gained
        ends = np.where(level < 1, life.ppf(-np.expm1(-level)), life.isf(np.exp(-level)))
        times = np.clip(ends + (times - ages)[:, None], 0, horizon).ravel()


def by_histories(values, probabilities, horizon, retained, events):
    """P(N = j) for a discrete life, from every sequence of lives, with none merged."""
    times, masses, chances = np.zeros(1), np.ones(1), []
    for _ in range(events + 1):
        ages = retained * times[:, None]
        odds = np.asarray(probabilities) * (np.asarray(values) > ages)
        masses = masses[:, None] * odds / odds.sum(axis=1, keepdims=True)
        times = times[:, None] + values - ages
        chances.append(masses[times >= horizon].sum())
        going = (times < horizon) & (masses > 0)
        times, masses = times[going], masses[going]
    return np.array(chances)
