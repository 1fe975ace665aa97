"""A fleet played out under a contract: its failures, their repairs, and each period's settlement.

The work is in proportion to the failures. A mode's count is drawn for the whole contract, and each
failure then gets a time, a system and a repair, as the Poisson process allows. Only a mode that
fails in most periods, and whose repairs can be drawn as one sum, is drawn period by period.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.contract import Contract
from reliplan.control import Control
from reliplan.distributions import Distribution, Family, draw_cost, moments, sample
from reliplan.simulation.settlement import discounted_failures, incident_outcome, settle

_FAILURES_AT_ONCE = 1 << 18
# Of samples times systems times periods.
_DOWNTIMES_AT_ONCE = 1 << 22
# From this many failures a period on, drawing each period's number is less work than drawing each.
_FREQUENT = 0.6
# NumPy refuses Poisson means near 1e19; no heavy tail that passes the limits gets here in practice.
_HIGHEST_MEAN = 1e15


class Mode(NamedTuple):
    """A way in which a system fails."""

    failure_rate: Distribution
    # Multiplies the rate.
    rate_factor: float
    repair_time: Distribution
    outage_share: float
    repair_cost: float


@dataclass(frozen=True)
class FleetOutcome:
    """For each sample. Money is the whole fleet's, at the contract's start."""

    # Repairs, incident fines and penalties, less bonuses.
    cost: Floats
    # The measured downtime above the thresholds, summed over periods and averaged over systems.
    excess: Floats
    # Whether the first system's measured downtime passed no threshold.
    unfined: Flags


# For counts of failures, it draws the downtime and the incident fines of each.
_TotalsSampler = Callable[[Integers, np.random.Generator], tuple[Floats, Floats]]


class Fleet:
    def __init__(self, contract: Contract, modes: Sequence[Mode], fleet_size: int) -> None:
        self._contract, self._modes = contract, modes
        self._pooled = contract.pooled_systems(fleet_size)
        # The number of downtimes that are settled apart in each period.
        self._measured = fleet_size // self._pooled
        self._schedule = contract.schedule()
        self._lengths = np.array([period.length for period in self._schedule])
        self._ends = self._lengths.cumsum()
        self._end_discounts = np.array([period.end_discount for period in self._schedule])
        self._by_period = [self._totals_sampler(mode) for mode in modes]

    def _expected_failures(self, mode: Mode) -> float:
        """Return those behind one measured downtime, over the whole contract."""
        exposure = self._pooled * float(self._ends[-1])
        return moments(mode.failure_rate)[0] * mode.rate_factor * exposure

    def _totals_sampler(self, mode: Mode) -> _TotalsSampler | None:
        repair, incident = mode.repair_time, self._contract.incident
        if self._expected_failures(mode) < _FREQUENT * (len(self._schedule) - 1 / self._measured):
            return None
        if not isinstance(repair, Family):
            counted, fine = incident_outcome(incident, np.array(float(repair)))
            return lambda counts, _: (counts * counted, counts * fine)
        if incident is None and (draw_sums := repair.sum_sampler()):
            return lambda counts, rng: (draw_sums(counts, rng), np.zeros(counts.shape))
        return None

    def draws_per_sample(self) -> float:
        """Return the work of a sample, counted in exponential draws."""
        periods, discounted = len(self._schedule), bool(self._contract.discount_rate)
        tiers = sum(len(period.tiers) for period in self._schedule)
        for_each = (periods + tiers) / 2
        for mode, by_period in zip(self._modes, self._by_period, strict=True):
            failures = self._expected_failures(mode)
            if by_period:
                for_each += 2 * periods + discounted * min(failures, 30 * periods) / 2
            else:
                for_each += failures * (1 + draw_cost(mode.repair_time))
        return (
            sum(1 + draw_cost(m.failure_rate) for m in self._modes) / 2 + self._measured * for_each
        )

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> FleetOutcome:
        rates = [
            sample(m.failure_rate, rng, size) * (m.rate_factor * self._pooled) for m in self._modes
        ]
        cost, excess, fined = np.zeros(size), np.zeros(size), np.zeros(size, dtype=bool)
        at_once = max(_DOWNTIMES_AT_ONCE // (size * len(self._schedule)), 1)
        for first in range(0, self._measured, at_once):
            systems = min(at_once, self._measured - first)
            downtimes = np.zeros((len(self._schedule), systems, size))
            for mode, rate, by_period in zip(self._modes, rates, self._by_period, strict=True):
                control.check()
                if by_period:
                    self._add_counts(mode, rate, by_period, downtimes, cost, rng)
                else:
                    self._add_failures(mode, rate, downtimes, cost, rng, control)
            for period, downtime in zip(self._schedule, downtimes, strict=True):
                money, over, passed = settle(period, downtime / self._pooled)
                cost += self._pooled * money.sum(axis=0)
                excess += over.sum(axis=0) / self._measured
                fined |= passed[0] & (first == 0)
        return FleetOutcome(cost, excess, ~fined)

    def _add_counts(
        self,
        mode: Mode,
        rates: Floats,
        draw_totals: _TotalsSampler,
        downtimes: Floats,
        cost: Floats,
        rng: np.random.Generator,
    ) -> None:
        """Add a frequent mode to the downtimes and costs, by its number of failures a period."""
        means = np.minimum(self._lengths[:, None, None] * rates, _HIGHEST_MEAN)
        counts = rng.poisson(means, downtimes.shape)
        counted, fines = draw_totals(counts, rng)
        downtimes += mode.outage_share * counted
        if self._contract.incident:
            cost += np.einsum("p,pms->s", self._end_discounts, fines)
        for period, count in zip(self._schedule, counts, strict=True) if mode.repair_cost else ():
            cost += mode.repair_cost * discounted_failures(period, count.sum(axis=0), rng)

    def _add_failures(
        self,
        mode: Mode,
        rates: Floats,
        downtimes: Floats,
        cost: Floats,
        rng: np.random.Generator,
        control: Control,
    ) -> None:
        """Add a mode to the downtimes and costs, failure by failure."""
        (periods, systems, size), length = downtimes.shape, self._ends[-1]
        counts = rng.poisson(np.minimum(rates * (systems * length), _HIGHEST_MEAN))
        for owners in _owners(counts):
            control.check()
            times = length * rng.random(len(owners))
            period = np.minimum(self._ends.searchsorted(times), periods - 1)
            system = rng.integers(systems, size=len(owners)) if systems > 1 else 0
            repairs = _repair_times(mode.repair_time, len(owners), rng)
            counted, fines = incident_outcome(self._contract.incident, repairs)
            places = (period * systems + system) * size + owners
            np.add.at(downtimes.reshape(-1), places, mode.outage_share * counted)
            money = mode.repair_cost * np.exp(-self._contract.discount_rate * times)
            if self._contract.incident:
                money += fines * self._end_discounts[period]
            np.add.at(cost, owners, money)


def _owners(counts: Integers) -> Iterator[Integers]:
    """Yield for each failure the sample that it belongs to, a bounded number at a time."""
    ends, samples = counts.cumsum(), np.arange(len(counts))
    for start in range(0, int(ends[-1]), _FAILURES_AT_ONCE):
        if ends[-1] > _FAILURES_AT_ONCE:
            counts = np.diff(ends.clip(start, start + _FAILURES_AT_ONCE), prepend=start)
        yield np.repeat(samples, counts)


def _repair_times(repair_time: Distribution, count: int, rng: np.random.Generator) -> Floats:
    # A sum of one value is drawn with the family's guard against underflow to 0.
    if isinstance(repair_time, Family) and (draw_sums := repair_time.sum_sampler()):
        return draw_sums(np.ones(count, dtype=np.int64), rng)
    return sample(repair_time, rng, count)
