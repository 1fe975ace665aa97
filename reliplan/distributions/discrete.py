"""The family of distributions on a list of values. Its law is `Atoms`."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from reliplan.arrays import Floats
from reliplan.distributions.atoms import Atoms
from reliplan.distributions.family import Family, SumSampler
from reliplan.errors import InputError
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import NonNegative, Share

MAX_VALUES = 1000


class Discrete(Family):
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

    def law(self) -> Atoms:
        return Atoms(self.values, self.probabilities)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        shares = np.divide(self.probabilities, sum(self.probabilities))
        return rng.choice(np.array(self.values), size, p=shares)

    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        falling = np.argsort(self.values)[::-1]
        values = np.array(self.values)[falling]
        at_least = np.array(self.probabilities)[falling].cumsum()
        possible = np.maximum((-values).searchsorted(-ages * (1 + BOUNDARY_TOLERANCE)), 1)
        levels = (1 - rng.random(len(ages))) * at_least[possible - 1]
        return np.asarray(values[at_least.searchsorted(levels)])

    def sum_sampler(self) -> SumSampler | None:
        return (lambda counts, _: counts * self.values[0]) if len(self.values) == 1 else None
