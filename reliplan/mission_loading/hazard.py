"""The cumulative hazard of a continuous law, far into its tail, and a rough inverse of it.

A system that is repaired hundreds of times runs at ages that a new one reaches with probability
e^-500, so everything is kept in logarithms.
"""

from functools import cached_property

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions import Distribution, Law, TruncatedNormal
from reliplan.distributions.erlang import ErlangLaw

# Stands for the infinite hazard past a bounded life, so that differences stay numbers.
ENDLESS = 1e300

_SPREAD = 10.0 ** np.r_[-120:-12:3, -12:8:0.25, 8:24:1, 24:130:3]
_AROUND_MEAN = np.linspace(-12, 40, 79)
_NEAR_END = np.geomspace(1e-15, 1, 51)
_GAINS = np.append(0, np.geomspace(1e-3, 40, 24))


class Hazard:
    """H(age) = -log P(X > age)."""

    def __init__(self, stated: Distribution, law: Law) -> None:
        self._stated, self.law = stated, law
        self.variation = float(np.sqrt(law.variance) / law.mean)

    def at(self, ages: Floats) -> Floats:
        if isinstance(self._stated, TruncatedNormal):
            values = self._of_normal(self._stated, ages)
        else:
            values = -self.law.log_sf(ages)
        if isinstance(self.law, ErlangLaw) and (far := values > 500).any():
            knots, log_rest = self._erlang_tail
            values[far] = self.law.rates.min() * ages[far] - np.interp(ages[far], knots, log_rest)
        return np.clip(values, 0.0, ENDLESS)

    def _of_normal(self, normal: TruncatedNormal, ages: Floats) -> Floats:
        """The law's own panels stop at a hazard of 100, and are slower than this."""
        low, high = ((end - normal.mu) / normal.sigma for end in (normal.low, normal.high))
        if high - low < 1e-3:
            return -self.law.log_sf(ages)
        scores = np.clip((ages - normal.mu) / normal.sigma, low, high)
        log_tail = special.log_ndtr(-np.abs(scores))

        def log_between(first: Floats, tail_1: Floats, last: Floats, tail_2: Floats) -> Floats:
            """log P(first < Z < last), from the logarithm of each score's smaller tail."""
            one_side = np.maximum(tail_1, tail_2) + np.log(-np.expm1(-np.abs(tail_1 - tail_2)))
            both_sides = np.log1p(-np.minimum(np.exp(tail_1) + np.exp(tail_2), 1.0))
            return np.where((first < 0) & (last > 0), both_sides, one_side)

        start, end = ((np.array(s), special.log_ndtr(-np.abs(np.array(s)))) for s in (low, high))
        with np.errstate(divide="ignore"):
            total = log_between(*start, *end)
            values = total - log_between(scores, log_tail, *end)
            if (early := (values < 1e-3) & (scores > low)).any():
                failed = log_between(*start, scores[early], log_tail[early]) - total
                values[early] = -np.log1p(-np.exp(failed))
        return np.where(scores > low, values, 0.0)

    @cached_property
    def _erlang_tail(self) -> tuple[Floats, Floats]:
        """A table of log survival without the slowest phase's exponential, which underflows."""
        from scipy.interpolate import CubicSpline
        from scipy.linalg import expm

        assert isinstance(self.law, ErlangLaw)
        rates = self.law.rates
        step, age = 8 / rates.min(), 0.0
        move = expm(step * (np.diag(rates.min() - rates) + np.diag(rates[:-1], 1)))
        state, ages, logs = np.eye(len(rates))[0], [0.0], [0.0]
        for count in range(1, 64 * 7):
            state, age = state @ move, age + step
            ages.append(age)
            logs.append(logs[-1] + float(np.log(state.sum())))
            state = state / state.sum()
            if count >= 128 and count % 32 == 0:
                move, step = move @ move, 2 * step
        knots = np.geomspace(ages[32], ages[-1], 1 << 16)
        return knots, CubicSpline(ages[32:], logs[32:])(knots)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """log H against log(age - low), which is a straight line for a Weibull law."""
        law, sd = self.law, self.variation * self.law.mean
        parts = [law.low + sd * _SPREAD, law.mean + sd * _AROUND_MEAN]
        if law.high < np.inf:
            parts.append(law.high - (law.high - law.low) * _NEAR_END)
        ages = np.unique(np.concatenate(parts))
        ages = ages[(ages > law.low) & (ages < law.high)]
        values = np.maximum.accumulate(self.at(ages))
        rising = np.diff(values, prepend=0.0) > 0
        return np.log(values[rising]), np.log(ages[rising] - law.low)

    def age_at(self, values: Floats) -> Floats:
        """Roughly where the hazard has the given values."""
        return self.law.low + np.exp(np.interp(np.log(np.maximum(values, 1e-300)), *self._table))

    def time_to_gain(self, ages: Floats, values: Floats, gains: Floats) -> Floats:
        """Roughly how long each age (row), with its hazard, takes to add each gain (column)."""
        # Late in life, measuring from the inverse's own age cancels most of its error.
        starts = np.where(values > 1, self.age_at(values), ages)
        return np.maximum(self.age_at(values[:, None] + gains) - starts[:, None], 0.0)

    def residual_life(self, ages: Floats, limit: float) -> Floats:
        """Roughly the mean life left at each age, counting no life as longer than `limit`."""
        times = np.minimum(self.time_to_gain(ages, self.at(ages), _GAINS), limit)
        return np.asarray((times[:, 1:] + times[:, :-1]) / 2 @ -np.diff(np.exp(-_GAINS)))
