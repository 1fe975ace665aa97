"""Random draws of the age at which a system fails, given that it has lasted to some age.

They come from each family's definition, and stay quick far in the tail, where redrawing until a
life is long enough would never end.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from reliplan.arrays import Flags, Floats
from reliplan.distributions import (
    Discrete,
    Distribution,
    Exponential,
    Gamma,
    GeneralizedErlang,
    Lognormal,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


def failure_ages(stated: Distribution, ages: Floats, rng: np.random.Generator) -> Floats:
    """One draw for each age. Ages are positive, and below the limit of a lifetime with spread."""
    gains = rng.exponential(size=len(ages))
    match stated:
        case Exponential(mean=mean):
            return ages + mean * gains
        case Weibull(scale=scale, shape=shape):
            log_hazard = np.logaddexp(shape * np.log(ages / scale), np.log(gains))
            return np.asarray(scale * np.exp(log_hazard / shape))
        case Lognormal(mean=mean, sd=sd):
            sigma = math.sqrt(math.log1p((sd / mean) ** 2))
            tail = special.log_ndtr(-np.log(ages / mean) / sigma - sigma / 2) - gains
            return np.asarray(mean * np.exp(-sigma * (special.ndtri_exp(tail) + sigma / 2)))
        case Gamma(mean=mean, sd=sd):
            return sd**2 / mean * _gamma((mean / sd) ** 2, ages * mean / sd**2, rng)
        case Uniform(low=low, high=high):
            return np.asarray(rng.uniform(np.maximum(ages, low), high))
        case TruncatedNormal():
            return _truncated_normal(stated, np.maximum(ages, stated.low), rng)
        case Discrete():
            return _discrete(stated, ages, rng)
        case GeneralizedErlang(rates=rates):
            return _erlang(np.sort(rates), ages, rng)
    raise TypeError(f"Not a lifetime with spread: {stated!r}")


def _by_rejection(ages: Floats, propose: Callable[[Floats], tuple[Floats, Flags]]) -> Floats:
    draws, waiting = np.empty_like(ages), np.arange(len(ages))
    while len(waiting):
        draws[waiting], accepted = propose(ages[waiting])
        waiting = waiting[~accepted]
    return draws


def _gamma(shape: float, ages: Floats, rng: np.random.Generator) -> Floats:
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
    draws[late] = _by_rejection(ages[late], under_exponential)
    if shape >= 0.2:
        draws[~late] = _by_rejection(ages[~late], afresh)
    else:
        tails = special.gammaincc(shape, ages[~late]) * (1 - rng.random((~late).sum()))
        draws[~late] = special.gammainccinv(shape, tails)
    return draws


def _truncated_normal(normal: TruncatedNormal, ages: Floats, rng: np.random.Generator) -> Floats:
    low, high = (ages - normal.mu) / normal.sigma, (normal.high - normal.mu) / normal.sigma
    shares = rng.random(len(ages))
    # Mirror the intervals that lie mostly above the mean, to invert in the accurate tail.
    sign = np.where(low + high > 0, -1.0, 1.0)
    ends = special.log_ndtr(sign * low), special.log_ndtr(sign * high)
    upper = np.maximum(*ends)
    scores = sign * special.ndtri_exp(
        upper + np.log1p(shares * np.expm1(np.minimum(*ends) - upper))
    )
    flat = (high - low) * np.maximum(1.0, np.abs(low)) < 1e-6
    draws = np.where(flat, ages + shares * (normal.high - ages), normal.mu + normal.sigma * scores)
    return np.asarray(np.clip(draws, ages, normal.high))


def _discrete(stated: Discrete, ages: Floats, rng: np.random.Generator) -> Floats:
    falling = np.argsort(stated.values)[::-1]
    values = np.array(stated.values)[falling]
    at_least = np.array(stated.probabilities)[falling].cumsum()
    possible = np.maximum((-values).searchsorted(-ages * (1 + BOUNDARY_TOLERANCE)), 1)
    levels = (1 - rng.random(len(ages))) * at_least[possible - 1]
    return np.asarray(values[at_least.searchsorted(levels)])


def _erlang(rates: Floats, ages: Floats, rng: np.random.Generator) -> Floats:
    """The faster phases are drawn slowed down, to make the age typical, and then thinned.

    The slowest phase has no memory, so it starts afresh from their sum or from the age.
    """
    slowest, gaps = rates[0], rates[1:] - rates[0]
    choices = slowest * np.geomspace(1, 1e-12, 200)
    typical = 1 / choices + (1 / (gaps + choices[:, None])).sum(axis=1)

    def propose(ages: Floats) -> tuple[Floats, Flags]:
        slowed, others = np.interp(ages, typical, choices), np.zeros_like(ages)
        for gap in gaps:
            others += rng.exponential(size=len(ages)) / (gap + slowed)
        against = np.maximum(slowed * (ages - others), (slowest - slowed) * (others - ages))
        draws = np.maximum(others, ages) + rng.exponential(1 / slowest, len(ages))
        return draws, rng.exponential(size=len(ages)) > against

    return _by_rejection(ages, propose)
