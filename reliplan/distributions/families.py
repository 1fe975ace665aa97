"""The list of families, and what holds for a bare number as it does for each of them."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Final, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag
from typing_extensions import TypeAliasType

from reliplan.arrays import Floats
from reliplan.distributions.atoms import Atoms, constant
from reliplan.distributions.discrete import Discrete
from reliplan.distributions.erlang import GeneralizedErlang
from reliplan.distributions.exponential import Exponential
from reliplan.distributions.family import Family
from reliplan.distributions.gamma import Gamma
from reliplan.distributions.law import Law
from reliplan.distributions.loglogistic import LogLogistic
from reliplan.distributions.lognormal import Lognormal
from reliplan.distributions.truncated_normal import TruncatedNormal
from reliplan.distributions.uniform import Uniform
from reliplan.distributions.weibull import Weibull
from reliplan.errors import Fault, Step
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import NonNegative, Schema

# A new family is a file like the others, and a row here.
AnyFamily = (
    Exponential
    | Lognormal
    | Gamma
    | Weibull
    | Uniform
    | TruncatedNormal
    | Discrete
    | GeneralizedErlang
    | LogLogistic
)

# Made once, since these checks run for every number in a request.
_NUMBERS: Final = float, int
_OBJECTS: Final = dict, Schema


def _form(value: object) -> str:
    return "<family>" if isinstance(value, _OBJECTS) else "<constant>"


# Telling the two forms apart first gives one fault for a bad value, not one for each family.
Distribution = TypeAliasType(
    "Distribution",
    Annotated[
        Annotated[NonNegative, Tag("<constant>")]
        | Annotated[Annotated[AnyFamily, Field(discriminator="type")], Tag("<family>")],
        Discriminator(_form),
        Field(description="A bare number for a constant, or a distribution by `type`."),
    ],
)


def _family(distribution: object) -> Family:
    if isinstance(distribution, Family):
        return distribution
    raise TypeError(f"Not a distribution: {distribution!r}")


def law_of(distribution: Distribution) -> Law:
    """Return the law. One without spread to speak of becomes a constant, as `Atoms`."""
    if isinstance(distribution, _NUMBERS):
        return constant(distribution)
    law = _family(distribution).law()
    narrow = law.variance <= (BOUNDARY_TOLERANCE * law.mean) ** 2 < math.inf
    return constant(law.mean) if narrow and not isinstance(law, Atoms) else law


def moments(distribution: Distribution) -> tuple[float, float]:
    """Return the mean and the variance. Either is infinite if the tail is too heavy for it."""
    if isinstance(distribution, _NUMBERS):
        return float(distribution), 0.0
    return distribution.moments()


def missing_moment(
    distribution: Distribution | None,
    needed: Literal["mean", "variance"],
    purpose: str,
    *path: Step,
) -> Iterator[Fault]:
    """Yield a fault at `path` if the distribution lacks a moment that `purpose` needs.

    The purpose is the subject of a sentence, such as "The expected downtime".
    """
    if isinstance(distribution, Family) and (lack := distribution.lacks(needed)):
        field, reason = lack
        yield Fault((*path, field), f"{purpose} needs a finite {needed}, and {reason}")


def sample(distribution: Distribution, rng: np.random.Generator, size: int) -> Floats:
    """Return `size` independent draws."""
    if isinstance(distribution, _NUMBERS):
        return np.full(size, float(distribution))
    return _family(distribution).sample(rng, size)


def sample_beyond(distribution: Distribution, ages: Floats, rng: np.random.Generator) -> Floats:
    """Draw X given X > age, for each age. Ages are positive and below the greatest value."""
    if isinstance(distribution, _NUMBERS):
        return np.full(len(ages), float(distribution))
    return _family(distribution).sample_beyond(ages, rng)


def phase_rates(distribution: Distribution) -> Sequence[float]:
    """Return the rates of the exponential phases whose sum the distribution is stated to be."""
    return distribution.phase_rates if isinstance(distribution, Family) else ()


def draw_cost(distribution: Distribution) -> float:
    """Return the time of a draw, relative to an exponential one."""
    return distribution.draw_cost if isinstance(distribution, Family) else 1.0
