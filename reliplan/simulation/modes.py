"""The ways in which a simulated system fails. Costs are per event, and copies per system."""

from collections.abc import Hashable
from typing import NamedTuple

from reliplan.distributions import Distribution


class Observed(NamedTuple):
    """Failures seen so far: a Poisson count whose mean is the stated rate times `exposure`."""

    failures: int
    exposure: float


class Mode(NamedTuple):
    """A mode that fails as a Poisson process."""

    failure_rate: Distribution
    # Multiplies the rate, and includes the number of copies.
    rate_factor: float
    repair_time: Distribution
    outage_share: float
    repair_cost: float
    observed: Observed | None = None
    # Modes with the same key, other than None, are the same unknown rate and share its draw.
    rate_key: Hashable = None


class WearingMode(NamedTuple):
    """A mode in which each copy ages on its own."""

    lifetime: Distribution
    copies: int
    repair_time: Distribution
    outage_share: float
    repair_cost: float
    # Whether a failure makes the copy new, or leaves its age as it was.
    renews: bool = True
    age: float = 0.0
    replacement_age: float | None = None
    replacement_cost: float = 0.0


class RedundantMode(NamedTuple):
    """A mode in which each copy is a group of active units, of which `required` must work."""

    # Of one unit that works.
    failure_rate: Distribution
    rate_factor: float
    copies: int
    units: int
    required: int
    repair_time: Distribution
    outage_share: float
    repair_cost: float
    observed: Observed | None = None
    rate_key: Hashable = None


AnyMode = Mode | WearingMode | RedundantMode
