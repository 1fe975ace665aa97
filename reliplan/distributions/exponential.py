"""The exponential family, in closed form."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions.family import Family, SumSampler
from reliplan.distributions.gamma import GammaLaw
from reliplan.distributions.law import Law
from reliplan.numerics.special import log
from reliplan.schema import Positive


class Exponential(Family):
    """The exponential distribution."""

    type: Literal["exponential"] = "exponential"
    mean: Positive
    """The mean (not the rate), in the unit of the quantity."""

    def law(self) -> Law:
        return ExponentialLaw(self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self.mean, size)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        return ages + self.sample(rng, len(ages))

    def sum_sampler(self) -> SumSampler:
        return lambda counts, rng: rng.gamma(counts, self.mean)

    @property
    def phase_rates(self) -> Sequence[float]:
        return [1 / self.mean]


class ExponentialLaw(GammaLaw):
    """A gamma law of shape 1, with quicker formulas."""

    has_closed_inverses = True
    cost = 1.0

    def __init__(self, mean: float) -> None:
        super().__init__(1.0, mean)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(-np.expm1(-x / self.mean))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(np.exp(-x / self.mean))

    def pdf(self, x: Floats) -> Floats:
        return self.sf(x) / self.mean

    def log_sf(self, x: Floats) -> Floats:
        return -x / self.mean

    def log_odds(self, x: Floats) -> Floats:
        return log(self.cdf(x)) + x / self.mean

    def hazard(self, x: Floats) -> Floats:
        return np.full(np.shape(x), 1 / self.mean)

    def excess(self, x: Floats) -> Floats:
        return self.mean * self.sf(x)

    def quantile(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -self.mean * np.log1p(-p)

    def isf(self, q: Floats) -> Floats:
        return self.mean * np.abs(log(q))

    def inverse_log_odds(self, level: Floats) -> Floats:
        return self.mean * np.logaddexp(0.0, level)

    def scaled(self, factor: float) -> Law:
        return ExponentialLaw(factor * self.mean)

    def residual(self, age: float) -> Law:
        return self
