"""A source of downtime, and its moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, Law

# In one period, of one system.
MAX_EXPECTED_FAILURES = 1e6


@dataclass(frozen=True)
class Source:
    """A component or failure mode: its failure rate, and the time that one repair takes."""

    rate: Law
    repair: Law

    @property
    def has_fixed_repair(self) -> bool:
        return isinstance(self.repair, Atoms) and len(self.repair.values) == 1

    @property
    def has_known_rate(self) -> bool:
        return isinstance(self.rate, Atoms) and len(self.rate.values) == 1

    def mean(self, length: float) -> float:
        return self.repair.mean * self.rate.mean * length

    def variance(self, length: float) -> float:
        by_chance = (self.repair.mean**2 + self.repair.variance) * self.rate.mean * length
        return by_chance + self.repair.mean**2 * self.rate.variance * length**2


def total_moments(sources: Sequence[Source], length: float) -> tuple[float, float]:
    """Return the mean and variance of the sources' downtime together."""
    return sum(s.mean(length) for s in sources), sum(s.variance(length) for s in sources)


def expected_failures(sources: Sequence[Source], length: float) -> float:
    return length * sum(source.rate.mean for source in sources)


def without_instant_repairs(sources: Sequence[Source]) -> list[Source]:
    """Thin out the failures whose repair takes no time. Each source must have others."""
    thinned = []
    for source in sources:
        if isinstance(repair := source.repair, Atoms) and repair.low == 0:
            share = float(repair.probabilities[1:].sum())
            thinned.append(Source(source.rate.scaled(share), repair.residual(0.0)))
        else:
            thinned.append(source)
    return thinned


def count_moments(sources: Sequence[Source], length: float) -> tuple[Floats, Floats]:
    """Return each count's mean, and its overdispersion: its variance over its mean, less 1."""
    means, variances = np.array([(s.rate.mean, s.rate.variance) for s in sources]).reshape(-1, 2).T
    return means * length, np.maximum(variances * length / means, 1e-9)


def minus_log_pgf(means: Floats, overdispersions: Floats, share: Floats | float) -> Floats:
    """Return -ln E(1 - share)^N for negative binomial counts N, which stand in for any others."""
    return np.asarray(means * np.log1p(overdispersions * share) / overdispersions)


def failure_exponents(sources: Sequence[Source], length: float) -> Floats:
    """Estimate minus the logarithm of each source's chance of no failure."""
    return minus_log_pgf(*count_moments(sources, length), 1.0)
