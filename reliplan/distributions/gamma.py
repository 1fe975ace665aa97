"""The gamma family, by the incomplete gamma functions."""

import math
from typing import Literal

import numpy as np
from scipy import special

from reliplan.arrays import Flags, Floats
from reliplan.distributions.atoms import constant
from reliplan.distributions.family import ByMoments, SumSampler, by_rejection
from reliplan.distributions.law import Law
from reliplan.distributions.log_form import LogForm
from reliplan.numerics.special import (
    LOG_UNDERFLOW,
    log,
    log_gamma_kernel,
    log_lower_gamma_tail,
    log_upper_gamma,
    probabilities_from_ratios,
    upper_gamma_fraction,
)

# From this shape on, SciPy's incomplete gamma function loses its digits in the lower tail.
_NARROW = 1e5


class Gamma(ByMoments):
    """The gamma distribution: its shape is (mean / sd)^2."""

    type: Literal["gamma"] = "gamma"

    def _shape_and_scale(self) -> tuple[float, float]:
        return (self.mean / self.sd) ** 2, self.sd**2 / self.mean

    def law(self) -> Law:
        return GammaLaw(*self._shape_and_scale()) if self.sd else constant(self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(*self._shape_and_scale(), size) if self.sd else np.full(size, self.mean)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        if not self.sd:
            return self.sample(rng, len(ages))
        shape, scale = self._shape_and_scale()
        return scale * _standard_beyond(shape, ages / scale, rng)

    def sum_sampler(self) -> SumSampler:
        if not self.sd:
            return lambda counts, _: counts * self.mean
        shape, scale = self._shape_and_scale()
        # Draws of a tiny shape underflow to 0, yet they pass a threshold of 0.
        return lambda counts, rng: rng.gamma(counts * shape, scale) + 1e-300 * counts


def _standard_beyond(shape: float, ages: Floats, rng: np.random.Generator) -> Floats:
    """Draw by rejection: from the whole law, or late in life under an exponential envelope."""

    def afresh(ages: Floats) -> tuple[Floats, Flags]:
        draws = rng.gamma(shape, size=len(ages))
        return draws, draws >= ages

    def under_exponential(ages: Floats) -> tuple[Floats, Flags]:
        slope = max(shape - 1, 0.0) / ages
        extra = rng.exponential(size=len(ages)) / (1 - slope)
        log_ratio = (shape - 1) * np.log1p(extra / ages) - slope * extra
        return ages + extra, rng.exponential(size=len(ages)) > -log_ratio

    late = ages > max(shape - 1 + math.sqrt(shape), 1.0)
    draws = np.empty_like(ages)
    draws[late] = by_rejection(ages[late], under_exponential)
    if shape >= 0.2:
        draws[~late] = by_rejection(ages[~late], afresh)
    else:
        tails = special.gammaincc(shape, ages[~late]) * (1 - rng.random((~late).sum()))
        draws[~late] = special.gammainccinv(shape, tails)
    return draws


class GammaLaw(Law):
    cost = 2.2

    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale
        self.mean, self.variance = shape * scale, shape * scale**2

    def _log_lower_tail(self, x: Floats) -> Floats:
        return log_lower_gamma_tail(self.shape, np.log(x / self.mean))

    def _in_lower_tail(self, x: Floats) -> Flags:
        return np.asarray((x > 0) & (x < self.mean - 4 * math.sqrt(self.variance)))

    def cdf(self, x: Floats) -> Floats:
        result = np.asarray(special.gammainc(self.shape, x / self.scale))
        if self.shape >= _NARROW and (tail := self._in_lower_tail(x)).any():
            result[tail] = np.exp(self._log_lower_tail(x[tail]))
        return result

    def sf(self, x: Floats) -> Floats:
        result = np.asarray(special.gammaincc(self.shape, x / self.scale))
        if self.shape >= _NARROW and (tail := self._in_lower_tail(x)).any():
            result[tail] = -np.expm1(self._log_lower_tail(x[tail]))
        return result

    def log_pdf(self, x: Floats) -> Floats:
        y = x / self.scale
        if self.shape < 1e4:
            kernel = special.xlogy(self.shape - 1, y) - y - math.lgamma(self.shape)
        else:
            # The terms above cancel for a large shape; Stirling's series takes them out.
            mode = self.shape - 1
            kernel = log_gamma_kernel(mode, log(y / mode)) - math.log(mode)
        return np.asarray(kernel - math.log(self.scale))

    def log_cdf(self, x: Floats) -> Floats:
        result = super().log_cdf(x)
        if (far := (result < LOG_UNDERFLOW) & (x > 0)).any():
            result[far] = self._log_lower_tail(x[far])
        return result

    def _far_hazard(self, x: Floats) -> Floats:
        return upper_gamma_fraction(self.shape, x / self.scale) / x

    def log_sf(self, x: Floats) -> Floats:
        result = super().log_sf(x)
        if (far := result < LOG_UNDERFLOW).any():
            result[far] = self.log_pdf(x[far]) - np.log(self._far_hazard(x[far]))
        return result

    def hazard(self, x: Floats) -> Floats:
        result = super().hazard(x)
        if (far := self.log_sf(x) < LOG_UNDERFLOW).any():
            result[far] = self._far_hazard(x[far])
        return result

    def excess(self, x: Floats) -> Floats:
        if self.shape >= _NARROW:
            return np.asarray((self.mean - x) * self.sf(x) + self.scale * x * self.pdf(x)).clip(0)
        beyond = self.mean * special.gammaincc(self.shape + 1, x / self.scale)
        return np.asarray(np.maximum(beyond - x * self.sf(x), 0.0))

    def shortfall(self, x: Floats) -> Floats:
        if self.shape >= _NARROW:
            return np.asarray((x - self.mean) * self.cdf(x) + self.scale * x * self.pdf(x)).clip(0)
        within = self.mean * special.gammainc(self.shape + 1, x / self.scale)
        return np.asarray(np.maximum(x * self.cdf(x) - within, 0.0))

    def quantile(self, p: Floats) -> Floats:
        if self.shape >= _NARROW and (p < 1e-4).any():
            return super().quantile(p)
        return np.asarray(self.scale * special.gammaincinv(self.shape, p))

    def isf(self, q: Floats) -> Floats:
        return np.asarray(self.scale * special.gammainccinv(self.shape, q))

    def _lower_quantile(self, log_p: Floats) -> Floats:
        if self.shape >= _NARROW or log_p.min() < LOG_UNDERFLOW:
            return super()._lower_quantile(log_p)
        return self.quantile(np.exp(log_p))

    def _upper_quantile(self, log_q: Floats) -> Floats:
        if log_q.min() < LOG_UNDERFLOW:
            return super()._upper_quantile(log_q)
        return self.isf(np.exp(log_q))

    def scaled(self, factor: float) -> Law:
        return GammaLaw(self.shape, factor * self.scale)

    def mixed_poisson(self, length: float, last: int) -> Floats:
        """Return the negative binomial probabilities."""
        odds, k = self.scale * length, np.arange(1.0, last + 1)
        if odds < 1:
            total = special.betaincc(last + 1, self.shape, odds / (1 + odds))
        else:
            total = special.betainc(self.shape, last + 1, 1 / (1 + odds))
        ratios = (self.shape + (k - 1)) / k * (odds / (1 + odds))
        return probabilities_from_ratios(ratios, float(total))


class GammaLogForm(LogForm):
    """The location is ln(mean)."""

    shape_range = (1e-3, 1e7)
    fields = ("mean", "sd")

    def log_pdf(self, y: Floats, shape: float) -> Floats:
        return log_gamma_kernel(shape, y)

    def log_pdf_slope(self, y: Floats, shape: float) -> Floats:
        return -shape * np.expm1(y)

    def log_sf(self, y: Floats, shape: float) -> Floats:
        return log_upper_gamma(shape, y + math.log(shape))

    def log_lower_tail(self, y: Floats, shape: float) -> Floats:
        return log_lower_gamma_tail(shape, y)

    def quantile(self, p: float, shape: Floats) -> Floats:
        # P(shape, x) is x^shape / Γ(shape + 1) where x is about to underflow.
        near_zero = (math.log(p) + special.gammaln(shape + 1)) / shape
        standard = np.where(near_zero < -100, near_zero, log(special.gammaincinv(shape, p)))
        return np.asarray(standard - np.log(shape))

    def log_sizes(self, shape: Floats) -> dict[str, Floats]:
        return {"mean": np.zeros_like(shape), "sd": -np.log(shape) / 2}

    def width(self, shape: float) -> float:
        return 1 / math.sqrt(shape)
