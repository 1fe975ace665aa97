"""The Weibull family, by its cumulative hazard (x / scale)^shape."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions.family import Family
from reliplan.distributions.law import Law
from reliplan.distributions.log_form import LogForm
from reliplan.numerics.special import log
from reliplan.schema import Positive

# Below e^this, the cumulative hazard, the probability of failure and its odds are all equal.
_RARE = -36.0
_SERIES_TERMS = 5


class Weibull(Family):
    """The Weibull distribution, with survival exp(-(x / scale)^shape)."""

    usually_a_lifetime = True

    type: Literal["weibull"] = "weibull"
    scale: Positive
    """The 63.2% point, in the unit of the quantity."""
    shape: Annotated[float, Field(strict=True, ge=0.1, le=1000)]
    """Without unit. Above 1 the hazard rises with age; below 1 it falls."""

    def law(self) -> Law:
        return WeibullLaw(self.scale, self.shape)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * rng.weibull(self.shape, size)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        added_hazard = rng.exponential(size=len(ages))
        log_hazard = np.logaddexp(self.shape * np.log(ages / self.scale), np.log(added_hazard))
        return np.asarray(self.scale * np.exp(log_hazard / self.shape))


class WeibullLaw(Law):
    has_closed_inverses = True

    def __init__(self, scale: float, shape: float) -> None:
        self.scale, self.shape = scale, shape
        self.mean = scale * math.gamma(1 + 1 / shape)
        spread = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        self.variance = self.mean**2 * math.expm1(spread)
        self.log_width = 0.3 / shape
        # Beyond this multiple of the scale the cumulative hazard would overflow.
        self._largest_ratio = 1e300 ** (1 / shape) if shape > 1 else math.inf

    def _cumulative_hazard(self, x: Floats) -> Floats:
        return np.asarray(np.minimum(x / self.scale, self._largest_ratio) ** self.shape)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._cumulative_hazard(x))

    def sf(self, x: Floats) -> Floats:
        return np.exp(-self._cumulative_hazard(x))

    def log_cdf(self, x: Floats) -> Floats:
        return np.asarray(special.log_expit(self.log_odds(x)))

    def log_sf(self, x: Floats) -> Floats:
        return -self._cumulative_hazard(x)

    def log_pdf(self, x: Floats) -> Floats:
        exponent = special.xlogy(self.shape - 1, x / self.scale) - self._cumulative_hazard(x)
        return np.asarray(exponent + math.log(self.shape / self.scale))

    def log_odds(self, x: Floats) -> Floats:
        log_hazard = self.shape * log(x / self.scale)
        hazard = np.exp(np.minimum(np.maximum(log_hazard, _RARE), 690))
        return np.where(log_hazard < _RARE, log_hazard, hazard + np.log(-np.expm1(-hazard)))

    def hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return self.shape / self.scale * (x / self.scale) ** (self.shape - 1)

    def excess(self, x: Floats) -> Floats:
        hazard, power = self._cumulative_hazard(x), 1 / self.shape
        near = hazard < _SERIES_TERMS
        share = np.empty(np.shape(x))
        share[~near] = special.gammaincc(power, hazard[~near])
        # For a small cumulative hazard SciPy's upper gamma function is slow, and a large shape
        # underflows. So the lower function's first terms are summed here, and SciPy adds the rest.
        hazard, series = hazard[near], np.zeros(1)
        for k in range(_SERIES_TERMS, 0, -1):
            series = series * hazard + 1 / math.gamma(power + k)
        first_terms = x[near] / self.scale * np.exp(-hazard) * series
        share[near] = 1 - first_terms - special.gammainc(power + _SERIES_TERMS, hazard)
        return self.mean * share

    def shortfall(self, x: Floats) -> Floats:
        within = self.mean * special.gammainc(1 + 1 / self.shape, self._cumulative_hazard(x))
        return np.asarray(np.maximum(x * self.cdf(x) - within, 0.0))

    def inverse_log_odds(self, level: Floats) -> Floats:
        hazard = np.maximum(level, 0) + np.log1p(np.exp(-np.abs(level)))
        log_hazard = np.where(level < _RARE, level, log(hazard))
        return np.asarray(self.scale * np.exp(log_hazard / self.shape))

    def scaled(self, factor: float) -> Law:
        return WeibullLaw(factor * self.scale, self.shape)


class WeibullLogForm(LogForm):
    """The location is ln(scale)."""

    shape_range = (1e-3, 1e5)
    fields = ("scale", "shape")

    def log_pdf(self, y: Floats, shape: float) -> Floats:
        return np.asarray(math.log(shape) + shape * y - np.exp(shape * y))

    def log_pdf_slope(self, y: Floats, shape: float) -> Floats:
        return np.asarray(-shape * np.expm1(shape * y))

    def log_sf(self, y: Floats, shape: float) -> Floats:
        return np.asarray(-np.exp(shape * y))

    def log_lower_tail(self, y: Floats, shape: float) -> Floats:
        return np.asarray(shape * y + np.log(special.exprel(-np.exp(shape * y))))

    def hazard(self, y: Floats, shape: float) -> Floats:
        return np.asarray(shape * np.exp(shape * y))

    def quantile(self, p: float, shape: Floats) -> Floats:
        return np.asarray(math.log(-math.log1p(-p)) / shape)

    def log_sizes(self, shape: Floats) -> dict[str, Floats]:
        return {"scale": np.zeros_like(shape), "mean": special.gammaln(1 + 1 / shape)}

    def best_location(self, logs: Floats, weights: Floats, failures: float, shape: float) -> float:
        # X^shape is exponential, so its mean is the exposure over the failures.
        return float(np.log(weights @ np.exp(shape * logs) / failures)) / shape
