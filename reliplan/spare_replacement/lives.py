"""Lifetimes on the scale of their log odds of failure, log(F / R).

Shelf age becomes running age at equal odds. Probabilities would not do: a unit that wears out
sharply can use up a good part of its life while its chance of failure is still below 1e-308.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions import Distribution, Law, TruncatedNormal, law_of
from reliplan.distributions.erlang import ErlangLaw
from reliplan.distributions.exponential import ExponentialLaw
from reliplan.distributions.gamma import GammaLaw
from reliplan.distributions.lognormal import LognormalLaw
from reliplan.distributions.uniform import UniformLaw
from reliplan.distributions.weibull import WeibullLaw
from reliplan.spare_replacement.laws import (
    DeepGammaLaw,
    QuickWeibullLaw,
    TabulatedErlangLaw,
    log_normal_mass,
)
from reliplan.spare_replacement.table import Table, spreading

# Log odds beyond which nothing is left to count: a probability of 1e-40.
CERTAIN = 92.0
# No time that matters is less than this share of the mean.
INSTANT = 1e-200

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Life(ABC):
    """A continuous lifetime."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.sd = math.sqrt(law.variance)
        # The relative error of its functions. A narrow law magnifies the rounding of times.
        self.rounding = 1e-11 + 1e-15 * law.mean / self.sd

    @abstractmethod
    def log_odds(self, time: Floats) -> Floats:
        """log(F / R) at the given times; possibly infinite."""

    @abstractmethod
    def time_at(self, log_odds: Floats) -> Floats:
        """The times with the given log odds, which are at most `CERTAIN`."""

    def time_up(self, end: Floats) -> Floats:
        """∫ R from 0 to `end`."""
        return np.minimum(end, self.law.mean) - self._overhang(end)

    def down_and_up(self, start: Floats, width: Floats) -> tuple[Floats, Floats]:
        """∫ F and ∫ R from `start` to `start + width`, each accurate where it is small."""
        law = self.law
        before_mean = np.clip(law.mean - start, 0, width)
        change = np.zeros_like(start)
        # Over a window much shorter than the law's features, a difference would cancel.
        features = np.minimum(np.minimum(start - law.low, law.high - start), self.sd)
        short = (width < features / 100) & (width > 0)
        long = ~short & (width > 0)
        change[long] = self._overhang((start + width)[long]) - self._overhang(start[long])
        down, up = width - before_mean + change, before_mean - change
        if short.any():
            half = width[short] / 2
            nodes = start[short] + half * (1 + _NODES[:, None])
            down[short] = half * (_WEIGHTS @ law.cdf(nodes))
            up[short] = half * (_WEIGHTS @ law.sf(nodes))
        return np.clip(down, 0, width), np.clip(up, 0, width)

    def _overhang(self, time: Floats) -> Floats:
        """The lesser of E(time - X)+ and E(X - time)+, from which both follow by adding."""
        early = time < self.law.mean
        result = np.empty_like(time)
        result[early] = self.law.shortfall(time[early])
        result[~early] = self.law.excess(time[~early])
        return result


def life_of(distribution: Distribution) -> Life:
    law = law_of(distribution)
    if isinstance(distribution, TruncatedNormal):
        return _TruncatedNormalLife(law, distribution)
    match law:
        case WeibullLaw():
            return _WeibullLife(QuickWeibullLaw(law.scale, law.shape))
        case ExponentialLaw():
            return _WeibullLife(law)
        case LognormalLaw():
            return _LognormalLife(law)
        case GammaLaw():
            gamma = DeepGammaLaw(law.shape, law.scale)
            return _TabulatedLife(gamma, gamma.log_odds_table(INSTANT))
        case ErlangLaw():
            erlang = TabulatedErlangLaw(law)
            return _TabulatedLife(erlang, erlang.table)
        case UniformLaw():
            return _UniformLife(law)
    raise TypeError(f"Unknown family: {distribution!r}")


def _log(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0.0))


class _WeibullLife(Life):
    # Below this, the log odds equal the logarithm of the cumulative hazard.
    _RARE = -36

    def __init__(self, law: WeibullLaw | ExponentialLaw) -> None:
        super().__init__(law)
        self._scale, self._shape = law.scale, law.shape

    def log_odds(self, time: Floats) -> Floats:
        log_hazard = self._shape * _log(time / self._scale)
        hazard = np.exp(np.clip(log_hazard, self._RARE, 6))
        return np.where(log_hazard < self._RARE, log_hazard, np.log(np.expm1(hazard)))

    def time_at(self, log_odds: Floats) -> Floats:
        log_hazard = np.where(log_odds < self._RARE, log_odds, _log(np.log1p(np.exp(log_odds))))
        return self._scale * np.exp(log_hazard / self._shape)


class _LognormalLife(Life):
    def __init__(self, law: LognormalLaw) -> None:
        super().__init__(law)
        self._median, self._sigma = law.median, law.sigma

    def log_odds(self, time: Floats) -> Floats:
        score = _log(time / self._median) / self._sigma
        return np.asarray(special.log_ndtr(score) - special.log_ndtr(-score))

    def time_at(self, log_odds: Floats) -> Floats:
        tail = special.ndtri_exp(special.log_expit(-np.abs(log_odds)))
        return np.asarray(self._median * np.exp(self._sigma * np.copysign(tail, log_odds)))


class _UniformLife(Life):
    def log_odds(self, time: Floats) -> Floats:
        return _log(time - self.law.low) - _log(self.law.high - time)

    def time_at(self, log_odds: Floats) -> Floats:
        return np.asarray(self.law.quantile(special.expit(log_odds)))


class _TabulatedLife(Life):
    """A life whose log odds are a table over log(time / mean)."""

    def __init__(self, law: Law, table: Table) -> None:
        super().__init__(law)
        self._table = table
        self.rounding += table.error

    def log_odds(self, time: Floats) -> Floats:
        return self._table(_log(time / self.law.mean))

    def time_at(self, log_odds: Floats) -> Floats:
        return self.law.mean * np.exp(self._table.inverse(log_odds))


class _TruncatedNormalLife(Life):
    """Its log odds are a table over those of the uniform law between the same limits."""

    def __init__(self, law: Law, stated: TruncatedNormal) -> None:
        super().__init__(law)
        sigma, low = stated.sigma, stated.low
        # A limit far beyond the bell is brought in, to where the density is down by e^-128.
        peak = max(stated.mu, low)
        slope = (peak - stated.mu) / sigma
        self._high = high = min(stated.high, peak + sigma * (math.hypot(slope, 16) - slope))
        width = (high - low) / sigma

        def log_odds(position: Floats) -> Floats:
            below = log_normal_mass((low - stated.mu) / sigma, width * special.expit(position))
            above = log_normal_mass((stated.mu - high) / sigma, width * special.expit(-position))
            return below - above

        self._table = Table(log_odds, spreading(-75, 75, 41))
        self.rounding += self._table.error

    def log_odds(self, time: Floats) -> Floats:
        return self._table(_log(time - self.law.low) - _log(self._high - time))

    def time_at(self, log_odds: Floats) -> Floats:
        share = special.expit(self._table.inverse(log_odds))
        return np.asarray(self.law.low + (self._high - self.law.low) * share)
