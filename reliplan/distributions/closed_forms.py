"""Laws whose functions have closed forms."""

import math

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions.law import Law


class GammaLaw(Law):
    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale
        self.mean, self.variance = shape * scale, shape * scale**2

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, x / self.scale))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(special.gammaincc(self.shape, x / self.scale))

    def _log_kernel(self, y: Floats) -> Floats:
        """log(y^(shape - 1) e^-y / Γ(shape))."""
        if self.shape < 1e4:
            return np.asarray(special.xlogy(self.shape - 1, y) - y - math.lgamma(self.shape))
        # The terms above cancel for a large shape; Stirling's series takes them out beforehand.
        mode = self.shape - 1
        away = y / mode - 1
        peak = -0.5 * math.log(2 * math.pi * mode) - 1 / (12 * mode)
        return np.asarray(special.xlog1py(mode, away) - mode * away + peak)

    def pdf(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._log_kernel(x / self.scale)) / self.scale

    def log_sf(self, x: Floats) -> Floats:
        result = super().log_sf(x)
        if (far := result < -600).any():
            # Legendre's continued fraction, which needs few terms this far out.
            y = (x / self.scale)[far]
            fraction = np.zeros_like(y)
            for k in range(12, 0, -1):
                fraction = k * (k - self.shape) / (y + 2 * k + 1 - self.shape - fraction)
            result[far] = self._log_kernel(y) + np.log(y / (y + 1 - self.shape - fraction))
        return result

    def excess(self, x: Floats) -> Floats:
        beyond = self.mean * special.gammaincc(self.shape + 1, x / self.scale)
        return np.asarray(np.maximum(beyond - x * self.sf(x), 0.0))

    def shortfall(self, x: Floats) -> Floats:
        within = self.mean * special.gammainc(self.shape + 1, x / self.scale)
        return np.asarray(np.maximum(x * self.cdf(x) - within, 0.0))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(self.scale * special.gammaincinv(self.shape, p))

    def isf(self, q: Floats) -> Floats:
        return np.asarray(self.scale * special.gammainccinv(self.shape, q))


class ExponentialLaw(GammaLaw):
    """A gamma law of shape 1, with quicker formulas."""

    def __init__(self, mean: float) -> None:
        super().__init__(1.0, mean)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(-np.expm1(-x / self.mean))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(np.exp(-x / self.mean))

    def log_sf(self, x: Floats) -> Floats:
        return -x / self.mean

    def excess(self, x: Floats) -> Floats:
        return self.mean * self.sf(x)

    def quantile(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -self.mean * np.log1p(-p)

    def isf(self, q: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.mean * np.abs(np.log(q))


class LognormalLaw(Law):
    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.variance = mean, sd**2
        self.sigma = math.sqrt(math.log1p((sd / mean) ** 2))
        self.median = mean * math.exp(-(self.sigma**2) / 2)

    def _score(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(x / self.median) / self.sigma)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(self._score(x)))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(-self._score(x)))

    def log_sf(self, x: Floats) -> Floats:
        return np.asarray(special.log_ndtr(-self._score(x)))

    def pdf(self, x: Floats) -> Floats:
        bell = np.exp(-(self._score(x) ** 2) / 2) / (self.sigma * math.sqrt(2 * math.pi))
        return bell / np.where(x > 0, x, 1.0)

    def excess(self, x: Floats) -> Floats:
        z = self._score(x)
        beyond = self.mean * special.ndtr(self.sigma - z)
        return np.asarray(np.maximum(beyond - x * special.ndtr(-z), 0.0))

    def shortfall(self, x: Floats) -> Floats:
        z = self._score(x)
        within = self.mean * special.ndtr(z - self.sigma)
        return np.asarray(np.maximum(x * special.ndtr(z) - within, 0.0))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(self.median * np.exp(self.sigma * special.ndtri(p)))

    def isf(self, q: Floats) -> Floats:
        return np.asarray(self.median * np.exp(-self.sigma * special.ndtri(q)))


class WeibullLaw(Law):
    def __init__(self, scale: float, shape: float) -> None:
        self.scale, self.shape = scale, shape
        self.mean = scale * math.gamma(1 + 1 / shape)
        spread = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        self.variance = self.mean**2 * math.expm1(spread)

    def _cumulative_hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum((x / self.scale) ** self.shape, 1e300)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._cumulative_hazard(x))

    def sf(self, x: Floats) -> Floats:
        return np.exp(-self._cumulative_hazard(x))

    def log_sf(self, x: Floats) -> Floats:
        return -self._cumulative_hazard(x)

    def pdf(self, x: Floats) -> Floats:
        exponent = special.xlogy(self.shape - 1, x / self.scale) - self._cumulative_hazard(x)
        with np.errstate(over="ignore"):
            return np.asarray(self.shape / self.scale * np.exp(exponent))

    def excess(self, x: Floats) -> Floats:
        hazard = self._cumulative_hazard(x)
        beyond = self.mean * special.gammaincc(1 / self.shape, hazard)
        # With a large shape the hazard underflows well before x is 0.
        return np.where(hazard < 1e-30, self.mean - x, beyond)

    def shortfall(self, x: Floats) -> Floats:
        within = self.mean * special.gammainc(1 + 1 / self.shape, self._cumulative_hazard(x))
        return np.asarray(np.maximum(x * self.cdf(x) - within, 0.0))

    def quantile(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def isf(self, q: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.scale * np.abs(np.log(q)) ** (1 / self.shape)


class UniformLaw(Law):
    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self._width = low, high, high - low
        self.mean, self.variance = (low + high) / 2, self._width**2 / 12

    def cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / self._width, 0.0, 1.0)

    def sf(self, x: Floats) -> Floats:
        return np.clip((self.high - x) / self._width, 0.0, 1.0)

    def pdf(self, x: Floats) -> Floats:
        return ((self.low <= x) & (x <= self.high)) / self._width

    def excess(self, x: Floats) -> Floats:
        return np.asarray(self._width * self.sf(x) ** 2 / 2 + np.maximum(self.low - x, 0.0))

    def shortfall(self, x: Floats) -> Floats:
        return np.asarray(self._width * self.cdf(x) ** 2 / 2 + np.maximum(x - self.high, 0.0))

    def quantile(self, p: Floats) -> Floats:
        return self.low + p * self._width

    def isf(self, q: Floats) -> Floats:
        return self.high - q * self._width
