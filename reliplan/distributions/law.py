"""The mathematics that every distribution offers.

A law must give its moments, `cdf`, `sf`, `excess`, and one of `pdf` and `log_pdf`. Every other
method has a default that is right for any law, heavy tails included; a family overrides it to be
quicker, or to reach where probabilities underflow. Every inverse goes through the log odds, which
keep their digits in both tails. By default the root is bracketed on a geometric grid, and found by
Chandrupatla's method.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from reliplan.arrays import Floats
from reliplan.distributions import integrals
from reliplan.numerics.special import log


class Law(ABC):
    """The law of a variable X >= 0. Methods take arrays of finite x >= 0, or of probabilities."""

    # Either is infinite where the tail is too heavy for it.
    mean: float
    variance: float
    low: float = 0.0
    high: float = math.inf
    # The survival falls like x^-tail_index, so only the moments of a lower order are finite.
    tail_index: float = math.inf
    # Whether the inverses are formulas. Where they are not, a caller in a hurry tabulates them.
    has_closed_inverses: bool = False
    # The time that `cdf` takes for each value, relative to the Weibull's; for run-time estimates.
    cost: float = 1.0
    # Set where the density of ln X is analytic: the width of its features. The trapezoid rule in
    # ln X then converges geometrically.
    log_width: float | None = None
    # Set where the density is known to be log-concave. It is then bounded, and at most e^-k of the
    # probability lies more than k + 1 standard deviations to either side of the mean.
    log_concave: bool = False

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """Return P(X <= x), accurate where it is small."""

    @abstractmethod
    def sf(self, x: Floats) -> Floats:
        """Return P(X > x), accurate where it is small."""

    def pdf(self, x: Floats) -> Floats:
        """Return the density: infinite at a pole, and 0 for `Atoms`."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_pdf(x))

    @abstractmethod
    def excess(self, x: Floats) -> Floats:
        """Return the stop-loss transform E(X - x)+, which is infinite if the mean is."""

    def shortfall(self, x: Floats) -> Floats:
        """Return E(x - X)+."""
        if self.mean == math.inf:
            return integrals.from_zero(self, self.cdf, x)
        return np.maximum(x - self.mean + self.excess(x), 0.0)

    def limited_mean(self, x: float) -> float:
        """Return E min(X, x)."""
        at = np.array([x])
        if self.mean == math.inf:
            return float(integrals.from_zero(self, self.sf, at)[0])
        return float(x - self.shortfall(at)[0] if x < self.mean else self.mean - self.excess(at)[0])

    def log_cdf(self, x: Floats) -> Floats:
        """Return ln P(X <= x); minus infinity below `low`."""
        return _log_probability(self.cdf, self.sf, x)

    def log_sf(self, x: Floats) -> Floats:
        """Return ln P(X > x), which is minus the cumulative hazard; minus infinity from `high`."""
        return _log_probability(self.sf, self.cdf, x)

    def log_pdf(self, x: Floats) -> Floats:
        """Return the logarithm of the density."""
        return log(self.pdf(x))

    def log_odds(self, x: Floats) -> Floats:
        """Return ln(cdf / sf)."""
        return self.log_cdf(x) - self.log_sf(x)

    def hazard(self, x: Floats) -> Floats:
        """Return the density over the survival; infinite from `high` on."""
        log_sf = self.log_sf(x)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(log_sf > -np.inf, np.exp(self.log_pdf(x) - log_sf), np.inf)

    def density_of_log(self, logs: Floats) -> Floats:
        """Return the density of ln X."""
        return np.exp(self.log_pdf(np.exp(logs)) + logs)

    def quantile(self, p: Floats) -> Floats:
        """Return the least x with P(X <= x) >= p."""
        return self.inverse_log_odds(special.logit(p))

    def isf(self, q: Floats) -> Floats:
        """Return the least x with P(X > x) <= q, accurate where q is small."""
        return self.inverse_log_odds(-special.logit(q))

    def inverse_log_odds(self, level: Floats) -> Floats:
        """Return where `log_odds` reaches each level, by solving for the smaller tail."""
        level = np.asarray(level)
        x = np.where(level <= 0, float(self.low), float(self.high))
        if (lower := (-np.inf < level) & (level <= 0)).any():
            x[lower] = self._lower_quantile(special.log_expit(level[lower]))
        if (upper := (level > 0) & (level < np.inf)).any():
            x[upper] = self._upper_quantile(special.log_expit(-level[upper]))
        return x

    def scaled(self, factor: float) -> "Law":
        """Return the law of factor * X, for a factor above 0. A family's law keeps its class."""
        from reliplan.distributions.derived import Scaled

        return Scaled(self, factor)

    def residual(self, age: float) -> "Law":
        """Return the law of X - age given X > age. Raises `ValueError` if X never exceeds it."""
        from reliplan.distributions.derived import Residual

        return Residual(self, age) if age else self

    def mixed_poisson(self, length: float, last: int) -> Floats | None:
        """Return P(N = 0), ..., P(N = last) for a Poisson count N with mean X * length.

        Gives None where there is no closed form, and the caller must integrate.
        """
        return None

    def _lower_quantile(self, log_p: Floats) -> Floats:
        """Invert `log_cdf` up to the median."""
        return self._solve(self.log_cdf, log_p)

    def _upper_quantile(self, log_q: Floats) -> Floats:
        """Invert `log_sf` from the median on."""
        return self._solve(lambda x: -self.log_sf(x), -log_q)

    def _solve(self, rising: Callable[[Floats], Floats], targets: Floats) -> Floats:
        """Find where a rising function reaches each target. No target is 0."""
        centre = math.log(self.mean - self.low) if self.low < self.mean < math.inf else 0.0
        first, last = -4.0, 4.0
        for _ in range(5):
            logs = np.clip(centre + np.linspace(first, last, 129), -705, 705)
            knots = np.minimum(self.low + np.append(0, np.exp(logs)), self.high)
            levels = np.maximum.accumulate(rising(knots))
            too_high, too_low = levels[1] > targets.min(), levels[-1] < targets.max()
            if not (too_high or too_low):
                break
            first, last = first * (4 if too_high else 1), last * (4 if too_low else 1)
        upper = np.searchsorted(levels, targets).clip(1, len(knots) - 1)
        bracket = knots[upper - 1], knots[upper]

        def miss(x: Floats, *target: Floats) -> Floats:
            return np.clip(rising(x), -1e305, 1e305) / target[0] - 1

        with np.errstate(over="ignore", invalid="ignore"):
            found = find_root(miss, bracket, args=(targets,)).x
        return np.where(targets > levels[-1], self.high, np.where(found >= 0, found, bracket[1]))


def _log_probability(
    probability: Callable[[Floats], Floats], complement: Callable[[Floats], Floats], x: Floats
) -> Floats:
    result = log(probability(x))
    # Close to 1, a probability has lost the digits that its complement still has.
    if (likely := result > -0.01).any():
        result[likely] = np.log1p(-complement(x[likely]))
    return result
