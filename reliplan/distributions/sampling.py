"""Random draws, straight from a distribution's definition."""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions.types import (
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


def sample(distribution: Distribution, rng: np.random.Generator, size: int) -> Floats:
    """`size` independent draws."""
    match distribution:
        case float(value) | int(value) | Lognormal(mean=value, sd=0) | Gamma(mean=value, sd=0):
            return np.full(size, float(value))
        case Lognormal(mean=mean, sd=sd):
            log_variance = math.log1p((sd / mean) ** 2)
            return mean * rng.lognormal(-log_variance / 2, math.sqrt(log_variance), size)
        case Gamma(mean=mean, sd=sd):
            return rng.gamma((mean / sd) ** 2, sd**2 / mean, size)
        case Exponential(mean=mean):
            return rng.exponential(mean, size)
        case Weibull(scale=scale, shape=shape):
            return scale * rng.weibull(shape, size)
        case Uniform(low=low, high=high):
            return rng.uniform(low, high, size)
        case TruncatedNormal():
            return _truncated_normal(distribution, rng, size)
        case Discrete(values=values, probabilities=probabilities):
            return rng.choice(
                np.array(values), size, p=np.divide(probabilities, sum(probabilities))
            )
        case GeneralizedErlang(rates=rates):
            return sum((rng.exponential(1 / rate, size) for rate in rates), np.zeros(size))
    raise TypeError(f"Not a distribution: {distribution!r}")


def _truncated_normal(normal: TruncatedNormal, rng: np.random.Generator, size: int) -> Floats:
    # Importing scipy.stats takes half a second, which only this family needs to spend.
    from scipy.stats import truncnorm

    low, high = (normal.low - normal.mu) / normal.sigma, (normal.high - normal.mu) / normal.sigma
    if (high - low) * max(1.0, abs(low)) < 1e-6:
        # The density is flat between such close limits, and SciPy's inverse loses its digits.
        return rng.uniform(normal.low, normal.high, size)
    draws = truncnorm.rvs(low, high, normal.mu, normal.sigma, size=size, random_state=rng)
    return np.asarray(np.clip(draws, normal.low, normal.high))
