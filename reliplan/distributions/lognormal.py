"""The lognormal family, by the normal distribution of the logarithm."""

import math
from typing import Literal

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions.atoms import constant
from reliplan.distributions.family import ByMoments
from reliplan.distributions.law import Law
from reliplan.distributions.log_form import LogForm
from reliplan.numerics.special import LOG_ROOT_TWO_PI, log, mills_ratio


class Lognormal(ByMoments):
    """The lognormal distribution, by the moments of the variable and not of its logarithm."""

    type: Literal["lognormal"] = "lognormal"

    def law(self) -> Law:
        return LognormalLaw(self.mean, self.sd) if self.sd else constant(self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if not self.sd:
            return np.full(size, self.mean)
        log_variance = math.log1p((self.sd / self.mean) ** 2)
        return self.mean * rng.lognormal(-log_variance / 2, math.sqrt(log_variance), size)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        if not self.sd:
            return self.sample(rng, len(ages))
        sigma = math.sqrt(math.log1p((self.sd / self.mean) ** 2))
        tail = special.log_ndtr(-np.log(ages / self.mean) / sigma - sigma / 2)
        tail -= rng.exponential(size=len(ages))
        return np.asarray(self.mean * np.exp(-sigma * (special.ndtri_exp(tail) + sigma / 2)))


class LognormalLaw(Law):
    has_closed_inverses = True

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.variance = mean, sd**2
        self.sigma = math.sqrt(math.log1p((sd / mean) ** 2))
        self.median = mean * math.exp(-(self.sigma**2) / 2)
        self.log_width = self.sigma

    def _z_score(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(x / self.median) / self.sigma)

    def _at_z_score(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.median * np.exp(self.sigma * z))

    def _density_of_log_at(self, z: Floats) -> Floats:
        return np.asarray(np.exp(-z * z / 2) / (self.sigma * math.sqrt(2 * math.pi)))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(self._z_score(x)))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(-self._z_score(x)))

    def pdf(self, x: Floats) -> Floats:
        return self._density_of_log_at(self._z_score(x)) / np.where(x > 0, x, 1.0)

    def log_cdf(self, x: Floats) -> Floats:
        return np.asarray(special.log_ndtr(self._z_score(x)))

    def log_sf(self, x: Floats) -> Floats:
        return np.asarray(special.log_ndtr(-self._z_score(x)))

    def log_pdf(self, x: Floats) -> Floats:
        log_divisor = LOG_ROOT_TWO_PI + math.log(self.sigma) + log(np.where(x > 0, x, 1.0))
        return -(self._z_score(x) ** 2) / 2 - log_divisor

    def hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / mills_ratio(self._z_score(x)) / self.sigma / np.where(x > 0, x, 1.0)

    def density_of_log(self, logs: Floats) -> Floats:
        return self._density_of_log_at((logs - math.log(self.median)) / self.sigma)

    def excess(self, x: Floats) -> Floats:
        z = self._z_score(x)
        beyond = self.mean * special.ndtr(self.sigma - z)
        return np.asarray(np.maximum(beyond - x * special.ndtr(-z), 0.0))

    def shortfall(self, x: Floats) -> Floats:
        z = self._z_score(x)
        within = self.mean * special.ndtr(z - self.sigma)
        return np.asarray(np.maximum(x * special.ndtr(z) - within, 0.0))

    def quantile(self, p: Floats) -> Floats:
        return self._at_z_score(special.ndtri(p))

    def isf(self, q: Floats) -> Floats:
        return self._at_z_score(-special.ndtri(q))

    def inverse_log_odds(self, level: Floats) -> Floats:
        smaller_tail = special.log_expit(-np.abs(level))
        return self._at_z_score(np.copysign(special.ndtri_exp(smaller_tail), level))

    def scaled(self, factor: float) -> Law:
        return LognormalLaw(factor * self.mean, factor * math.sqrt(self.variance))


class LognormalLogForm(LogForm):
    """The location is the mean of ln X, and the shape is one over its standard deviation."""

    shape_range = (0.02, 1e5)
    fields = ("mean", "sd")

    def log_pdf(self, y: Floats, shape: float) -> Floats:
        return math.log(shape) - LOG_ROOT_TWO_PI - 0.5 * (shape * y) ** 2

    def log_pdf_slope(self, y: Floats, shape: float) -> Floats:
        return -(shape**2) * y

    def log_sf(self, y: Floats, shape: float) -> Floats:
        return np.asarray(special.log_ndtr(-shape * y))

    def log_lower_tail(self, y: Floats, shape: float) -> Floats:
        return self.log_sf(-y, shape)

    def hazard(self, y: Floats, shape: float) -> Floats:
        # Late entries can lie thousands of sigmas out, where the two logarithms cancel.
        return shape / mills_ratio(shape * y)

    def quantile(self, p: float, shape: Floats) -> Floats:
        return np.asarray(special.ndtri(p) / shape)

    def log_sizes(self, shape: Floats) -> dict[str, Floats]:
        variance = 1 / shape**2
        return {"mean": variance / 2, "sd": variance + np.log(-np.expm1(-variance)) / 2}
