"""A gamma belief about a failure rate, as requests state it and results give it."""

from typing import Self

from reliplan.schema import Positive, Schema


class GammaPrior(Schema):
    """A gamma belief about a failure rate, with mean shape / rate."""

    shape: Positive
    """The shape: as if this many failures had been seen."""
    rate: Positive
    """The rate (not the scale): as if in this much time, on the failure clock (say years)."""


class Belief(Schema):
    """A gamma belief about a failure rate, after what has been seen and done."""

    shape: float
    """The shape; 0 means that there will be no more failures."""
    rate: float
    """The rate (not the scale), on the failure clock."""
    mean: float
    """The expected failures per unit of the failure clock: shape / rate."""

    @classmethod
    def of(cls, shape: float, rate: float) -> Self:
        return cls(shape=shape, rate=rate, mean=shape / rate)
