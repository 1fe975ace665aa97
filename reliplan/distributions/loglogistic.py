"""The log-logistic family, whose log odds are linear in ln x.

Its stop-loss is an incomplete beta function. Its tail is a power of x, so it may lack moments.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions import integrals
from reliplan.distributions.family import Family
from reliplan.distributions.law import Law
from reliplan.distributions.log_form import LogForm
from reliplan.numerics.special import log
from reliplan.schema import Positive

# Past these log odds, in either direction, the smaller tail is a power of x to within rounding.
_POWER_TAIL = 40.0


class LogLogistic(Family):
    """The log-logistic distribution, with survival 1 / (1 + (x / scale)^shape)."""

    usually_a_lifetime = True

    type: Literal["loglogistic"] = "loglogistic"
    scale: Positive
    """The median, in the unit of the quantity."""
    shape: Annotated[float, Field(strict=True, ge=0.5, le=1000)]
    """Without unit. The mean is finite only above 1, and the variance only above 2; a model that
    needs one of them refuses a smaller shape."""

    def law(self) -> Law:
        return LogLogisticLaw(self.scale, self.shape)

    def lacks(self, moment: Literal["mean", "variance"]) -> tuple[str, str] | None:
        order = 1 if moment == "mean" else 2
        reason = f"a log-logistic distribution has one only with a shape above {order}"
        return ("shape", reason) if self.shape <= order else None

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * np.exp(rng.logistic(size=size) / self.shape)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        hazard = np.logaddexp(0, self.shape * np.log(ages / self.scale))
        hazard += rng.exponential(size=len(ages))
        return np.asarray(self.scale * np.exp((hazard + np.log(-np.expm1(-hazard))) / self.shape))


def _relative_mean(shape: Floats | float) -> Floats:
    """Return the mean over the scale."""
    with np.errstate(divide="ignore"):
        # The sine of the smaller angle keeps its digits when the shape is close to 1.
        sine = np.sin(np.pi * np.clip(shape - 1, 0, 1) / shape)
        return np.asarray(np.pi / shape / sine)


class LogLogisticLaw(Law):
    has_closed_inverses = True

    def __init__(self, scale: float, shape: float) -> None:
        self.scale, self.shape, self.tail_index = scale, shape, shape
        self.mean, self.variance = scale * float(_relative_mean(shape)), math.inf
        if shape > 2:
            self.variance = scale**2 * float(_relative_mean(shape / 2)) - self.mean**2
        self.log_width = 0.6 / shape

    def log_odds(self, x: Floats) -> Floats:
        return self.shape * log(x / self.scale)

    def inverse_log_odds(self, level: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.scale * np.exp(level / self.shape))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.expit(self.log_odds(x)))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(special.expit(-self.log_odds(x)))

    def log_cdf(self, x: Floats) -> Floats:
        return np.asarray(special.log_expit(self.log_odds(x)))

    def log_sf(self, x: Floats) -> Floats:
        return np.asarray(special.log_expit(-self.log_odds(x)))

    def log_pdf(self, x: Floats) -> Floats:
        power = special.xlogy(self.shape - 1, x / self.scale)
        return np.asarray(math.log(self.shape / self.scale) + power + 2 * self.log_sf(x))

    def excess(self, x: Floats) -> Floats:
        if self.shape <= 1:
            return np.full(np.shape(x), math.inf)
        odds, power, rest = self.log_odds(x), 1 / self.shape, (self.shape - 1) / self.shape
        tail, early = special.expit(-np.abs(odds)), odds < 0
        # The incomplete beta function is taken at the smaller tail, which has all its digits.
        part = self.mean * special.betainc(
            np.where(early, power, rest), np.where(early, rest, power), tail
        )
        result = np.where(early, self.mean - np.where(odds < -_POWER_TAIL, x, part), part)
        if (far := odds > _POWER_TAIL).any():
            result[far] = self.scale * np.exp(-rest * odds[far]) / (self.shape - 1)
        return result

    def shortfall(self, x: Floats) -> Floats:
        # The formula below cancels when the mean is far above the scale, or infinite.
        if self.shape < 1.001:
            return integrals.from_zero(self, self.cdf, x)
        power, cdf = 1 / self.shape, self.cdf(x)
        result = np.asarray(x * cdf - self.mean * special.betainc(1 + power, 1 - power, cdf))
        if (late := cdf > 0.99).any():
            result[late] = x[late] - self.mean + self.excess(x[late])
        return result.clip(0)

    def scaled(self, factor: float) -> Law:
        return LogLogisticLaw(factor * self.scale, self.shape)


class LogLogisticLogForm(LogForm):
    """The location is ln(scale)."""

    shape_range = (1e-3, 1e5)
    fields = ("scale", "shape")
    has_power_tail = True

    def log_pdf(self, y: Floats, shape: float) -> Floats:
        return np.asarray(math.log(shape) + shape * y + 2 * self.log_sf(y, shape))

    def log_pdf_slope(self, y: Floats, shape: float) -> Floats:
        return -shape * np.tanh(shape * y / 2)

    def log_sf(self, y: Floats, shape: float) -> Floats:
        return np.asarray(special.log_expit(-shape * y))

    def log_lower_tail(self, y: Floats, shape: float) -> Floats:
        return self.log_sf(-y, shape)

    def hazard(self, y: Floats, shape: float) -> Floats:
        return np.asarray(shape * special.expit(shape * y))

    def quantile(self, p: float, shape: Floats) -> Floats:
        return np.asarray(special.logit(p) / shape)

    def log_sizes(self, shape: Floats) -> dict[str, Floats]:
        return {"scale": np.zeros_like(shape), "mean": np.log(_relative_mean(shape))}
