"""A sample's distribution in bounded memory, for its quantiles and its tail mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reliplan.arrays import Floats

_GROUPS_PER_CHUNK = 2048
_GROUPS_IN_ALL = 32768


@dataclass(frozen=True)
class Sketch:
    """Sorted samples, with neighbours replaced by their mean once there are too many.

    Groups shrink towards the top, where the quantiles of interest are. A quantile's rank is off
    by at most 0.0007 at the median and 0.0001 at 0.99.
    """

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, samples: Floats) -> Self:
        return cls._grouped(np.sort(samples), np.ones(len(samples)), _GROUPS_PER_CHUNK)

    @classmethod
    def _grouped(cls, values: Floats, counts: Floats, most: int) -> Self:
        starts = np.flatnonzero(np.diff(values, prepend=-np.inf))
        values, counts = values[starts], np.add.reduceat(counts, starts)
        if len(values) <= most:
            return cls(values, counts)
        above = 1 - (counts.cumsum() - counts) / counts.sum()
        group = np.floor(most * (1 - np.sqrt(above)))
        # A value that fills the rest of its group stands alone, so that an atom keeps its place.
        alone = np.diff(group, append=most) > 1
        starts = np.flatnonzero((np.diff(group, prepend=-1) > 0) | alone)
        totals = np.add.reduceat(counts, starts)
        return cls(np.add.reduceat(values * counts, starts) / totals, totals)

    def merged(self, other: Self) -> Self:
        values = np.concatenate([self.values, other.values])
        order = values.argsort(kind="stable")
        counts = np.concatenate([self.counts, other.counts])
        return self._grouped(values[order], counts[order], _GROUPS_IN_ALL)

    def quantile(self, level: float) -> float:
        ranks = self.counts.cumsum()
        return float(self.values[ranks.searchsorted(level * ranks[-1])])

    def tail_mean(self, level: float) -> float:
        """The mean of the share 1 - level that lies highest."""
        quantile = self.quantile(level)
        excess = np.maximum(self.values - quantile, 0) @ self.counts / self.counts.sum()
        return float(quantile + excess / (1 - level))
