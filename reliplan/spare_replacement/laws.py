"""What matching ages needs beyond the common laws: deep lower tails, and speed."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from reliplan.arrays import Flags, Floats
from reliplan.distributions import Law
from reliplan.distributions.erlang import ErlangLaw
from reliplan.distributions.gamma import GammaLaw
from reliplan.distributions.weibull import WeibullLaw
from reliplan.spare_replacement.table import Table, spreading

_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(24)
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(10)


def log_normal_mass(start: float, width: Floats) -> Floats:
    """log ∫ φ from `start` over `width`, for the standard normal density φ."""
    result = np.empty_like(width)
    short = width * (1 + abs(start)) < 1
    half = width[short] / 2
    steps = half * (1 + _LEGENDRE_NODES[:, None])
    relative = half * (_LEGENDRE_WEIGHTS @ np.exp(-steps * (start + steps / 2)))
    result[short] = np.log(relative) - (start**2 + math.log(2 * math.pi)) / 2
    end = start + width[~short]
    inner, outer = (-start, -end) if start > 0 else (end, start)
    most = special.log_ndtr(inner)
    result[~short] = most + np.log(-np.expm1(special.log_ndtr(outer) - most))
    return result


class QuickWeibullLaw(WeibullLaw):
    """The Weibull law, without SciPy's upper gamma function near the mean, where it is slow."""

    _TERMS = 5

    def excess(self, x: Floats) -> Floats:
        """E(X - x)+, for x from the mean on."""
        hazard, power = self._cumulative_hazard(x), 1 / self.shape
        near = hazard < self._TERMS
        result = np.empty_like(x)
        result[~near] = special.gammaincc(power, hazard[~near])
        # With its first terms taken out, the lower function is a short series.
        hazard, series = hazard[near], np.zeros(1)
        for k in range(self._TERMS, 0, -1):
            series = series * hazard + 1 / math.gamma(power + k)
        first_terms = x[near] / self.scale * np.exp(-hazard) * series
        result[near] = 1 - first_terms - special.gammainc(power + self._TERMS, hazard)
        return self.mean * result


class DeepGammaLaw(GammaLaw):
    """The gamma law, with its lower tail by Gauss-Laguerre quadrature of the density.

    There, SciPy's function underflows, and for a shape above `_NARROW` it loses its digits.
    """

    _NARROW = 1e5

    def _in_tail(self, x: Floats) -> Flags:
        return np.asarray((x < self.mean - 4 * math.sqrt(self.variance)) & (x > 0))

    def _log_tail(self, log_ratio: Floats) -> Floats:
        """log F at the mean times exp(log_ratio)."""
        shape = self.shape
        slope = -shape * np.expm1(log_ratio)
        back = _LAGUERRE_NODES[:, None] / slope
        bend = np.exp(-shape * np.exp(log_ratio) * (np.expm1(-back) + back))
        if shape < 500:
            peak = shape * (math.log(shape) - 1) - math.lgamma(shape)
        else:
            peak = math.log(shape / (2 * math.pi)) / 2 - (1 - 1 / (30 * shape**2)) / (12 * shape)
        log_density = peak + shape * log_ratio + slope
        return np.asarray(log_density + np.log(_LAGUERRE_WEIGHTS @ bend / slope))

    def cdf(self, x: Floats) -> Floats:
        if self.shape < self._NARROW:
            return super().cdf(x)
        tail = self._in_tail(x)
        result = np.empty_like(x)
        result[tail] = np.exp(self._log_tail(np.log(x[tail] / self.mean)))
        result[~tail] = super().cdf(x[~tail])
        return result

    def sf(self, x: Floats) -> Floats:
        if self.shape < self._NARROW:
            return super().sf(x)
        early = x < self.mean
        result = np.empty_like(x)
        result[early], result[~early] = 1 - self.cdf(x[early]), super().sf(x[~early])
        return result

    def shortfall(self, x: Floats) -> Floats:
        if self.shape < self._NARROW:
            return super().shortfall(x)
        return np.asarray((x - self.mean) * self.cdf(x) + self.scale * x * self.pdf(x)).clip(0)

    def excess(self, x: Floats) -> Floats:
        if self.shape < self._NARROW:
            return super().excess(x)
        return np.asarray((self.mean - x) * self.sf(x) + self.scale * x * self.pdf(x)).clip(0)

    def log_odds_table(self, least_ratio: float) -> Table:
        """log(F / R) over log(x / mean), from `least_ratio` to where R is negligible."""

        def log_odds(log_ratio: Floats) -> Floats:
            x = self.mean * np.exp(log_ratio)
            tiny = x < 1e-16 * self.scale
            tail = self._in_tail(x) & ~tiny
            rest = ~(tiny | tail)
            log_cdf = np.empty_like(x)
            log_cdf[tiny] = special.xlogy(self.shape, x[tiny] / self.scale)
            log_cdf[tiny] -= math.lgamma(self.shape + 1)
            log_cdf[tail] = self._log_tail(log_ratio[tail])
            log_cdf[rest] = np.log(self.cdf(x[rest]))
            return np.asarray(log_cdf - np.log(self.sf(x)))

        last = math.log(float(self.isf(np.array(1e-45))) / self.mean)
        width = min(1.0, self.shape**-0.5)
        return Table(log_odds, width * spreading(math.log(least_ratio) / width, last / width, 41))


class TabulatedErlangLaw(Law):
    """A generalized Erlang law from tables, whose speed does not depend on the number of phases."""

    def __init__(self, exact: ErlangLaw) -> None:
        self.mean, self.variance = exact.mean, exact.variance
        # Below the tables every function is a power of x, which their straight ends continue.
        trial = np.linspace(math.log(1e-14 / exact.rates.max() / self.mean), math.log(200), 200)
        times = self.mean * np.exp(trial)
        seen = trial[(exact.cdf(times) > 1e-250) & (exact.sf(times) > 1e-120)]
        edges = spreading(seen[0], seen[-1], 25)

        def table(function: Callable[[Floats], Floats], edges: Floats = edges) -> Table:
            return Table(lambda ratio: np.log(function(self.mean * np.exp(ratio))), edges)

        # One more phase, too slow to end twice, integrates F without any subtraction.
        slow = 1e-17
        longer = ErlangLaw([*exact.rates, slow / self.mean])
        self.table = table(lambda x: exact.cdf(x) / exact.sf(x))
        self._density = table(lambda x: exact.pdf(x) * self.mean)
        self._shortfall = table(lambda x: longer.cdf(x) / slow)
        self._excess = table(
            lambda x: exact.excess(x) / self.mean, np.append(-1, edges[edges > -1])
        )

    def _log_ratio(self, x: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(x / self.mean, 1e-300)))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.expit(self.table(self._log_ratio(x))))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(special.expit(-self.table(self._log_ratio(x))))

    def pdf(self, x: Floats) -> Floats:
        return np.exp(self._density(self._log_ratio(x))) / self.mean

    def shortfall(self, x: Floats) -> Floats:
        """E(x - X)+, for x up to the mean."""
        return self.mean * np.exp(self._shortfall(self._log_ratio(x)))

    def excess(self, x: Floats) -> Floats:
        """E(X - x)+, for x from the mean on."""
        return self.mean * np.exp(self._excess(self._log_ratio(x)))
