"""The truncated normal family, by Gauss-Legendre panels and, in the tails, Mills's ratio.

Differences of normal probabilities cancel when the limits are close together or far in a tail.
Integrating the density, scaled to 1 at its peak, is accurate in every case.
"""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from reliplan.arrays import Floats, Integers
from reliplan.distributions.family import Family
from reliplan.distributions.law import Law
from reliplan.errors import InputError
from reliplan.numerics.quadrature import gauss_panels
from reliplan.numerics.special import log, relative_normal_mass
from reliplan.schema import NonNegative, Positive, Real

MAX_SIGMAS_AWAY = 1000

_PANELS = 128
# The panels follow the density until its logarithm has dropped this far.
_DEPTH = 100
# Below this, a probability from the panels misses what lies beyond them.
_BEYOND_PANELS = math.exp(36 - _DEPTH)
# A difference below this share of its terms has lost too many digits.
_CANCELLED = 1e-3
# A density whose logarithm changes less than this between two limits is drawn as a uniform one.
_FLAT = 1e-6


class TruncatedNormal(Family):
    """A normal distribution, given that it lies between two limits."""

    type: Literal["truncated_normal"] = "truncated_normal"
    mu: Real
    """The mean before truncation, in the unit of the quantity; within 1000 sigma of the limits."""
    sigma: Positive
    """The standard deviation before truncation, in the same unit."""
    low: NonNegative
    """The least value, in the same unit."""
    high: Positive
    """The greatest value, in the same unit."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.high <= self.low:
            raise InputError("high must be above low", "high")
        if max(self.low - self.mu, self.mu - self.high) > MAX_SIGMAS_AWAY * self.sigma:
            raise InputError(f"mu must lie within {MAX_SIGMAS_AWAY} sigma of the limits", "mu")
        return self

    def law(self) -> Law:
        return TruncatedNormalLaw(self.mu, self.sigma, self.low, self.high)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        # Importing scipy.stats takes half a second, which only this family needs to spend.
        from scipy.stats import truncnorm

        low, high = (self.low - self.mu) / self.sigma, (self.high - self.mu) / self.sigma
        if (high - low) * max(1.0, abs(low)) < _FLAT:
            return rng.uniform(self.low, self.high, size)
        draws = truncnorm.rvs(low, high, self.mu, self.sigma, size=size, random_state=rng)
        return np.asarray(np.clip(draws, self.low, self.high))

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        ages, shares = np.maximum(ages, self.low), rng.random(len(ages))
        low, high = (ages - self.mu) / self.sigma, (self.high - self.mu) / self.sigma
        # Mirror the intervals that lie mostly above the mean, to invert in the accurate tail.
        sign = np.where(low + high > 0, -1.0, 1.0)
        ends = special.log_ndtr(sign * low), special.log_ndtr(sign * high)
        upper = np.maximum(*ends)
        levels = upper + np.log1p(shares * np.expm1(np.minimum(*ends) - upper))
        draws = self.mu + self.sigma * sign * special.ndtri_exp(levels)
        flat = (high - low) * np.maximum(1.0, np.abs(low)) < _FLAT
        return np.clip(np.where(flat, ages + shares * (self.high - ages), draws), ages, self.high)

    @property
    def draw_cost(self) -> float:
        return 10.0


class TruncatedNormalLaw(Law):
    cost = 3.5
    log_concave = True

    def __init__(self, mu: float, sigma: float, low: float, high: float) -> None:
        self.low, self.high, self._mu, self._sigma = low, high, mu, sigma
        self._peak = min(max(mu, low), high)
        self._slope = (self._peak - mu) / sigma
        reach = sigma * (math.sqrt(self._slope**2 + 2 * _DEPTH) - abs(self._slope))
        # Positions are counted from the peak, which keeps a narrow law's digits.
        self._edges = np.linspace(
            max(low - self._peak, -reach), min(high - self._peak, reach), _PANELS + 1
        )
        nodes, weights = self._weighted_nodes(self._edges[:-1], self._edges[1:])
        self._total = float(weights.sum())
        weights /= self._total
        offset = float((nodes * weights).sum())
        self.mean = self._peak + offset
        self.variance = float(((nodes - offset) ** 2 * weights).sum())
        sums = np.stack([weights.sum(axis=1), (nodes * weights).sum(axis=1)])
        self._before = np.pad(sums.cumsum(axis=1), ((0, 0), (1, 0)))
        self._after = np.pad(sums[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

    def _log_kernel(self, offset: Floats) -> Floats:
        """Return the log density at an offset from the peak, less its value at the peak."""
        z = offset / self._sigma
        return -z * (z / 2 + self._slope)

    def _weighted_nodes(self, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        nodes, weights = gauss_panels(start, end, 8)
        return nodes, weights * np.exp(self._log_kernel(nodes))

    def _locate(self, x: Floats) -> tuple[Floats, Integers]:
        offset = np.clip(x - self._peak, self._edges[0], self._edges[-1])
        return offset, np.clip(self._edges.searchsorted(offset) - 1, 0, _PANELS - 1)

    def _partial_moments(
        self, start: Floats, end: Floats, whole_panels: Floats
    ) -> tuple[Floats, Floats]:
        """Add the probability and first moment of part of a panel to those of whole ones."""
        nodes, weights = self._weighted_nodes(start, end)
        mass = whole_panels[0] + weights.sum(axis=-1) / self._total
        return mass, whole_panels[1] + (nodes * weights).sum(axis=-1) / self._total

    def _below(self, x: Floats) -> tuple[Floats, Floats]:
        offset, panel = self._locate(x)
        return self._partial_moments(self._edges[panel], offset, self._before[:, panel])

    def _above(self, x: Floats) -> tuple[Floats, Floats]:
        offset, panel = self._locate(x)
        return self._partial_moments(offset, self._edges[panel + 1], self._after[:, panel + 1])

    def _log_between(self, x: Floats, limit: float) -> Floats:
        """Return ln P(X lies between x and a limit), outward from the densest point there."""
        densest = np.clip(self._peak, np.minimum(x, limit), np.maximum(x, limit))
        score = np.abs(densest - self._mu) / self._sigma
        mass = relative_normal_mass(score, np.abs(limit - densest) / self._sigma)
        if (densest != x).any():
            mass += relative_normal_mass(score, np.abs(x - densest) / self._sigma)
        return self._log_kernel(densest - self._peak) + log(mass * (self._sigma / self._total))

    def _log_tail(self, x: Floats, limit: float, other_limit: float) -> Floats:
        inside = np.clip(np.ravel(x), self.low, self.high)
        result = self._log_between(inside, limit)
        if (likely := result > -0.01).any():
            result[likely] = np.log1p(-np.exp(self._log_between(inside[likely], other_limit)))
        return result.reshape(np.shape(x))

    def log_cdf(self, x: Floats) -> Floats:
        return self._log_tail(x, self.low, self.high)

    def log_sf(self, x: Floats) -> Floats:
        # Plain differences of normal probabilities are quicker, and serve where few digits cancel.
        low, high = (self.low - self._mu) / self._sigma, (self.high - self._mu) / self._sigma
        z = ((x - self._mu) / self._sigma).clip(low, high)
        tail, past_mean = special.ndtr(-np.abs(z)), z > 0
        below = np.where(past_mean, special.ndtr(-low) - tail, tail - special.ndtr(low))
        above = np.where(past_mean, tail - special.ndtr(-high), special.ndtr(high) - tail)
        with np.errstate(all="ignore"):
            result = np.asarray(-np.log1p(below / above))
        if (hard := (np.minimum(below, above) < _CANCELLED * tail) | (tail < _BEYOND_PANELS)).any():
            result[hard] = self._log_tail(x[hard], self.high, self.low)
        return result

    def log_pdf(self, x: Floats) -> Floats:
        inside = np.clip(x, self.low, self.high)
        log_density = self._log_kernel(inside - self._peak) - math.log(self._total)
        return np.where(inside == x, log_density, -np.inf)

    def cdf(self, x: Floats) -> Floats:
        result = np.where(x >= self.high, 1.0, np.minimum(self._below(x)[0], 1.0))
        # Counting from the peak also rounds away a short distance from the lower limit.
        if (far := (result < 1e-4) & (x > self.low)).any():
            result[far] = np.exp(self._log_between(x[far], self.low))
        return result

    def sf(self, x: Floats) -> Floats:
        result = np.where(x <= self.low, 1.0, np.minimum(self._above(x)[0], 1.0))
        if (far := (result < _BEYOND_PANELS) & (x < self.high)).any():
            result[far] = np.exp(self._log_between(x[far], self.high))
        return result

    def excess(self, x: Floats) -> Floats:
        mass, moment = self._above(x)
        return np.maximum(moment - (x - self._peak) * mass, 0.0)

    def shortfall(self, x: Floats) -> Floats:
        mass, moment = self._below(x)
        return np.maximum((x - self._peak) * mass - moment, 0.0)

    def scaled(self, factor: float) -> Law:
        sizes = self._mu, self._sigma, self.low, self.high
        return TruncatedNormalLaw(*(factor * size for size in sizes))

    def residual(self, age: float) -> Law:
        if age >= self.high:
            raise ValueError(f"The variable never exceeds {age:g}")
        low = max(self.low - age, 0.0)
        return TruncatedNormalLaw(self._mu - age, self._sigma, low, self.high - age)
