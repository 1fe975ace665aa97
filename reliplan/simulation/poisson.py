"""A mode with a failure rate, played as a Poisson process.

The work is in proportion to the failures. Their count is drawn for the whole contract, and each
then gets a time, a system and a repair. Only a mode that fails in most periods, and whose repairs
can be drawn as one sum, is drawn period by period.
"""

from collections.abc import Callable, Iterator

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Family, draw_cost
from reliplan.simulation.modes import Mode
from reliplan.simulation.settlement import discounted_failures, incident_outcome
from reliplan.simulation.totals import EVENTS_AT_ONCE, Process, Timeline, Totals

# From this many failures a period on, drawing each period's number is less work than drawing each.
_FREQUENT = 0.6
# NumPy refuses Poisson means near 1e19; no heavy tail that passes the limits gets here in practice.
_HIGHEST_MEAN = 1e15

# For counts of failures, it draws the downtime and the incident fines of each. Without incident
# terms, the fines are a single 0.
_SumsSampler = Callable[[Integers, np.random.Generator], tuple[Floats, Floats]]


class PoissonFailures(Process):
    def __init__(self, mode: Mode, mean_rate: float, timeline: Timeline) -> None:
        self._mode, self._timeline = mode, timeline
        self._factor = mode.rate_factor * timeline.pooled
        self._expected = mean_rate * self._factor * timeline.length
        self._draw_sums = self._sums_sampler()

    def _sums_sampler(self) -> _SumsSampler | None:
        timeline = self._timeline
        repair, incident = self._mode.repair_time, timeline.contract.incident
        if self._expected < _FREQUENT * (len(timeline.schedule) - 1 / timeline.measured):
            return None
        if not isinstance(repair, Family):
            counted, fine = incident_outcome(incident, np.array(float(repair)))
            return lambda counts, _: (counts * counted, counts * fine if incident else fine)
        if incident is None and (draw_sums := repair.sum_sampler()):
            return lambda counts, rng: (draw_sums(counts, rng), np.zeros(()))
        return None

    def draws(self) -> float:
        if self._draw_sums is None:
            return self._expected * (1 + draw_cost(self._mode.repair_time))
        periods = len(self._timeline.schedule)
        discounted = bool(self._timeline.contract.discount_rate)
        return 2 * periods + discounted * min(self._expected, 30 * periods) / 2

    def play(
        self, rates: Floats, totals: Totals, rng: np.random.Generator, control: Control
    ) -> None:
        if self._draw_sums:
            self._by_period(rates * self._factor, self._draw_sums, totals, rng)
        else:
            self._by_failure(rates * self._factor, totals, rng, control)

    def _by_period(
        self, rates: Floats, draw_sums: _SumsSampler, totals: Totals, rng: np.random.Generator
    ) -> None:
        mode, timeline = self._mode, self._timeline
        means = np.minimum(timeline.lengths[:, None, None] * rates, _HIGHEST_MEAN)
        counts = rng.poisson(means, totals.downtimes.shape)
        counted, fines = draw_sums(counts, rng)
        counted *= mode.outage_share
        totals.downtimes += counted
        if timeline.contract.incident:
            totals.cost += np.einsum("p,pms->s", timeline.end_discounts, fines)
        if mode.repair_cost:
            for period, count in zip(timeline.schedule, counts.sum(axis=1), strict=True):
                totals.cost += mode.repair_cost * discounted_failures(period, count, rng)

    def _by_failure(
        self, rates: Floats, totals: Totals, rng: np.random.Generator, control: Control
    ) -> None:
        length, systems = self._timeline.length, totals.systems
        counts = rng.poisson(np.minimum(rates * (systems * length), _HIGHEST_MEAN))
        for owners in _samples(counts):
            control.check()
            times = length * rng.random(len(owners))
            if systems > 1:
                owners += totals.size * rng.integers(systems, size=len(owners))
            totals.add_failures(self._mode, owners, times, self._timeline.periods_of(times), rng)


def _samples(counts: Integers) -> Iterator[Integers]:
    """Yield for each failure the sample that it belongs to, a bounded number at a time."""
    ends, samples = counts.cumsum(), np.arange(len(counts))
    for start in range(0, int(ends[-1]), EVENTS_AT_ONCE):
        if ends[-1] > EVENTS_AT_ONCE:
            counts = np.diff(ends.clip(start, start + EVENTS_AT_ONCE), prepend=start)
        yield np.repeat(samples, counts)
