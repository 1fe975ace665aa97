"""The uniform family, in closed form."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions.atoms import constant
from reliplan.distributions.family import Family
from reliplan.distributions.law import Law
from reliplan.errors import InputError
from reliplan.numerics.special import log
from reliplan.schema import NonNegative


class Uniform(Family):
    """The uniform distribution."""

    type: Literal["uniform"] = "uniform"
    low: NonNegative
    """The least value, in the unit of the quantity."""
    high: NonNegative
    """The greatest value, in the same unit; equal to `low` for a constant."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high < self.low:
            raise InputError("high must not be below low", "high")
        return self

    def law(self) -> Law:
        return UniformLaw(self.low, self.high) if self.high > self.low else constant(self.low)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.uniform(np.maximum(ages, self.low), self.high))


class UniformLaw(Law):
    has_closed_inverses = True
    log_concave = True

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self._width = low, high, high - low
        self.mean, self.variance = (low + high) / 2, self._width**2 / 12

    def cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / self._width, 0.0, 1.0)

    def sf(self, x: Floats) -> Floats:
        return np.clip((self.high - x) / self._width, 0.0, 1.0)

    def pdf(self, x: Floats) -> Floats:
        return ((self.low <= x) & (x <= self.high)) / self._width

    def log_odds(self, x: Floats) -> Floats:
        return log(x - self.low) - log(self.high - x)

    def excess(self, x: Floats) -> Floats:
        return np.asarray(self._width * self.sf(x) ** 2 / 2 + np.maximum(self.low - x, 0.0))

    def shortfall(self, x: Floats) -> Floats:
        return np.asarray(self._width * self.cdf(x) ** 2 / 2 + np.maximum(x - self.high, 0.0))

    def quantile(self, p: Floats) -> Floats:
        return self.low + p * self._width

    def isf(self, q: Floats) -> Floats:
        return self.high - q * self._width

    def inverse_log_odds(self, level: Floats) -> Floats:
        return self.quantile(special.expit(level))

    def scaled(self, factor: float) -> Law:
        return UniformLaw(factor * self.low, factor * self.high)

    def residual(self, age: float) -> Law:
        if age >= self.high:
            raise ValueError(f"The variable never exceeds {age:g}")
        return UniformLaw(max(self.low - age, 0.0), self.high - age)
