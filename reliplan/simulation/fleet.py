"""A fleet played out under a contract: rates are drawn, modes fail, and periods are settled.

`Fleet` plays one set of modes. `Selections` plays many on common random numbers, so that their
costs differ only where their designs do.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.control import Control
from reliplan.distributions import draw_cost, moments, sample
from reliplan.simulation.groups import Groups
from reliplan.simulation.lives import Lives
from reliplan.simulation.modes import AnyMode, Mode, RedundantMode, WearingMode
from reliplan.simulation.poisson import PoissonFailures
from reliplan.simulation.settlement import settle
from reliplan.simulation.totals import Process, Timeline, Totals
from reliplan.simulation.weighted import Weighted

# Of samples times systems times periods times sets of modes.
_DOWNTIMES_AT_ONCE = 1 << 22
# Of selections times samples times systems; few enough to stay in the processor's cache.
_SETTLED_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class FleetOutcome:
    """For each sample. Money is the whole fleet's, at the schedule's start."""

    # Repairs, planned replacements, incident fines and penalties, less bonuses.
    cost: Floats
    # The measured downtime above the thresholds, summed over periods and averaged over systems.
    excess: Floats
    # Whether a system taken at random passed no threshold with its measured downtime.
    unfined: Flags


class _Rate:
    """A stated failure rate, given what has been observed."""

    def __init__(self, mode: Mode | RedundantMode) -> None:
        self._prior, seen = mode.failure_rate, mode.observed
        self._posterior = Weighted(self._prior, *seen) if seen and seen.exposure else None
        self.mean = self._posterior.mean if self._posterior else moments(self._prior)[0]
        self.draws = 3.0 if self._posterior else (1 + draw_cost(self._prior)) / 2

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self._posterior:
            return self._posterior.draw(rng, size)
        return sample(self._prior, rng, size)


class _Simulation:
    """Sets of modes, each with totals of its own, that share a timeline and the unknown rates."""

    # The work of settling a period of one measured system, relative to that for one selection.
    _settlements = 1.0

    def __init__(
        self,
        timeline: Timeline,
        sets: Iterable[Sequence[AnyMode]],
        downtime_so_far: float | Sequence[float],
    ) -> None:
        self._timeline = timeline
        self._so_far: Floats = np.broadcast_to(
            np.asarray(downtime_so_far, float), timeline.measured
        )
        self._rates: dict[Hashable, _Rate] = {}
        self._sets = [[self._process(mode) for mode in modes] for modes in sets]

    def _process(self, mode: AnyMode) -> tuple[Process, Hashable]:
        """Return the mode's process, and the key of its rate."""
        if isinstance(mode, WearingMode):
            return Lives(mode, self._timeline), None
        key = object() if mode.rate_key is None else mode.rate_key
        if key not in self._rates:
            self._rates[key] = _Rate(mode)
        if isinstance(mode, RedundantMode):
            return Groups(mode, self._rates[key].mean, self._timeline), key
        return PoissonFailures(mode, self._rates[key].mean, self._timeline), key

    def draws_per_sample(self) -> float:
        """Return the work of a sample, counted in exponential draws."""
        timeline = self._timeline
        settling = self._settlements * sum(1 + len(p.tiers) for p in timeline.schedule) / 2
        failing = sum(process.draws() for processes in self._sets for process, _ in processes)
        rates = sum(rate.draws for rate in self._rates.values())
        return rates + timeline.measured * (settling + failing)

    def _play(
        self, rng: np.random.Generator, size: int, control: Control
    ) -> Iterator[tuple[slice, list[Totals]]]:
        """Yield batches of measured systems, with each set's totals for them.

        The first set's totals include the downtime so far.
        """
        timeline = self._timeline
        rates = {key: rate.draw(rng, size) for key, rate in self._rates.items()}
        rates[None] = np.zeros(0)
        at_once = max(_DOWNTIMES_AT_ONCE // (size * len(timeline.schedule) * len(self._sets)), 1)
        for first in range(0, timeline.measured, at_once):
            systems = min(at_once, timeline.measured - first)
            batch = slice(first, first + systems)
            all_totals = [Totals(timeline, systems, size) for _ in self._sets]
            all_totals[0].downtimes[0] += timeline.pooled * self._so_far[batch, None]
            for processes, totals in zip(self._sets, all_totals, strict=True):
                for process, key in processes:
                    control.check()
                    process.play(rates[key], totals, rng, control)
            yield batch, all_totals


class Fleet(_Simulation):
    """A fleet with one set of modes.

    For a contract under way, `schedule` holds the periods that remain, and `downtime_so_far` is the
    measured downtime in the first of them: one value, or one for each measured system.
    """

    def __init__(
        self,
        contract: Contract,
        modes: Sequence[AnyMode],
        fleet_size: int,
        schedule: Sequence[ScheduledPeriod] | None = None,
        downtime_so_far: float | Sequence[float] = 0.0,
    ) -> None:
        super().__init__(Timeline(contract, fleet_size, schedule), [modes], downtime_so_far)

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> FleetOutcome:
        timeline = self._timeline
        cost, excess, fined = np.zeros(size), np.zeros(size), np.zeros(size, dtype=bool)
        # Where the systems are alike, the first is as good as a random one.
        alike = not np.ptp(self._so_far)
        watched = 0 if alike else rng.integers(timeline.measured, size=size)
        for batch, (totals,) in self._play(rng, size, control):
            cost += totals.cost
            is_watched = np.arange(batch.start, batch.stop)[:, None] == watched
            for period, downtime in zip(timeline.schedule, totals.downtimes, strict=True):
                money, over, passed = settle(period, downtime / timeline.pooled)
                cost += timeline.pooled * money.sum(axis=0)
                excess += over.sum(axis=0) / timeline.measured
                fined |= (passed & is_watched).any(axis=0)
        return FleetOutcome(cost, excess, ~fined)


class Selections(_Simulation):
    """Several selections from one catalogue. A design has the same failures in each of them.

    `designs[component][design]` holds a design's modes, and `selections[s][component]` the index of
    the design that selection s takes. The other arguments are those of `Fleet`.
    """

    def __init__(
        self,
        contract: Contract,
        designs: Sequence[Sequence[Sequence[AnyMode]]],
        selections: Sequence[Sequence[int]],
        fleet_size: int,
        schedule: Sequence[ScheduledPeriod] | None = None,
        downtime_so_far: float | Sequence[float] = 0.0,
    ) -> None:
        # Components that the selections divide in the same way are played as one set of modes.
        # The first set is what they all have in common.
        sets: dict[tuple[bool, ...], list[AnyMode]] = {(True,) * len(selections): []}
        for options, chosen in zip(designs, zip(*selections, strict=True), strict=True):
            for design in sorted(set(chosen)):
                users = tuple(each == design for each in chosen)
                sets.setdefault(users, []).extend(options[design])
        # A row for each selection, with a 1 for each set that it has.
        self._uses = np.array(list(sets), dtype=float).T
        self._settlements = len(selections) * (0.5 + len(sets) / 200)
        super().__init__(Timeline(contract, fleet_size, schedule), sets.values(), downtime_so_far)

    def costs(self, rng: np.random.Generator, size: int, control: Control) -> Floats:
        """Return a row of `size` samples of `FleetOutcome.cost` for each selection."""
        selections, sets = self._uses.shape
        costs = np.zeros((selections, size))
        at_once = max(_DOWNTIMES_AT_ONCE // (sets * len(self._timeline.schedule)), 1)
        for first in range(0, size, at_once):
            chunk = costs[:, first : first + at_once]
            for _, totals in self._play(rng, chunk.shape[1], control):
                chunk += self._uses @ np.array([each.cost for each in totals])
                for index, period in enumerate(self._timeline.schedule):
                    control.check()
                    self._settle(period, np.array([t.downtimes[index] for t in totals]), chunk)
        return costs

    def _settle(self, period: ScheduledPeriod, downtimes: Floats, costs: Floats) -> None:
        """Add a period's settlements to the costs. Downtimes are by set, system and sample."""
        (sets, systems, size), pooled = downtimes.shape, self._timeline.pooled
        at_once = max(_SETTLED_AT_ONCE // (len(costs) * systems), 1)
        for first in range(0, size, at_once):
            samples = slice(first, first + at_once)
            measured = self._uses @ downtimes[:, :, samples].reshape(sets, -1) / pooled
            money = settle(period, measured)[0].reshape(len(costs), systems, -1)
            costs[:, samples] += pooled * money.sum(axis=1)
