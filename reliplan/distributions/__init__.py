"""Distributions of rates, repair times and lifetimes. None takes negative values.

Each family has one file, with the schema by which callers state it, its random draws and its law.
The laws are written by hand because they are six times faster than those of `scipy.stats`, and
keep their digits further into the tails.
"""

from reliplan.distributions.atoms import Atoms, PointMasses, constant
from reliplan.distributions.discrete import Discrete
from reliplan.distributions.erlang import GeneralizedErlang
from reliplan.distributions.exponential import Exponential
from reliplan.distributions.families import (
    Distribution,
    draw_cost,
    law_of,
    missing_moment,
    moments,
    phase_rates,
    sample,
    sample_beyond,
)
from reliplan.distributions.family import Family
from reliplan.distributions.gamma import Gamma
from reliplan.distributions.law import Law
from reliplan.distributions.loglogistic import LogLogistic
from reliplan.distributions.lognormal import Lognormal
from reliplan.distributions.truncated_normal import TruncatedNormal
from reliplan.distributions.uniform import Uniform
from reliplan.distributions.weibull import Weibull

__all__ = [
    "Atoms",
    "Discrete",
    "Distribution",
    "Exponential",
    "Family",
    "Gamma",
    "GeneralizedErlang",
    "Law",
    "LogLogistic",
    "Lognormal",
    "PointMasses",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "constant",
    "draw_cost",
    "law_of",
    "missing_moment",
    "moments",
    "phase_rates",
    "sample",
    "sample_beyond",
]
