"""A source of downtime."""

from collections.abc import Sequence
from dataclasses import dataclass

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

    def mean(self, length: float) -> float:
        return self.repair.mean * self.rate.mean * length

    def variance(self, length: float) -> float:
        by_chance = (self.repair.mean**2 + self.repair.variance) * self.rate.mean * length
        return by_chance + self.repair.mean**2 * self.rate.variance * length**2


def total_moments(sources: Sequence[Source], length: float) -> tuple[float, float]:
    """The mean and variance of the sources' downtime together."""
    return sum(s.mean(length) for s in sources), sum(s.variance(length) for s in sources)


def expected_failures(sources: Sequence[Source], length: float) -> float:
    return length * sum(source.rate.mean for source in sources)
