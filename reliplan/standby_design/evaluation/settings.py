"""What one pass over a structure computes, and how closely.

A probability near 1 says little about its complement, so each tail of a lifetime has a pass of its
own. Both use the same formulas, in which no small result is a difference of large ones.
"""

from dataclasses import dataclass, field
from enum import Enum

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Law


class Tail(Enum):
    """The probability that a pass works with."""

    # P(T <= t) up to the mission time. It gives a small unreliability.
    LOWER = "distribution function"
    # P(T > t) at all times. It gives the moments, and a small reliability.
    UPPER = "survival function"

    @property
    def sign(self) -> float:
        """Return 1 if the probability rises with time, and -1 if it falls."""
        return 1.0 if self is Tail.LOWER else -1.0

    @property
    def initial(self) -> float:
        """Return the probability before time 0."""
        return 0.0 if self is Tail.LOWER else 1.0

    def of(self, law: Law, t: Floats) -> Floats:
        return law.cdf(t) if self is Tail.LOWER else law.sf(t)


@dataclass(frozen=True)
class Settings:
    """Curves are fitted to within `tolerance` times their value, or times `floor` if that is more.

    A system's probability of failing is an average of each member's, so an error of that form in
    a member leaves one of the same form, and no larger, in the system.
    """

    tail: Tail
    mission: float
    tolerance: float
    floor: float
    # Curves do not tell times below `resolution` apart, and end at `horizon` at the latest.
    resolution: float = field(compare=False)
    horizon: float = field(compare=False)
    control: Control = field(compare=False)
