"""Records as arrays, and as a few weighted ages that stand for them by Chebyshev interpolation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from operator import attrgetter

import numpy as np

from reliplan.arrays import Floats
from reliplan.estimation.censored import CensoredFailures
from reliplan.estimation.constant_hazard import ConstantHazard
from reliplan.estimation.types import LifetimeRecord
from reliplan.numerics.chebyshev import chebyshev_rule

_RULE = chebyshev_rule(10)


@dataclass(frozen=True)
class Ages:
    """Weighted ages, whose log-likelihood is Σ failures ln f(age) + Σ survivors ln S(age)."""

    # ln(age / greatest age), ascending, so that no step depends on the unit of time.
    logs: Floats
    failures: Floats
    # An entry counts as minus one survivor.
    survivors: Floats

    def condensed(self, panels: int) -> "Ages":
        """Return fewer ages, weighted to give the same sums for every smooth function.

        Within a panel, ln f and ln S are polynomials to near rounding, so its ages can hand their
        weights to the nodes of a Chebyshev interpolation. There are `panels` with equal shares of
        the ages, split further towards the greatest, where a steep hazard has all its effect.
        """
        if not (size := len(self.logs)):
            return self
        towards_greatest = np.searchsorted(self.logs, -1e-7 * 1.6 ** np.arange(46))
        edges = np.union1d(towards_greatest, np.linspace(0, size, panels + 1).astype(int))
        return Ages(*np.hstack([self._panel(slice(start, end)) for start, end in pairwise(edges)]))

    def _panel(self, part: slice) -> Floats:
        logs = self.logs[part]
        weights = np.array([self.failures[part], self.survivors[part]])
        if len(logs) <= len(_RULE.nodes):
            return np.vstack([logs, weights])
        middle, half = (logs[-1] + logs[0]) / 2, (logs[-1] - logs[0]) / 2
        return np.vstack(
            [middle + half * _RULE.nodes, weights @ _RULE.basis((logs - middle) / half)]
        )


class Sample:
    """The records that were under observation for some time."""

    def __init__(self, records: Sequence[LifetimeRecord]) -> None:
        rows = map(attrgetter("time", "entry", "count", "failed"), records)
        table = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 4)
        self.unit_count = int(table[:, 2].sum())
        watched = table[:, 0] > table[:, 1]
        times, entries, counts, failed = table[watched].T.copy()
        failed_after = list(map(attrgetter("failed_after"), records))
        # The age up to which each unit is known to have worked.
        self.worked_to: Floats = times
        if failed_after.count(None) < len(records):
            self.worked_to = np.fmin(times, np.array(failed_after, dtype=float)[watched])
        self.times: Floats = times
        self.entries: Floats = entries
        self.counts: Floats = counts
        self.failed = failed > 0
        self.failures = int(self.counts[self.failed].sum())
        self.in_interval = self.worked_to < self.times
        self.interval_failures = int(self.counts[self.in_interval].sum())
        self.known_exposure = float(self.counts @ (self.worked_to - self.entries))
        self.greatest = float(self.times.max())
        self._condensed: dict[int, CensoredFailures] = {}

    @cached_property
    def constant_hazard(self) -> ConstantHazard:
        widths = (self.times - self.worked_to)[self.in_interval]
        exact_failures = self.failures - self.interval_failures
        return ConstantHazard(
            exact_failures, self.known_exposure, widths, self.counts[self.in_interval]
        )

    @property
    def exposure(self) -> float:
        """Return the time worked, which within intervals is that expected at a constant rate."""
        if not self.interval_failures:
            return self.known_exposure
        return self.failures * self.constant_hazard.mean

    @cached_property
    def censored(self) -> CensoredFailures | None:
        if not self.interval_failures:
            return None
        starts, ends, counts = np.array([self.worked_to, self.times, self.counts])[
            :, self.in_interval
        ]
        return CensoredFailures.between(starts, ends, counts, self.greatest)

    def condensed_censored(self, panels: int | None) -> CensoredFailures | None:
        """Condense the intervals once for all families; without `panels`, not at all."""
        if self.censored is None or panels is None:
            return self.censored
        if panels not in self._condensed:
            self._condensed[panels] = self.censored.condensed(panels)
        return self._condensed[panels]

    @cached_property
    def ages(self) -> Ages:
        """Return the exact failures, the survivors and all the late entries."""
        late, exact = self.entries > 0, ~self.in_interval
        counts, failed = self.counts[exact], self.failed[exact]
        ages = np.concatenate([self.times[exact], self.entries[late]])
        logs, index = np.unique(np.log(ages / self.greatest), return_inverse=True)
        failures = np.bincount(index[: len(counts)], counts * failed, len(logs))
        survivors = np.concatenate([counts * ~failed, -self.counts[late]])
        return Ages(logs, failures.astype(float), np.bincount(index, survivors).astype(float))
