"""Draws from a stated distribution that is weighted by x^power e^(-decay x).

That is a rate's posterior after `power` failures in an exposure of `decay`. With a power of 1 and
no decay it is the length-biased law, that of a repair found under way. Rejection from the stated
distribution would stall on data far in its tail. So the weighted density of ln X is tabulated on
thousands of cells, and the table is inverted.
"""

import math

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, Distribution, Family, law_of

_LEAST, _GREATEST = 1e-280, 1e250
# The density is followed down to e^-depth of its peak.
_DEPTH = 40.0
_CELLS = 4096
_SEARCH_POINTS = 257
_MAX_SEARCHES = 12


class Weighted:
    def __init__(self, distribution: Distribution, power: int, decay: float) -> None:
        self._power, self._decay = power, decay
        if isinstance(law := law_of(distribution), Atoms):
            self._starts = self._ends = law.values
            logs = np.log(law.probabilities) + special.xlogy(power, law.values) - decay * law.values
        else:
            assert isinstance(distribution, Family)
            self._starts, self._ends, logs = self._cells(distribution, law.low, law.high)
        weights = np.exp(logs - logs.max())
        self.mean = float(np.average((self._starts + self._ends) / 2, weights=weights))
        self._levels = weights.cumsum()

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        cells = self._levels.searchsorted(self._levels[-1] * (1 - rng.random(size)))
        starts = self._starts[cells]
        return np.asarray(starts + (self._ends[cells] - starts) * rng.random(size))

    def _cells(self, family: Family, low: float, high: float) -> tuple[Floats, Floats, Floats]:
        """Return the starts and ends of cells, and the logarithms of their weights."""

        def log_density(y: Floats) -> Floats:
            x = np.exp(y).clip(low, high)
            return np.asarray(family.log_pdf(x) + (self._power + 1) * y - self._decay * x)

        def log_weights(edges: Floats) -> Floats:
            return np.asarray(log_density((edges[1:] + edges[:-1]) / 2) + np.log(np.diff(edges)))

        by_data = 1e3 * (self._power + 1) / self._decay if self._decay else 0.0
        top = min(max(2 * float(family.isf(1e-100)), by_data), high, _GREATEST)
        start, end = math.log(max(low, _LEAST)), math.log(top)
        # The density has one mode, so each grid's best points bracket it.
        for _ in range(_MAX_SEARCHES):
            logs = log_density(grid := np.linspace(start, end, _SEARCH_POINTS))
            bulk = np.flatnonzero(logs >= logs.max() - _DEPTH)
            start, end = grid[max(bulk[0] - 1, 0)], grid[min(bulk[-1] + 1, len(grid) - 1)]
            if 2 * len(bulk) > len(grid) or end - start < 1e-10:
                break
        # More edges go where the probability lies, and where the mean comes from.
        edges = even = np.unique(np.linspace(start, end, _CELLS + 1))
        logs = log_weights(even)
        for emphasis in (logs, logs + even[1:]):
            shares = np.append(0.0, special.softmax(emphasis).cumsum())
            edges = np.union1d(edges, np.interp(np.linspace(0, 1, _CELLS // 2), shares, even))
        # A wide gamma distribution has much of its probability below any positive float.
        at_zero = -math.inf if self._power else float(family.log_cdf(_LEAST))
        rates = np.exp(edges)
        weights = np.append(at_zero, log_weights(edges))
        return np.append(0.0, rates[:-1]), np.append(0.0, rates[1:]), weights
