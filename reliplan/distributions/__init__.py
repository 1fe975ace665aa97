"""Distributions of rates, repair times and lifetimes.

`types` is how callers state them, `law_of` gives their mathematics, and `sample` draws from them
without using that mathematics, so that a simulation is an independent check.
"""

from reliplan.distributions.families import constant, law_of, moments
from reliplan.distributions.law import Atoms, Law
from reliplan.distributions.sampling import sample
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

__all__ = [
    "Atoms",
    "Discrete",
    "Distribution",
    "Exponential",
    "Gamma",
    "GeneralizedErlang",
    "Law",
    "Lognormal",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "constant",
    "law_of",
    "moments",
    "sample",
]
