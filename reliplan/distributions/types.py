"""Distributions as callers state them. None takes negative values."""

import math
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator
from typing_extensions import TypeAliasType

from reliplan.errors import InputError
from reliplan.schema import NonNegative, Positive, Real, Schema, Share

MAX_VARIATION = 1000
MAX_VALUES = 1000
MAX_PHASES = 100
MAX_RATE_RATIO = 1e12
MAX_SIGMAS_AWAY = 1000


class Exponential(Schema):
    """The exponential distribution."""

    type: Literal["exponential"] = "exponential"
    mean: Positive
    """The mean (not the rate), in the unit of the quantity."""


class _ByMoments(Schema):
    mean: NonNegative
    """The mean of the variable itself, in the unit of the quantity."""
    sd: NonNegative
    """Its standard deviation, in the same unit: 0 for a constant, at most 1000 times the mean."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if self.sd > MAX_VARIATION * self.mean:
            raise InputError(f"The sd may be at most {MAX_VARIATION} times the mean", "sd")
        return self


class Lognormal(_ByMoments):
    """The lognormal distribution, by the moments of the variable and not of its logarithm."""

    type: Literal["lognormal"] = "lognormal"


class Gamma(_ByMoments):
    """The gamma distribution: its shape is (mean / sd)^2."""

    type: Literal["gamma"] = "gamma"


class Weibull(Schema):
    """The Weibull distribution, with survival exp(-(x / scale)^shape)."""

    type: Literal["weibull"] = "weibull"
    scale: Positive
    """The 63.2% point, in the unit of the quantity."""
    shape: Annotated[float, Field(strict=True, ge=0.1, le=1000)]
    """Without unit. Above 1 the hazard rises with age; below 1 it falls."""


class Uniform(Schema):
    """The uniform distribution."""

    type: Literal["uniform"] = "uniform"
    low: NonNegative
    """The least value, in the unit of the quantity."""
    high: NonNegative
    """The greatest value, in the same unit; equal to `low` for a constant."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high < self.low:
            raise InputError("high must not be below low", "high")
        return self


class TruncatedNormal(Schema):
    """A normal distribution, given that it lies between two limits."""

    type: Literal["truncated_normal"] = "truncated_normal"
    mu: Real
    """The mean before truncation, in the unit of the quantity; within 1000 sigma of the limits."""
    sigma: Positive
    """The standard deviation before truncation, in the same unit."""
    low: NonNegative
    """The least value, in the same unit."""
    high: Positive
    """The greatest value, in the same unit."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.high <= self.low:
            raise InputError("high must be above low", "high")
        if max(self.low - self.mu, self.mu - self.high) > MAX_SIGMAS_AWAY * self.sigma:
            raise InputError(f"mu must lie within {MAX_SIGMAS_AWAY} sigma of the limits", "mu")
        return self


class Discrete(Schema):
    """A distribution on a list of values."""

    type: Literal["discrete"] = "discrete"
    values: Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_VALUES)]
    """The possible values, in the unit of the quantity."""
    probabilities: Annotated[list[Share], Field(min_length=1, max_length=MAX_VALUES)]
    """One for each value. They must add up to 1, within 1e-6."""

    @model_validator(mode="after")
    def _check_probabilities(self) -> Self:
        if len(self.probabilities) != len(self.values):
            raise InputError("Give one probability for each value", "probabilities")
        total = math.fsum(self.probabilities)
        if abs(total - 1) > 1.000001e-6:
            raise InputError(f"The probabilities add up to {total:.9g}, not 1", "probabilities")
        return self


class GeneralizedErlang(Schema):
    """A sum of independent exponential phases."""

    type: Literal["generalized_erlang"] = "generalized_erlang"
    rates: Annotated[list[Positive], Field(min_length=1, max_length=MAX_PHASES)]
    """The rate of each phase, per unit of the quantity; within a factor 1e12 of each other."""

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        if max(self.rates) > MAX_RATE_RATIO * min(self.rates):
            raise InputError(
                f"The rates may differ by a factor {MAX_RATE_RATIO:g} at most", "rates"
            )
        return self


_Family = Annotated[
    Exponential
    | Lognormal
    | Gamma
    | Weibull
    | Uniform
    | TruncatedNormal
    | Discrete
    | GeneralizedErlang,
    Field(discriminator="type"),
]


def _form(value: object) -> str:
    return "<family>" if isinstance(value, dict | Schema) else "<constant>"


# Telling the two forms apart first gives one fault for a bad value, not one for each family.
Distribution = TypeAliasType(
    "Distribution",
    Annotated[
        Annotated[NonNegative, Tag("<constant>")] | Annotated[_Family, Tag("<family>")],
        Discriminator(_form),
        Field(description="A bare number for a constant, or a distribution by `type`."),
    ],
)
