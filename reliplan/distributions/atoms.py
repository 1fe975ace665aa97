"""Discrete laws, and their sums by direct convolution.

The same values added in another order differ by rounding, so a sum merges those that are tied.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions.law import Law
from reliplan.numerics.special import probabilities_from_ratios
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, TIE_TOLERANCE


@dataclass(frozen=True)
class PointMasses:
    """Sorted values and their probabilities. Unlike `Atoms`, they may be only part of a law."""

    values: Floats
    probabilities: Floats

    @classmethod
    def merged(cls, values: Floats, probabilities: Floats) -> Self:
        """Sort arrays of any shape, and gather tied values at the least of them."""
        order = values.argsort(axis=None, kind="stable")
        values, probabilities = values.ravel()[order], probabilities.ravel()[order]
        firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > TIE_TOLERANCE * values)
        return cls(values[firsts], np.add.reduceat(probabilities, firsts))

    def plus(
        self, other: "PointMasses | Atoms", top: float = np.inf, negligible: float = 0.0
    ) -> Self:
        """Add an independent variable, dropping sums above `top` and those that are negligible."""
        values = np.add.outer(other.values, self.values)
        probabilities = np.outer(other.probabilities, self.probabilities)
        wanted = (values <= top) & (probabilities > negligible)
        return self.merged(values[wanted], probabilities[wanted])


class Atoms(Law):
    """Finitely many values, sorted and distinct; a constant has one."""

    has_closed_inverses = True

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        weights = np.asarray(probabilities, dtype=float)
        possible = np.asarray(values, dtype=float)[weights > 0]
        distinct, position = np.unique(possible, return_inverse=True)
        self.values: Floats = distinct
        self.probabilities: Floats = np.bincount(position, weights[weights > 0]) / weights.sum()
        self.mean = float(self.values @ self.probabilities)
        self.variance = float((self.values - self.mean) ** 2 @ self.probabilities)
        self.low, self.high = float(distinct[0]), float(distinct[-1])

    @classmethod
    def merged(cls, values: Floats, weights: Floats) -> Self:
        """Return the law in which values that differ only by rounding are one."""
        masses = PointMasses.merged(values, weights)
        return cls(masses.values, masses.probabilities)

    def plus(self, other: "Atoms") -> "Atoms":
        """Return the law of the sum with an independent variable."""
        total = PointMasses(self.values, self.probabilities).plus(other)
        return Atoms(total.values, total.probabilities)

    def scaled(self, factor: float) -> "Atoms":
        return Atoms(factor * self.values, self.probabilities)

    def residual(self, age: float) -> "Atoms":
        """Return the law of X - age given X > age. A value on the boundary does not exceed it."""
        beyond = self.values > age * (1 + BOUNDARY_TOLERANCE)
        if not beyond.any():
            raise ValueError(f"The variable never exceeds {age:g}")
        return Atoms(self.values[beyond] - age, self.probabilities[beyond])

    def mixed_poisson(self, length: float, last: int) -> Floats | None:
        if len(self.values) > 1:
            return None
        mean = self.mean * length
        ratios = mean / np.arange(1.0, last + 1)
        return probabilities_from_ratios(ratios, float(special.pdtr(last, mean)))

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
        reached = self.probabilities.cumsum().searchsorted(p * (1 - TIE_TOLERANCE))
        return self.values[np.minimum(reached, len(self.values) - 1)]

    def isf(self, q: Floats) -> Floats:
        return self.values[(-self.sf(self.values)).searchsorted(-q * (1 + TIE_TOLERANCE))]

    def inverse_log_odds(self, level: Floats) -> Floats:
        tail = special.expit(-np.abs(level))
        return np.where(level <= 0, self.quantile(tail), self.isf(tail))


@lru_cache(maxsize=4096)
def constant(value: float) -> Atoms:
    """Return the law of a known value."""
    return Atoms([value], [1.0])
