"""A redundant group, played with the true overlaps of its units' repairs.

Each unit alternates between working and being repaired, from the long-run state. Sorting the starts
and ends of a group's repairs gives the number of units down, and so its outages. An outage counts
in the periods in which it lies, past its grace time, even if it began before the first period.
"""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import draw_cost, moments
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.simulation.modes import RedundantMode
from reliplan.simulation.totals import EVENTS_AT_ONCE, Process, Timeline, Totals, repair_times
from reliplan.simulation.weighted import Weighted

# The group, the start and the end of each repair or outage, on the failure clock.
_Spells = tuple[Integers, Floats, Floats]


class Groups(Process):
    def __init__(self, mode: RedundantMode, mean_rate: float, timeline: Timeline) -> None:
        if (units := timeline.contract.units) is None:
            raise ValueError("A redundant group needs the contract's units")
        self._mode, self._mean_rate, self._timeline = mode, mean_rate, timeline
        self._copies = mode.copies * timeline.pooled
        self._repair_unit = 1 / units.on_repair_clock(1.0)
        self._mean_repair = moments(mode.repair_time)[0] * self._repair_unit
        self._under_way = Weighted(mode.repair_time, 1, 0.0) if self._mean_repair else None

    def _events(self, mean_rate: float) -> float:
        """Return about how many times one group draws a time to failure."""
        rate = mean_rate * self._mode.rate_factor
        failures = self._timeline.length * rate / (1 + rate * self._mean_repair)
        return self._mode.units * (1 + failures)

    def draws(self) -> float:
        per_event = 5 + draw_cost(self._mode.repair_time)
        return self._copies * self._events(self._mean_rate) * per_event

    def play(
        self, rates: Floats, totals: Totals, rng: np.random.Generator, control: Control
    ) -> None:
        count = totals.systems * totals.size * self._copies
        at_once = max(int(EVENTS_AT_ONCE / self._events(float(rates.mean()))), 1)
        for first in range(0, count, at_once):
            owners = np.arange(first, min(first + at_once, count)) // self._copies
            unit_rates = self._mode.rate_factor * rates[owners % totals.size]
            repairs = self._repairs(owners, unit_rates, totals, rng, control)
            groups, starts, ends = self._outages(*repairs)
            self._count(owners[groups], starts, ends, totals)

    def _repairs(
        self,
        owners: Integers,
        rates: Floats,
        totals: Totals,
        rng: np.random.Generator,
        control: Control,
    ) -> _Spells:
        """Play and charge the repairs of every unit. Those under way at the start are paid for."""
        mode, timeline = self._mode, self._timeline
        groups = np.flatnonzero(rates > 0).repeat(mode.units)
        odds = rates[groups] * self._mean_repair
        down = np.flatnonzero(rng.random(len(groups)) * (1 + odds) < odds)
        times, begun = np.zeros(len(groups)), np.zeros(len(down))
        if self._under_way:
            whole = self._repair_unit * self._under_way.draw(rng, len(down))
            times[down] = whole * rng.random(len(down))
            begun = times[down] - whole
        spells = [(groups[down], begun, times[down])]
        while len(groups):
            control.check()
            with np.errstate(over="ignore"):
                starts = times + rng.exponential(size=len(groups)) / rates[groups]
            inside = np.flatnonzero(starts < timeline.length)
            groups, starts = groups[inside], starts[inside]
            repairs = repair_times(mode.repair_time, len(groups), rng)
            totals.add_repairs(mode, owners[groups], starts, timeline.periods_of(starts), repairs)
            times = starts + self._repair_unit * repairs
            spells.append((groups, starts, times))
        groups, starts, ends = (np.concatenate(column) for column in zip(*spells, strict=True))
        return groups, starts, ends

    def _outages(self, groups: Integers, starts: Floats, ends: Floats) -> _Spells:
        times, changes = np.append(starts, ends), np.repeat([1, -1], len(groups))
        # One key sorts by group and then by time. Where it ties, a start stays before its end.
        shares = np.minimum(times / (self._timeline.length - np.minimum(times, 0)), 1)
        order = (3 * np.tile(groups, 2) + shares).argsort(kind="stable")
        out = changes[order].cumsum() > self._mode.units - self._mode.required
        switches = order[np.flatnonzero(np.diff(out, prepend=False))]
        return groups[switches[::2]], times[switches[::2]], times[switches[1::2]]

    def _count(self, owners: Integers, starts: Floats, ends: Floats, totals: Totals) -> None:
        timeline, share = self._timeline, self._mode.outage_share / self._repair_unit
        grace = timeline.contract.grace_time * self._repair_unit
        counted = ends - starts > grace * (1 + BOUNDARY_TOLERANCE)
        owners, starts, ends = owners[counted], (starts[counted] + grace).clip(0), ends[counted]
        periods = timeline.ends.searchsorted(starts, side="right")
        while (going := (periods < len(timeline.ends)) & (starts < ends)).any():
            owners, periods = owners[going], periods[going]
            starts, ends = starts[going], ends[going]
            stops = np.minimum(ends, timeline.ends[periods])
            totals.add_downtime(owners, periods, share * (stops - starts))
            starts, periods = stops, periods + 1
