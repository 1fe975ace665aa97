"""The number of failures in a period: Poisson, mixed over the uncertain rate."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.linalg import solve_banded

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, Law
from reliplan.distributions.closed_forms import GammaLaw, LognormalLaw, WeibullLaw
from reliplan.distributions.erlang import ErlangLaw
from reliplan.errors import InputError

# Probabilities below e^-depth are neglected.
DEPTH = 37.0
MAX_COUNT = 5_000_000

_NODES_PER_BLOCK = 64
_RATES_PER_BATCH = 128
_LEGENDRE = np.polynomial.legendre.leggauss(12)


def highest_rate(rate: Law, depth: float) -> float:
    """A rate that is exceeded with a probability below e^-depth."""
    if isinstance(rate, GammaLaw | LognormalLaw | WeibullLaw):
        return max(float(rate.isf(np.array(math.exp(-depth)))), rate.mean)
    if isinstance(rate, Atoms):
        return rate.high
    # The other densities are log-concave, which bounds their tails.
    return min(rate.high, rate.mean + (depth + 1) * math.sqrt(rate.variance))


def _poisson_reach(mean: float, depth: float) -> float:
    """How far from its mean a Poisson count strays, by Bernstein's inequality."""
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
    """For each rate, P(N = 0), P(N = 1), ... up to `most` or the end of the tail."""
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
        if isinstance(rate, LognormalLaw | WeibullLaw):
            by_grid[_log_step(rate, lasts[index], depth)].append(index)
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
    k = np.arange(1.0, last + 1)
    if isinstance(rate, GammaLaw):
        odds = rate.scale * length
        if odds < 1:
            total = special.betaincc(last + 1, rate.shape, odds / (1 + odds))
        else:
            total = special.betainc(rate.shape, last + 1, 1 / (1 + odds))
        return _from_ratios((rate.shape + (k - 1)) / k * (odds / (1 + odds)), float(total))
    if isinstance(rate, ErlangLaw):
        return _geometric_sum(length / rate.rates, last)
    if not isinstance(rate, Atoms):
        means, weights = _legendre_panels(rate, length, last, depth)
    elif len(rate.values) > 1:
        means, weights = rate.values * length, rate.probabilities
    else:
        mean = rate.mean * length
        return _from_ratios(mean / k, float(special.pdtr(last, mean)))
    row: Floats = _poisson_mixture(means, weights[None], last, depth, control)[0]
    return row


def _from_ratios(ratios: Floats, total: float) -> Floats:
    """Probabilities from P(k) / P(k - 1), worked outward from the mode to keep their digits."""
    mode = int(np.count_nonzero(ratios > 1))
    shape = np.concatenate(
        [(1 / ratios[:mode])[::-1].cumprod()[::-1], [1], ratios[mode:].cumprod()]
    )
    return np.asarray(shape * (total / shape.sum()))


def _geometric_sum(means: Floats, last: int) -> Floats:
    """Each exponential phase of the rate adds a geometric count."""
    probabilities = np.zeros(last + 1)
    probabilities[0] = 1
    for mean in means:
        recurrence = np.repeat([[1 + mean], [-mean]], last + 1, axis=1)
        probabilities = solve_banded((1, 0), recurrence, probabilities).astype(float)
    return probabilities


def _log_step(rate: LognormalLaw | WeibullLaw, last: int, depth: float) -> float:
    """A step in log rate that resolves both the density and the Poisson probabilities.

    The trapezoid rule converges geometrically on such smooth bells.
    """
    width = rate.sigma if isinstance(rate, LognormalLaw) else 0.3 / rate.shape
    step = 0.7 * math.sqrt(DEPTH / depth / (width**-2 + last + 10))
    return float(2.0 ** math.floor(math.log2(step)))


def _log_grid(
    rates: Sequence[Law], length: float, step: float, last: int, depth: float
) -> tuple[Floats, Floats]:
    """Expected counts at whole steps of their logarithm, and each rate's weights on them."""
    tail = np.array(math.exp(-depth))
    beyond = math.log(last + 2 * _poisson_reach(last, depth) + depth)
    ranges, tails = [], []
    for rate in rates:
        # Below e^-depth expected failures, the count is 0 whatever the rate.
        low = math.log(max(float(rate.quantile(tail)) * length, float(tail)))
        high = min(math.log(float(rate.isf(tail)) * length), beyond)
        ranges.append(np.arange(math.floor(low / step), math.ceil(high / step) + 1))
        tails.append(low <= -depth + 1e-9)
    grid = np.unique(np.concatenate(ranges))
    means = np.append(0.0, np.exp(grid * step))
    weights = np.zeros((len(rates), len(means)))
    for row, rate, nodes, reaches_zero in zip(weights, rates, ranges, tails, strict=True):
        row[1 + grid.searchsorted(nodes)] = _log_density(rate, length, nodes * step) * step
        if reaches_zero:
            first = int(nodes[0]) if len(nodes) else math.floor(-depth / step)
            row[0] = _mass_below(rate, length, first, step, depth)
    return means, weights


def _log_density(rate: Law, length: float, logs: Floats) -> Floats:
    """The density of log(rate * length), taken from the logarithms so a narrow law stays exact."""
    if isinstance(rate, LognormalLaw):
        z = (logs - math.log(rate.median * length)) / rate.sigma
        return np.asarray(np.exp(-z * z / 2) / (rate.sigma * math.sqrt(2 * math.pi)))
    assert isinstance(rate, WeibullLaw)
    z = np.minimum(rate.shape * (logs - math.log(rate.scale * length)), 700)
    return np.asarray(rate.shape * np.exp(z - np.exp(z)))


def _mass_below(rate: Law, length: float, first: int, step: float, depth: float) -> float:
    """What the trapezoid rule would give the nodes before the first."""
    coarse = max(step, 0.01)
    if step < coarse:
        # The midpoint rule's error is of the order of step^2 times the density's slope.
        edge, sides = (first - 0.5) * step, np.array([first - 1, first]) * step
        slope = float(np.diff(_log_density(rate, length, sides))[0])
        return float(rate.cdf(np.array(math.exp(edge) / length))) - slope * step / 24
    lowest = math.log(float(rate.quantile(np.array(math.exp(-depth)))) * length + 1e-300)
    return float(_log_density(rate, length, np.arange(lowest // step, first) * step).sum() * step)


def _legendre_panels(rate: Law, length: float, last: int, depth: float) -> tuple[Floats, Floats]:
    """Nodes and weights for a bounded density, on panels that suit it and the Poisson terms."""
    low = max(rate.low, rate.mean - (depth + 1) * math.sqrt(rate.variance))
    high = highest_rate(rate, depth)
    top = min(high * length, last + 2 * _poisson_reach(last, depth) + depth)
    by_count = np.arange(math.sqrt(low * length), math.sqrt(top), 0.5) ** 2 / length
    by_density = np.linspace(low, high, 2 + int((high - low) / math.sqrt(rate.variance)))
    edges = np.unique(np.concatenate([by_density, by_count, [top / length]]).clip(low, high))
    half = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half * (1 + _LEGENDRE[0])).ravel()
    weights = (half * _LEGENDRE[1]).ravel() * rate.pdf(nodes)
    return nodes * length, weights / weights.sum()


def _poisson_mixture(
    means: Floats, weights: Floats, last: int, depth: float, control: Control
) -> Floats:
    """Weighted sums of Poisson probabilities, one per row of weights. The means are sorted."""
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
