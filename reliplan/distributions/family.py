"""What the stated form of every family offers: its law, its random draws, and its functions.

The draws come straight from the stated fields and not from the law, so that a simulation is an
independent check of an evaluation.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from reliplan.arrays import Flags, Floats, Integers
from reliplan.distributions.atoms import Atoms
from reliplan.distributions.law import Law
from reliplan.errors import InputError
from reliplan.schema import NonNegative, Schema

MAX_VARIATION = 1000

# For each count, it draws the sum of that many independent values.
SumSampler = Callable[[Integers, np.random.Generator], Floats]


class Family(Schema):
    """A distribution as callers state it. Its functions take a number, a list or an array."""

    # Whether the family nearly always describes a lifetime, and so is suspect as a failure rate.
    usually_a_lifetime: ClassVar[bool] = False

    @abstractmethod
    def law(self) -> Law:
        """Return the mathematics of the distribution."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Return `size` independent draws."""

    @abstractmethod
    def sample_beyond(self, ages: Floats, rng: np.random.Generator) -> Floats:
        """Draw X given X > age, for each age. Ages are positive and below the greatest value."""

    def sum_sampler(self) -> SumSampler | None:
        """Return a way to draw a sum of many values at once, if the family has one."""
        return None

    @property
    def phase_rates(self) -> Sequence[float]:
        """The rates of the exponential phases whose sum this is stated to be, if any."""
        return ()

    @property
    def draw_cost(self) -> float:
        """The time of a draw, relative to an exponential one; for run-time estimates."""
        return 1.0

    def moments(self) -> tuple[float, float]:
        """Return the mean and the variance. Either is infinite if the tail is too heavy for it."""
        law = self.law()
        return law.mean, law.variance

    def lacks(self, moment: Literal["mean", "variance"]) -> tuple[str, str] | None:
        """Return the field at fault and the reason, if the moment is infinite."""
        finite = self.moments()[moment == "variance"] < math.inf
        return None if finite else ("type", "this distribution has none")

    def cdf(self, x: ArrayLike) -> Floats | float:
        """Return P(X <= x)."""
        return _evaluate(self.law().cdf, x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Floats | float:
        """Return the survival P(X > x)."""
        return _evaluate(self.law().sf, x, 1.0, 0.0)

    def pdf(self, x: ArrayLike) -> Floats | float:
        """Return the density."""
        return _evaluate(self._continuous_law().pdf, x, 0.0, 0.0)

    def log_cdf(self, x: ArrayLike) -> Floats | float:
        """Return the logarithm of `cdf`, also where that underflows."""
        return _evaluate(self.law().log_cdf, x, -math.inf, 0.0)

    def log_sf(self, x: ArrayLike) -> Floats | float:
        """Return the logarithm of `sf`, also where that underflows."""
        return _evaluate(self.law().log_sf, x, 0.0, -math.inf)

    def log_pdf(self, x: ArrayLike) -> Floats | float:
        """Return the logarithm of `pdf`, also where that underflows."""
        return _evaluate(self._continuous_law().log_pdf, x, -math.inf, -math.inf)

    def hazard(self, x: ArrayLike) -> Floats | float:
        """Return the failure rate at a finite age x: the density over the survival."""
        if (_numbers(x) == math.inf).any():
            raise InputError("The hazard needs a finite age", "x")
        return _evaluate(self._continuous_law().hazard, x, 0.0, math.inf)

    def quantile(self, p: ArrayLike) -> Floats | float:
        """Return the least x with P(X <= x) >= p."""
        levels = _probabilities(p, "p")
        return _shaped(self.law().quantile(levels.ravel()), levels)

    def isf(self, q: ArrayLike) -> Floats | float:
        """Return the least x with P(X > x) <= q, accurate where q is small."""
        levels = _probabilities(q, "q")
        return _shaped(self.law().isf(levels.ravel()), levels)

    def _continuous_law(self) -> Law:
        if isinstance(law := self.law(), Atoms):
            raise InputError("A constant or discrete distribution has no density and no hazard")
        return law


class ByMoments(Family):
    """A family that is stated by its mean and standard deviation."""

    mean: NonNegative
    """The mean of the variable itself, in the unit of the quantity."""
    sd: NonNegative
    """Its standard deviation, in the same unit: 0 for a constant, at most 1000 times the mean."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if self.sd > MAX_VARIATION * self.mean:
            raise InputError(f"The sd may be at most {MAX_VARIATION} times the mean", "sd")
        return self

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd**2


def by_rejection(ages: Floats, propose: Callable[[Floats], tuple[Floats, Flags]]) -> Floats:
    """Draw for each age until `propose` accepts its draw."""
    draws, waiting = np.empty_like(ages), np.arange(len(ages))
    while len(waiting):
        draws[waiting], accepted = propose(ages[waiting])
        waiting = waiting[~accepted]
    return draws


def _numbers(given: ArrayLike, name: str = "x") -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("Input should be a number, or an array of numbers", name) from None
    if np.isnan(values).any():
        raise InputError("Input should be a number, not NaN or None", name)
    return values


def _probabilities(given: ArrayLike, name: str) -> Floats:
    levels = _numbers(given, name)
    if ((levels < 0) | (levels > 1)).any():
        raise InputError("A probability must be from 0 to 1", name)
    return levels


def _shaped(values: Floats, like: Floats) -> Floats | float:
    return values.reshape(like.shape) if like.ndim else float(values.item())


def _evaluate(
    function: Callable[[Floats], Floats], x: ArrayLike, if_negative: float, if_infinite: float
) -> Floats | float:
    """Apply a function of a law to any input, with the given values outside [0, inf)."""
    points = _numbers(x)
    values = np.where(points < 0, if_negative, if_infinite)
    if (inside := (points >= 0) & (points < math.inf)).any():
        with np.errstate(over="ignore"):
            values[inside] = function(points[inside])
    return _shaped(values, points)
