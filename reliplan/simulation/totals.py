"""The periods over which a fleet is played, and the downtime and money that its failures add up to.

A measured system is one whose downtime is settled apart: each system, or under a fleet average the
whole fleet.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.control import Control
from reliplan.distributions import Distribution, Family, sample
from reliplan.simulation.modes import AnyMode
from reliplan.simulation.settlement import incident_outcome

EVENTS_AT_ONCE = 1 << 18


class Timeline:
    """The periods that remain. Times count from their start, and money is valued there."""

    def __init__(
        self, contract: Contract, fleet_size: int, schedule: Sequence[ScheduledPeriod] | None
    ) -> None:
        self.contract = contract
        self.schedule = contract.schedule() if schedule is None else schedule
        # The number of systems in a measured one, and the number of those.
        self.pooled = contract.pooled_systems(fleet_size)
        self.measured = fleet_size // self.pooled
        self.lengths = np.array([period.length for period in self.schedule])
        self.ends = self.lengths.cumsum()
        self.length = float(self.ends[-1])
        self.end_discounts = np.array([period.end_discount for period in self.schedule])

    def periods_of(self, times: Floats) -> Integers:
        return self.ends[:-1].searchsorted(times)


class Totals:
    """What has happened to some measured systems, in each of `size` samples.

    An owner is one measured system in one sample, numbered system * size + sample.
    """

    def __init__(self, timeline: Timeline, systems: int, size: int) -> None:
        self._timeline, self.systems, self.size = timeline, systems, size
        # The total of the pooled systems, not yet divided by their number.
        self.downtimes = np.zeros((len(timeline.schedule), systems, size))
        # Repairs, replacements and incident fines.
        self.cost = np.zeros(size)

    def add_downtime(self, owners: Integers, periods: Integers, downtimes: Floats) -> None:
        places = periods * (self.systems * self.size) + owners
        np.add.at(self.downtimes.reshape(-1), places, downtimes)

    def add_cost(self, owners: Integers, times: Floats, price: float) -> None:
        if price:
            self._charge(owners, price * np.exp(-self._timeline.contract.discount_rate * times))

    def add_repairs(
        self, mode: AnyMode, owners: Integers, times: Floats, periods: Integers, repairs: Floats
    ) -> Floats:
        """Charge each repair its cost and its incident fine, and return its time past the grace."""
        incident = self._timeline.contract.incident
        counted, fines = incident_outcome(incident, repairs)
        self.add_cost(owners, times, mode.repair_cost)
        if incident and incident.fine:
            self._charge(owners, fines * self._timeline.end_discounts[periods])
        return counted

    def add_failures(
        self,
        mode: AnyMode,
        owners: Integers,
        times: Floats,
        periods: Integers,
        rng: np.random.Generator,
    ) -> None:
        """Repair each failure. All its downtime counts in the period in which it falls."""
        repairs = repair_times(mode.repair_time, len(owners), rng)
        counted = self.add_repairs(mode, owners, times, periods, repairs)
        self.add_downtime(owners, periods, mode.outage_share * counted)

    def _charge(self, owners: Integers, money: Floats) -> None:
        np.add.at(self.cost, owners % self.size if self.systems > 1 else owners, money)


class Process(ABC):
    """The failures of one mode over a timeline."""

    @abstractmethod
    def draws(self) -> float:
        """Return the work for one owner, counted in exponential draws."""

    @abstractmethod
    def play(
        self, rates: Floats, totals: Totals, rng: np.random.Generator, control: Control
    ) -> None:
        """Add the mode to the totals. `rates` holds each sample's stated rate, if it has one."""


def repair_times(repair_time: Distribution, count: int, rng: np.random.Generator) -> Floats:
    # A sum of one value is drawn with the family's guard against underflow to 0.
    if isinstance(repair_time, Family) and (draw_sums := repair_time.sum_sampler()):
        return draw_sums(np.ones(count, dtype=np.int64), rng)
    return sample(repair_time, rng, count)
