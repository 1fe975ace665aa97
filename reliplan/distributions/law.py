"""The mathematics that every distribution offers, and the case of finitely many values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from reliplan.arrays import Floats


class Law(ABC):
    """The law of a variable X >= 0. Methods take arrays of finite x >= 0, or of probabilities."""

    mean: float
    variance: float
    low: float = 0.0
    high: float = math.inf

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """P(X <= x)."""

    @abstractmethod
    def sf(self, x: Floats) -> Floats:
        """P(X > x), accurate where it is small."""

    @abstractmethod
    def pdf(self, x: Floats) -> Floats:
        """The density: infinite at a pole, and 0 for `Atoms`."""

    @abstractmethod
    def excess(self, x: Floats) -> Floats:
        """E(X - x)+."""

    def shortfall(self, x: Floats) -> Floats:
        """E(x - X)+."""
        return np.maximum(x - self.mean + self.excess(x), 0.0)

    def limited_mean(self, x: float) -> float:
        """E min(X, x)."""
        at = np.array([x])
        return float(x - self.shortfall(at)[0] if x < self.mean else self.mean - self.excess(at)[0])

    def log_sf(self, x: Floats) -> Floats:
        """log P(X > x); minus infinity from `high` on."""
        cdf = self.cdf(x)
        with np.errstate(divide="ignore"):
            return np.where(cdf < 0.5, np.log1p(-cdf), np.log(self.sf(x)))

    def quantile(self, p: Floats) -> Floats:
        """The least x with P(X <= x) >= p."""
        return self._invert(p, 1 - p)

    def isf(self, q: Floats) -> Floats:
        """The least x with P(X > x) <= q, accurate where q is small."""
        return self._invert(1 - q, q)

    def _invert(self, below: Floats, above: Floats) -> Floats:
        """Solve on whichever side has the smaller probability, since that one is accurate."""
        x = np.where(below <= 0, self.low, self.high)
        left = (below > 0) & (below <= 0.5)
        right = (above > 0) & (below > 0.5)
        x[left] = self._solve(self.cdf, below[left])
        x[right] = self._solve(lambda x: -self.sf(x), -above[right])
        return x

    def _solve(self, rising: Callable[[Floats], Floats], targets: Floats) -> Floats:
        if not targets.size:
            return targets
        # No law without its own inverse has a tail heavier than the exponential's.
        end = min(self.high, 800 * self.mean)
        knots = self.low + (end - self.low) * np.append(0, np.geomspace(1e-18, 1, 256))
        levels = np.maximum.accumulate(rising(knots))
        upper = np.searchsorted(levels, targets).clip(1, len(knots) - 1)
        bracket = knots[upper - 1], knots[upper]

        def miss(x: Floats, *target: Floats) -> Floats:
            return rising(x) / target[0] - 1

        found = find_root(miss, bracket, args=(targets,))
        return np.where(np.isnan(found.x), bracket[1], found.x)


class Atoms(Law):
    """Finitely many values, sorted and distinct; a constant has one."""

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        weights = np.asarray(probabilities, dtype=float)
        possible = np.asarray(values, dtype=float)[weights > 0]
        distinct, position = np.unique(possible, return_inverse=True)
        self.values: Floats = distinct
        self.probabilities: Floats = np.bincount(position, weights[weights > 0]) / weights.sum()
        self.mean = float(self.values @ self.probabilities)
        self.variance = float((self.values - self.mean) ** 2 @ self.probabilities)
        self.low, self.high = float(distinct[0]), float(distinct[-1])

    def _total_below(self, weights: Floats, x: Floats) -> Floats:
        return np.append(0.0, weights.cumsum())[self.values.searchsorted(x, side="right")]

    def _total_above(self, weights: Floats, x: Floats) -> Floats:
        totals = np.append(weights[::-1].cumsum()[::-1], 0.0)
        return totals[self.values.searchsorted(x, side="right")]

    def cdf(self, x: Floats) -> Floats:
        return np.minimum(self._total_below(self.probabilities, x), 1.0)

    def sf(self, x: Floats) -> Floats:
        return np.minimum(self._total_above(self.probabilities, x), 1.0)

    def pdf(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def excess(self, x: Floats) -> Floats:
        beyond = self._total_above(self.probabilities * self.values, x)
        return np.maximum(beyond - x * self.sf(x), 0.0)

    def quantile(self, p: Floats) -> Floats:
        reached = self.probabilities.cumsum().searchsorted(p * (1 - 1e-12))
        return self.values[np.minimum(reached, len(self.values) - 1)]

    def isf(self, q: Floats) -> Floats:
        return self.values[(-self.sf(self.values)).searchsorted(-q * (1 + 1e-12))]
