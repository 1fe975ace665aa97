"""The two-parameter families, each as a law of y = ln(age) - location with one shape.

A greater shape always means a narrower distribution.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.estimation.special import LOG_ROOT_TWO_PI, log_upper_gamma, stirling_error
from reliplan.estimation.types import LifetimeFamily, LifetimeParameter

Offsets = dict[LifetimeParameter, Floats]

QUANTILES = {LifetimeParameter.MEDIAN: 0.5, LifetimeParameter.B10: 0.1}


class Family(ABC):
    name: LifetimeFamily
    # The fields of its Distribution.
    fields = (LifetimeParameter.MEAN, LifetimeParameter.SD)
    # The shapes that are searched: wider than the models accept, for the intervals' sake.
    shapes: tuple[float, float]

    @abstractmethod
    def log_density(self, y: Floats, shape: float) -> Floats: ...

    @abstractmethod
    def log_survival(self, y: Floats, shape: float) -> Floats: ...

    @abstractmethod
    def offsets(self, shape: Floats) -> Offsets:
        """The logarithm of each reported age, less the location."""

    def width(self, shape: float) -> float:
        """Roughly the standard deviation of y."""
        return 1 / shape


class SearchedFamily(Family):
    """A family whose best location has no closed form, and is found from these slopes in y."""

    @abstractmethod
    def log_density_slope(self, y: Floats, shape: float) -> Floats: ...

    def hazard(self, y: Floats, shape: float) -> Floats:
        return np.exp(self.log_density(y, shape) - self.log_survival(y, shape))


class WeibullFamily(Family):
    """The location is ln(scale)."""

    name = LifetimeFamily.WEIBULL
    fields = (LifetimeParameter.SCALE, LifetimeParameter.SHAPE)
    shapes = (1e-3, 1e5)

    def log_density(self, y: Floats, shape: float) -> Floats:
        return np.asarray(math.log(shape) + shape * y - np.exp(shape * y))

    def log_survival(self, y: Floats, shape: float) -> Floats:
        return np.asarray(-np.exp(shape * y))

    def offsets(self, shape: Floats) -> Offsets:
        return {
            LifetimeParameter.SCALE: np.zeros_like(shape),
            LifetimeParameter.MEAN: special.gammaln(1 + 1 / shape),
            **{name: math.log(-math.log1p(-p)) / shape for name, p in QUANTILES.items()},
        }


class LognormalFamily(SearchedFamily):
    """The location is the mean of ln(age), and the shape is one over its standard deviation."""

    name = LifetimeFamily.LOGNORMAL
    shapes = (0.02, 1e5)

    def log_density(self, y: Floats, shape: float) -> Floats:
        return math.log(shape) - LOG_ROOT_TWO_PI - 0.5 * (shape * y) ** 2

    def log_density_slope(self, y: Floats, shape: float) -> Floats:
        return -(shape**2) * y

    def hazard(self, y: Floats, shape: float) -> Floats:
        # Late entries can lie thousands of sigmas out, where the two logarithms cancel.
        return np.asarray(shape * math.sqrt(2 / math.pi) / special.erfcx(shape * y / math.sqrt(2)))

    def log_survival(self, y: Floats, shape: float) -> Floats:
        return np.asarray(special.log_ndtr(-shape * y))

    def offsets(self, shape: Floats) -> Offsets:
        variance = 1 / shape**2
        return {
            LifetimeParameter.MEAN: variance / 2,
            LifetimeParameter.SD: variance + np.log(-np.expm1(-variance)) / 2,
            **{name: special.ndtri(p) / shape for name, p in QUANTILES.items()},
        }


class GammaFamily(SearchedFamily):
    """The location is ln(mean)."""

    name = LifetimeFamily.GAMMA
    shapes = (1e-3, 1e7)

    def log_density(self, y: Floats, shape: float) -> Floats:
        peak = math.log(shape) / 2 - LOG_ROOT_TWO_PI - float(stirling_error(shape))
        return peak + shape * (y - np.expm1(y))

    def log_density_slope(self, y: Floats, shape: float) -> Floats:
        return -shape * np.expm1(y)

    def log_survival(self, y: Floats, shape: float) -> Floats:
        return log_upper_gamma(shape, y + math.log(shape))

    def offsets(self, shape: Floats) -> Offsets:
        def log_quantile(p: float) -> Floats:
            # P(shape, x) is x^shape / Γ(shape + 1) where x is about to underflow.
            near_zero = (math.log(p) + special.gammaln(shape + 1)) / shape
            return np.where(near_zero < -100, near_zero, np.log(special.gammaincinv(shape, p)))

        return {
            LifetimeParameter.MEAN: np.zeros_like(shape),
            LifetimeParameter.SD: -np.log(shape) / 2,
            **{name: log_quantile(p) - np.log(shape) for name, p in QUANTILES.items()},
        }

    def width(self, shape: float) -> float:
        return 1 / math.sqrt(shape)


FAMILIES = {family.name: family for family in (WeibullFamily(), LognormalFamily(), GammaFamily())}
