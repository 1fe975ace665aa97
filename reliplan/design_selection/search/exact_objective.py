"""The total by the exact method.

The penalty less the bonus is penalty_rate (D - d) + (penalty_rate - bonus_rate) (d - D)+. The
first term is linear in the choices. The second is a weighted sum of the downtime's generating
function, which is the product of the chosen designs' own.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Complexes, Floats
from reliplan.contract import ScheduledPeriod
from reliplan.control import Control
from reliplan.design_selection.catalogue import by_length, source_of
from reliplan.design_selection.search.coupling import Coupling, quantile_table
from reliplan.design_selection.search.objective import Objective, Region, States, with_constant
from reliplan.design_selection.search.options import Options, least
from reliplan.distributions import Atoms
from reliplan.downtime import Source
from reliplan.downtime.convolution import counts_below, exact_step
from reliplan.downtime.discretisation import Masses, snapped
from reliplan.downtime.generating_function import TiltedFFT
from reliplan.downtime.resolution import rounding_error, typical_repair
from reliplan.downtime.tail import tail_end

# Generating function values held for all designs and period lengths: 256 MB.
_MOST_ENTRIES = 16_000_000
_DISCRETISING_WORK = 20_000_000
_NEGLIGIBLE = 1e-16
_NONE = Masses(np.zeros(1, dtype=np.int64), np.ones(1))


class _TooFineError(Exception):
    """The lattice needs more memory than there is."""


class ExactObjective(Objective):
    combine = np.multiply

    def __init__(self, options: Options, control: Control) -> None:
        self.options = options
        sources = snapped([source_of(design) for design in options.designs])[0]
        groups = by_length(options.schedule)
        self._lengths: list[_Length] = []
        price = base = stake = 0.0
        for length, periods in groups.items():
            at_risk = _at_risk(options, sources, length, periods, control)
            for period in periods:
                # Without a risk of penalty, only the bonus moves with the downtime.
                risky = period in at_risk or period.threshold == 0
                rate = period.end_discount * (period.penalty_rate if risky else period.bonus_rate)
                price, base = price + rate * length, base + rate * period.threshold
                stake += rate * period.threshold * (period in at_risk)
            if at_risk:
                share = 1 / len(groups)
                self._lengths.append(_Length(options, sources, length, at_risk, share, control))
        self.linear = with_constant(options.own_cost + price * options.mean, -base)
        empty = np.ones((*options.exists.shape, 0), dtype=complex)
        parts = [part.release_traits() for part in self._lengths]
        self.traits = parts[0] if len(parts) == 1 else np.concatenate([empty, *parts], axis=-1)
        self._weights = np.concatenate([empty[0, 0], *(part.weights for part in self._lengths)])
        rounding = rounding_error(sources, max(groups)) / options.exists.shape[1]
        self.noise = rounding * stake + 1e-14 * float(
            least(np.abs(self.linear), options.exists).sum()
        )

    def settle(self, states: States) -> Floats:
        return np.asarray((states @ self._weights).real)

    def settle_pairs(self, left: States, right: States) -> Floats:
        return np.asarray((left * self._weights).conj().view(float) @ right.view(float).T)

    def first_cuts(self) -> list[Floats]:
        """The shortfall is at least 0, and at least that of the mean."""
        by_mean = self.linear
        for part in self._lengths:
            table = by_mean - part.stakes.sum() * part.length * self.options.mean
            by_mean = with_constant(table, float(part.stakes @ part.thresholds))
        return [self.linear, by_mean]

    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        return [sum((part.coupling.cut(point) for part in self._lengths), self.linear)]


def _at_risk(
    options: Options,
    sources: Sequence[Source],
    length: float,
    periods: Sequence[ScheduledPeriod],
    control: Control,
) -> list[ScheduledPeriod]:
    """The periods in which the cost is not linear in the downtime."""
    periods = [p for p in periods if p.penalty_rate > p.bonus_rate and p.threshold > 0]
    sources = [source for source in sources if source.mean(length) > 0]
    if not periods or not sources:
        return []
    # All designs together cause more downtime than any selection.
    end = tail_end(sources, length, max(period.threshold for period in periods), control)
    return [period for period in periods if period.threshold <= end]


class _Length:
    """The designs' downtimes in periods of one length, on a lattice up to the highest threshold."""

    def __init__(
        self,
        options: Options,
        sources: Sequence[Source],
        length: float,
        periods: Sequence[ScheduledPeriod],
        share: float,
        control: Control,
    ) -> None:
        self.length, self._options, self._control = length, options, control
        self.thresholds = np.array([period.threshold for period in periods])
        self.stakes = np.array([p.end_discount * (p.penalty_rate - p.bonus_rate) for p in periods])
        self._top = float(self.thresholds.max())
        self._sources = sources
        step = self._first_step(share)
        while True:
            try:
                self._build(step, _MOST_ENTRIES * share)
                return
            except _TooFineError:
                step *= 2

    def _first_step(self, share: float) -> float:
        """The repair times' own step, or else one whose error fits in the gap."""
        active = [source for source in self._sources if source.mean(self.length) > 0]
        shared = exact_step(active, self._top, self.length)
        step = typical_repair(active) * math.sqrt(2 * max(self._options.request.relative_gap, 1e-7))
        effort = sum(0.2 if source.has_fixed_repair else 1.0 for source in active)
        # Under a short time limit, a coarser lattice leaves time to search.
        work = _DISCRETISING_WORK * min(max(self._options.request.time_limit / 30, 0.05), 1)
        most = min(max(work * share / effort, 256), 1 << 18)
        step = min(max(step, self._top / most), self._top / 256)
        if shared and all(isinstance(source.repair, Atoms) for source in active):
            return shared if shared > min(step, self._top / 4096) / 2 else step
        return shared / math.ceil(shared / step) if shared and shared > step else step

    def _build(self, step: float, room: float) -> None:
        exists = self._options.exists
        size = int(self._top / step) + 2
        whole, spectrum = TiltedFFT(step, size, self._control), TiltedFFT(step, size)
        shortfall = np.zeros(size)
        for stake, threshold in zip(self.stakes, self.thresholds, strict=True):
            shortfall += stake * np.maximum(threshold - step * np.arange(size), 0)
        # Bounds the generating function of every selection.
        ceiling = np.ones(len(spectrum.frequencies))
        rows: list[Complexes] = []
        tables, ends, counts = [], exists.sum(axis=1).cumsum(), self._counts()
        for start, stop in zip([0, *ends], ends, strict=False):
            self._control.check()
            masses = [
                whole.masses_of_source(self._sources[k], self.length, counts[k])
                if k in counts
                else _NONE
                for k in range(start, stop)
            ]
            tables.append(quantile_table(masses, step, self._top))
            rows.append(np.array([spectrum.transform(design) for design in masses]))
            ceiling *= np.abs(rows[-1]).max(axis=0)
            wanted = ceiling > _NEGLIGIBLE
            if np.count_nonzero(wanted) < 0.8 * len(wanted):
                spectrum.keep(wanted)
                ceiling, rows = ceiling[wanted], [row[:, wanted] for row in rows]
            if len(rows) * exists.shape[1] * len(ceiling) > room and size > 8:
                raise _TooFineError
        self._rows, self.weights = rows, spectrum.weights(shortfall)
        self.coupling = Coupling(tables, exists.shape[1], self.thresholds, self.stakes)

    def _counts(self) -> dict[int, Floats]:
        active = [k for k, source in enumerate(self._sources) if source.mean(self.length) > 0]
        sources = [self._sources[k] for k in active]
        counts = counts_below(sources, self.length, self._top * 1.25, self._control)
        return dict(zip(active, counts, strict=True))

    def release_traits(self) -> Complexes:
        """The generating functions as one table, of which no second copy is kept."""
        traits = np.zeros((*self._options.exists.shape, len(self.weights)), dtype=complex)
        for component in reversed(traits):
            row = self._rows.pop()
            component[: len(row)] = row
        return traits
