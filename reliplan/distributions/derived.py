"""Laws made from another law: a multiple of the variable, and what is left of it past an age."""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import integrals
from reliplan.distributions.law import Law
from reliplan.numerics.quadrature import gauss_panels
from reliplan.numerics.special import log_complement

# Past this cumulative hazard, a family's stop-loss is too small to divide by the survival.
_GREAT_AGE = 30.0


class Scaled(Law):
    """The law of factor * X, for a law that belongs to no family."""

    def __init__(self, law: Law, factor: float) -> None:
        self._law, self._factor = law, factor
        self.mean, self.variance = factor * law.mean, factor**2 * law.variance
        self.low, self.high = factor * law.low, factor * law.high
        self.tail_index, self.has_closed_inverses = law.tail_index, law.has_closed_inverses
        self.cost, self.log_concave = law.cost, law.log_concave

    def cdf(self, x: Floats) -> Floats:
        return self._law.cdf(x / self._factor)

    def sf(self, x: Floats) -> Floats:
        return self._law.sf(x / self._factor)

    def pdf(self, x: Floats) -> Floats:
        return self._law.pdf(x / self._factor) / self._factor

    def excess(self, x: Floats) -> Floats:
        return self._factor * self._law.excess(x / self._factor)

    def log_sf(self, x: Floats) -> Floats:
        return self._law.log_sf(x / self._factor)

    def log_pdf(self, x: Floats) -> Floats:
        return self._law.log_pdf(x / self._factor) - math.log(self._factor)

    def inverse_log_odds(self, level: Floats) -> Floats:
        return self._factor * self._law.inverse_log_odds(level)


class Residual(Law):
    """The residual life: the law of X - age given X > age, for a continuous X."""

    def __init__(self, law: Law, age: float) -> None:
        self._law, self._age = law, age
        self._log_sf_at_age = float(law.log_sf(np.array([age]))[0])
        if self._log_sf_at_age == -math.inf:
            raise ValueError(f"The variable never exceeds {age:g}")
        self.low, self.high = max(law.low - age, 0.0), law.high - age
        self.tail_index, self.cost = law.tail_index, 2 * law.cost
        self.log_concave = law.log_concave
        # A time is brief when it is small beside each scale on which the hazard can change.
        late = self._log_sf_at_age < -1
        spread = 1 / float(self.hazard(np.zeros(1))[0] or 1e-300) if late else law.variance**0.5
        self._brief = 1e-3 * min(age - law.low, self.high, spread)
        self.mean = float(self.excess(np.zeros(1))[0])
        self.variance = integrals.variance(self)

    def log_sf(self, x: Floats) -> Floats:
        result = np.asarray(np.minimum(self._law.log_sf(self._age + x) - self._log_sf_at_age, 0.0))
        # Adding a short time to the age would round it away, so the hazard is integrated.
        if (brief := x < self._brief).any():
            nodes, weights = gauss_panels(np.zeros_like(x[brief]), x[brief], 4)
            result[brief] = -(weights * self._law.hazard(self._age + nodes)).sum(axis=-1)
        return result

    def log_pdf(self, x: Floats) -> Floats:
        return self._law.log_pdf(self._age + x) - self._log_sf_at_age

    def hazard(self, x: Floats) -> Floats:
        return self._law.hazard(self._age + x)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(self.log_sf(x))

    def sf(self, x: Floats) -> Floats:
        return np.exp(self.log_sf(x))

    def excess(self, x: Floats) -> Floats:
        if self.tail_index <= 1:
            return np.full(np.shape(x), math.inf)
        if self._log_sf_at_age < -_GREAT_AGE:
            return integrals.stop_loss(self, x)
        return self._law.excess(self._age + x) * math.exp(-self._log_sf_at_age)

    def limited_mean(self, x: float) -> float:
        # Far below the mean, a difference of stop-loss transforms has no digits left.
        return min(max(super().limited_mean(x), x * float(self.sf(np.array([x]))[0])), x)

    def _lower_quantile(self, log_p: Floats) -> Floats:
        added_hazard = -log_complement(log_p)
        x = self._upper_quantile(-added_hazard)
        if (brief := x < self._brief).any():
            # Subtracting the age has left few digits; Newton's method from 0 restores them.
            near = np.zeros_like(x[brief])
            for _ in range(4):
                near += (added_hazard[brief] + self.log_sf(near)) / np.maximum(
                    self.hazard(near), 1e-300
                )
                near = near.clip(0, self._brief)
            x[brief] = near
        return x

    def _upper_quantile(self, log_q: Floats) -> Floats:
        log_sf = log_q + self._log_sf_at_age
        ages = self._law.inverse_log_odds(log_complement(log_sf) - log_sf)
        return np.asarray(np.maximum(ages - self._age, self.low))
