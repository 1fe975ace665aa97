"""Estimation: from failure records to the distributions that the models take.

Lifetimes. A unit is watched from the age e to the age t, when it fails or is last seen working.
With density f and survival S, the log-likelihood is

    Σ_failures ln f(t) + Σ_survivors ln S(t) - Σ_all ln S(e).

A failure known only to lie between the ages a and t has ln(S(a) - S(t)) in place of ln f(t). Each
family is fitted by its maximum, and a confidence interval holds the values whose profile likelihood
is within χ²₁ / 2 of it.

Failure rates. A group's rate Λ is Gamma(α, β), and its n failures in the exposure T are Poisson
given Λ, so the belief is Gamma(α + n, β + T). Without a prior, α and β maximise the negative
binomial likelihood of all groups (empirical Bayes).
"""

from reliplan.estimation.failure_rate import (
    estimate_failure_rate as _failure_rate,
    failure_rate_seconds,
)
from reliplan.estimation.lifetime import estimate_lifetime as _lifetime, lifetime_seconds
from reliplan.estimation.types import (
    FailureGroup,
    FailureRateEstimate,
    FailureRateEstimateRequest,
    LifetimeEstimate,
    LifetimeEstimateRequest,
    LifetimeFamily,
    LifetimeRecord,
)
from reliplan.model import Operation

LIFETIME = Operation(_lifetime, lifetime_seconds)
FAILURE_RATE = Operation(_failure_rate, failure_rate_seconds)
estimate_lifetime, estimate_failure_rate = LIFETIME.entry_point(), FAILURE_RATE.entry_point()

__all__ = [
    "FAILURE_RATE",
    "LIFETIME",
    "FailureGroup",
    "FailureRateEstimate",
    "FailureRateEstimateRequest",
    "LifetimeEstimate",
    "LifetimeEstimateRequest",
    "LifetimeFamily",
    "LifetimeRecord",
    "estimate_failure_rate",
    "estimate_lifetime",
]
