"""A source of downtime: how many failures it has in a period, and how long each repair takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, Law, constant
from reliplan.downtime.counts import thinned_counts
from reliplan.downtime.mixed_poisson import DEPTH, count_probabilities, highest_count

# In one period, of one system.
MAX_EXPECTED_FAILURES = 1e6


@dataclass(frozen=True)
class Source:
    """A component or failure mode: its failure rate, and the time that one repair takes."""

    rate: Law
    repair: Law
    # The law of the number of failures, where that is given and is not mixed Poisson.
    count: Atoms | None = None

    @classmethod
    def with_counts(cls, probabilities: Floats, repair: Law) -> Self:
        """Return a source with these chances of 0, 1, ... failures, whatever the period's length.

        It has no rate: whatever is computed from `rate` is NaN.
        """
        return cls(constant(math.nan), repair, Atoms(np.arange(len(probabilities)), probabilities))

    @property
    def has_fixed_repair(self) -> bool:
        return isinstance(self.repair, Atoms) and len(self.repair.values) == 1

    @property
    def has_known_rate(self) -> bool:
        return self.count is None and isinstance(self.rate, Atoms) and len(self.rate.values) == 1

    def failures(self, length: float) -> float:
        """Return the expected number of failures."""
        return self.rate.mean * length if self.count is None else self.count.mean

    def count_variance(self, length: float) -> float:
        if self.count is None:
            return self.rate.mean * length + self.rate.variance * length**2
        return self.count.variance

    def highest_count(self, length: float, depth: float = DEPTH) -> float:
        """Return a number of failures that is exceeded with a probability below e^-depth."""
        return highest_count(self.rate, length, depth) if self.count is None else self.count.high

    def mean(self, length: float) -> float:
        return self.repair.mean * self.failures(length)

    def variance(self, length: float) -> float:
        by_repairs = self.repair.variance * self.failures(length)
        return by_repairs + self.repair.mean**2 * self.count_variance(length)

    def thinned(self, share: float) -> Self:
        """Return the source in which each failure is kept with this chance, above 0."""
        if share >= 1:
            return self
        if self.count is None:
            return replace(self, rate=self.rate.scaled(share))
        return self.with_counts(thinned_counts(_by_count(self.count), share), self.repair)


def _by_count(count: Atoms) -> Floats:
    """Return P(N = 0), P(N = 1), ... up to the highest count."""
    return np.bincount(count.values.astype(np.int64), count.probabilities).astype(float)


def total_moments(sources: Sequence[Source], length: float) -> tuple[float, float]:
    """Return the mean and variance of the sources' downtime together."""
    return sum(s.mean(length) for s in sources), sum(s.variance(length) for s in sources)


def expected_failures(sources: Sequence[Source], length: float) -> float:
    return sum(source.failures(length) for source in sources)


def failure_counts(
    sources: Sequence[Source],
    length: float,
    most: Sequence[float],
    control: Control,
    depth: float = DEPTH,
) -> list[Floats]:
    """Return each source's P(N = 0), P(N = 1), ... up to `most` or the end of the tail."""
    mixed = [k for k, source in enumerate(sources) if source.count is None]
    rates, lasts = [sources[k].rate for k in mixed], [most[k] for k in mixed]
    rows = dict(zip(mixed, count_probabilities(rates, length, lasts, control, depth), strict=True))
    for k, source in enumerate(sources):
        if (count := source.count) is not None:
            rows[k] = _by_count(count)[: int(min(most[k], count.high)) + 1]
    return [rows[k] for k in range(len(sources))]


def without_instant_repairs(sources: Sequence[Source]) -> list[Source]:
    """Thin out the failures whose repair takes no time. Each source must have others."""
    thinned = []
    for source in sources:
        if isinstance(repair := source.repair, Atoms) and repair.low == 0:
            kept = source.thinned(float(repair.probabilities[1:].sum()))
            thinned.append(replace(kept, repair=repair.residual(0.0)))
        else:
            thinned.append(source)
    return thinned


def count_moments(sources: Sequence[Source], length: float) -> tuple[Floats, Floats]:
    """Return the mean and the overdispersion of negative binomial counts like the sources' own.

    The overdispersion is the variance over the mean, less 1. Where that would be negative, a
    Poisson count with the same variance stands in.
    """
    moments = np.array([(s.failures(length), s.count_variance(length)) for s in sources])
    means, variances = moments.reshape(-1, 2).T
    ratios = np.divide(variances, means, out=np.ones(len(means)), where=means > 0)
    return np.minimum(means, variances), np.maximum(ratios - 1, 1e-9)


def minus_log_pgf(means: Floats, overdispersions: Floats, share: Floats | float) -> Floats:
    """Return -ln E(1 - share)^N for negative binomial counts N."""
    return np.asarray(means * np.log1p(overdispersions * share) / overdispersions)


def failure_exponents(sources: Sequence[Source], length: float) -> Floats:
    """Estimate minus the logarithm of each source's chance of no failure."""
    return minus_log_pgf(*count_moments(sources, length), 1.0)
