"""From a stated distribution to its law."""

from functools import lru_cache

from reliplan.distributions.closed_forms import (
    ExponentialLaw,
    GammaLaw,
    LognormalLaw,
    UniformLaw,
    WeibullLaw,
)
from reliplan.distributions.erlang import ErlangLaw
from reliplan.distributions.law import Atoms, Law
from reliplan.distributions.truncated_normal import TruncatedNormalLaw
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
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


def law_of(distribution: Distribution) -> Law:
    """The distribution's law. One without spread to speak of becomes a constant, as `Atoms`."""
    law = _stated_law(distribution)
    narrow = law.variance <= (BOUNDARY_TOLERANCE * law.mean) ** 2
    return constant(law.mean) if narrow and not isinstance(law, Atoms) else law


@lru_cache(maxsize=4096)
def constant(value: float) -> Atoms:
    """The law of a known value."""
    return Atoms([value], [1.0])


def moments(distribution: Distribution) -> tuple[float, float]:
    """The mean and variance, without building a law where they are stated outright."""
    if isinstance(distribution, float):
        return distribution, 0.0
    if type(distribution) is Lognormal or type(distribution) is Gamma:
        return distribution.mean, distribution.sd**2
    law = _stated_law(distribution)
    return law.mean, law.variance


def _stated_law(distribution: Distribution) -> Law:
    match distribution:
        case float(value) | int(value):
            return constant(value)
        case Lognormal(mean=mean, sd=0) | Gamma(mean=mean, sd=0):
            return constant(mean)
        case Lognormal(mean=mean, sd=sd):
            return LognormalLaw(mean, sd)
        case Gamma(mean=mean, sd=sd):
            return GammaLaw((mean / sd) ** 2, sd**2 / mean)
        case Exponential(mean=mean):
            return ExponentialLaw(mean)
        case Weibull(scale=scale, shape=shape):
            return WeibullLaw(scale, shape)
        case Uniform(low=low, high=high):
            return UniformLaw(low, high)
        case TruncatedNormal(mu=mu, sigma=sigma, low=low, high=high):
            return TruncatedNormalLaw(mu, sigma, low, high)
        case Discrete(values=values, probabilities=probabilities):
            return Atoms(values, probabilities)
        case GeneralizedErlang(rates=rates):
            equal = min(rates) == max(rates)
            return GammaLaw(len(rates), 1 / rates[0]) if equal else ErlangLaw(rates)
    raise TypeError(f"Not a distribution: {distribution!r}")
