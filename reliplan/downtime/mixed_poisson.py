"""The number of failures in a period: a Poisson count, mixed over the uncertain rate.

A law may know the mixture in closed form. Otherwise it is integrated: by the trapezoid rule in the
logarithm of the rate where the density is analytic in that, and else by Gauss-Legendre panels.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, Law
from reliplan.distributions.integrals import panel_edges
from reliplan.errors import InputError
from reliplan.numerics.quadrature import gauss_panels

# Probabilities below e^-depth are neglected.
DEPTH = 37.0
MAX_COUNT = 5_000_000

_NODES_PER_BLOCK = 64
_RATES_PER_BATCH = 128
_GAUSS_ORDER = 12


def highest_rate(rate: Law, depth: float) -> float:
    """Return a rate that is exceeded with a probability below e^-depth."""
    if isinstance(rate, Atoms):
        return rate.high
    if rate.log_concave:
        return min(rate.high, rate.mean + (depth + 1) * math.sqrt(rate.variance))
    highest = float(rate.isf(np.array(math.exp(-depth))))
    return max(highest, rate.mean) if rate.mean < math.inf else highest


def _poisson_reach(mean: float, depth: float) -> float:
    """Return how far from its mean a Poisson count strays, by Bernstein's inequality."""
    return math.sqrt(2 * depth * mean) + 2 * depth / 3


def highest_count(rate: Law, length: float, depth: float = DEPTH) -> float:
    mean = highest_rate(rate, depth) * length
    return mean + _poisson_reach(mean, depth)


def count_probabilities(
    rates: Sequence[Law],
    length: float,
    most: Sequence[float],
    control: Control,
    depth: float = DEPTH,
) -> list[Floats]:
    """Return for each rate P(N = 0), P(N = 1), ... up to `most` or the end of the tail."""
    lasts = [int(min(highest_count(r, length, depth), m)) for r, m in zip(rates, most, strict=True)]
    if max(lasts, default=0) > MAX_COUNT:
        raise InputError(
            f"A component may fail {max(lasts):,} times in a period before its downtime matters;"
            f" the exact method follows at most {MAX_COUNT:,} failures",
            "components",
        )
    found: dict[int, Floats] = {}
    # Rates on one grid of nodes share the Poisson probabilities, which are most of the work.
    by_grid: dict[float, list[int]] = defaultdict(list)
    for index in np.argsort(lasts).tolist():
        rate = rates[index]
        if rate.log_width:
            by_grid[_log_step(rate.log_width, lasts[index], depth)].append(index)
        else:
            control.check()
            found[index] = _one_rate(rate, length, lasts[index], depth, control)
    for step, sharing in by_grid.items():
        size = max(1, min(_RATES_PER_BATCH, 2_000_000 // (lasts[sharing[-1]] + 1)))
        for start in range(0, len(sharing), size):
            control.check()
            batch = sharing[start : start + size]
            last = lasts[batch[-1]]
            means, weights = _log_grid([rates[i] for i in batch], length, step, last, depth)
            rows = _poisson_mixture(means, weights, last, depth, control)
            found.update((i, row[: lasts[i] + 1]) for i, row in zip(batch, rows, strict=True))
    return [found[index] for index in range(len(rates))]


def _one_rate(rate: Law, length: float, last: int, depth: float, control: Control) -> Floats:
    if (closed_form := rate.mixed_poisson(length, last)) is not None:
        return closed_form
    if isinstance(rate, Atoms):
        rates, weights = rate.values, rate.probabilities
    else:
        rates, weights = _legendre_panels(rate, length, last, depth)
    row: Floats = _poisson_mixture(rates * length, weights[None], last, depth, control)[0]
    return row


def _log_step(width: float, last: int, depth: float) -> float:
    """Return a step in log rate that resolves both the density and the Poisson probabilities."""
    step = 0.7 * math.sqrt(DEPTH / depth / (width**-2 + last + 10))
    return float(2.0 ** math.floor(math.log2(step)))


def _log_grid(
    rates: Sequence[Law], length: float, step: float, last: int, depth: float
) -> tuple[Floats, Floats]:
    """Return expected counts at whole steps of their logarithm, and each rate's weights on them."""
    tail = np.array(math.exp(-depth))
    beyond = math.log(last + 2 * _poisson_reach(last, depth) + depth)
    ranges, tails = [], []
    for rate in rates:
        # Below e^-depth expected failures, the count is 0 whatever the rate.
        low = math.log(max(float(rate.quantile(tail)) * length, float(tail)))
        high = min(math.log(float(rate.isf(tail)) * length), beyond)
        ranges.append(np.arange(math.floor(low / step), math.ceil(high / step) + 1))
        tails.append(low <= -depth + 1e-9)
    # The union of the ranges. Taken in order, each adds what lies beyond those before it.
    parts, reached = [np.zeros(0, dtype=np.int64)], -math.inf
    for nodes in sorted(filter(len, ranges), key=lambda nodes: int(nodes[0])):
        parts.append(nodes[nodes > reached])
        reached = max(reached, int(nodes[-1]))
    grid = np.concatenate(parts)
    means = np.append(0.0, np.exp(grid * step))
    weights = np.zeros((len(rates), len(means)))
    for row, rate, nodes, reaches_zero in zip(weights, rates, ranges, tails, strict=True):
        first = int(nodes[0]) if len(nodes) else math.floor(-depth / step)
        place = 1 + int(grid.searchsorted(first))
        row[place : place + len(nodes)] = _log_density(rate, length, nodes * step) * step
        if reaches_zero:
            row[0] = _mass_below(rate, length, first, step, depth)
    return means, weights


def _log_density(rate: Law, length: float, logs: Floats) -> Floats:
    """Return the density of ln(rate * length)."""
    return rate.density_of_log(logs - math.log(length))


def _mass_below(rate: Law, length: float, first: int, step: float, depth: float) -> float:
    """Return what the trapezoid rule would give the nodes before the first."""
    coarse = max(step, 0.01)
    if step < coarse:
        # The midpoint rule's error is of the order of step^2 times the density's slope.
        edge, sides = (first - 0.5) * step, np.array([first - 1, first]) * step
        slope = float(np.diff(_log_density(rate, length, sides))[0])
        return float(rate.cdf(np.array(math.exp(edge) / length))) - slope * step / 24
    lowest = math.log(float(rate.quantile(np.array(math.exp(-depth)))) * length + 1e-300)
    return float(_log_density(rate, length, np.arange(lowest // step, first) * step).sum() * step)


def _legendre_panels(rate: Law, length: float, last: int, depth: float) -> tuple[Floats, Floats]:
    """Return rates and their weights, on panels that suit the density and the Poisson terms."""
    top = (last + 2 * _poisson_reach(last, depth) + depth) / length
    if rate.log_concave:
        sd, high = math.sqrt(rate.variance), highest_rate(rate, depth)
        low = max(rate.low, rate.mean - (depth + 1) * sd)
        by_density: Floats = np.linspace(low, high, 2 + int((high - low) / sd))
    else:
        by_density = panel_edges(rate, depth)
    low, high = by_density[0], by_density[-1]
    by_count = np.arange(math.sqrt(low * length), math.sqrt(min(high, top) * length), 0.5) ** 2
    edges = np.unique(np.concatenate([by_density, by_count / length, [top]]).clip(low, high))
    nodes, weights = gauss_panels(edges[:-1], edges[1:], _GAUSS_ORDER)
    weights = weights * rate.pdf(nodes)
    return nodes.ravel(), weights.ravel() / weights.sum()


def _poisson_mixture(
    means: Floats, weights: Floats, last: int, depth: float, control: Control
) -> Floats:
    """Sum Poisson probabilities with each row of weights. The means are sorted."""
    mixed = np.zeros((len(weights), last + 1))
    log_factorials = special.gammaln(np.arange(1.0, last + 2))
    logs = np.log(np.maximum(means, 1e-300))
    start = 0
    while start < len(means):
        control.check()
        # Each block of nodes touches only a band of counts.
        reach = _poisson_reach(means[start], depth)
        stop = min(start + _NODES_PER_BLOCK, int(means.searchsorted(means[start] + reach)))
        block = slice(start, max(stop, start + 1))
        low = int(min(max(means[start] - reach, 0), last + 1))
        high = int(min(means[block][-1] + _poisson_reach(means[block][-1], depth), last)) + 1
        exponents = np.outer(logs[block], np.arange(low, high))
        exponents -= means[block, None] + log_factorials[low:high]
        # Subnormal numbers would slow the product a hundredfold.
        mixed[:, low:high] += weights[:, block] @ np.exp(np.maximum(exponents, -300))
        start = block.stop
    return mixed
