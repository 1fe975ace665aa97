"""Listing every possible downtime, for a few sources whose repair times share no step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms
from reliplan.downtime.source import Source

_MAX_PAIRS = 400_000
_MAX_WORK = 3_000_000
_NEGLIGIBLE = 1e-18


@dataclass(frozen=True)
class Listing:
    """Sorted downtimes and their probabilities."""

    values: Floats
    probabilities: Floats


class _TooManyError(Exception):
    pass


class _Lister:
    def __init__(self, top: float) -> None:
        self._top, self._work = top, 0

    def tidy(self, values: Floats, probabilities: Floats) -> Listing:
        wanted = (values <= self._top) & (probabilities > _NEGLIGIBLE)
        order = values[wanted].argsort(kind="stable")
        values, probabilities = values[wanted][order], probabilities[wanted][order]
        # The same repairs, added in another order, differ by rounding.
        firsts = np.flatnonzero(np.diff(values, prepend=-1.0) > 1e-14 * values)
        return Listing(values[firsts], np.add.reduceat(probabilities, firsts))

    def add(self, first: Listing, second: Listing) -> Listing:
        pairs = len(first.values) * len(second.values)
        self._work += pairs + 500
        if pairs > _MAX_PAIRS or self._work > _MAX_WORK:
            raise _TooManyError
        values = np.add.outer(second.values, first.values).ravel()
        return self.tidy(values, np.outer(second.probabilities, first.probabilities).ravel())

    def of_source(self, source: Source, counts: Floats) -> Listing:
        if source.has_fixed_repair:
            return self.tidy(np.arange(len(counts)) * source.repair.mean, counts)
        assert isinstance(source.repair, Atoms)
        repair = Listing(source.repair.values, source.repair.probabilities)
        total = Listing(np.zeros(1), counts[-1:])
        for probability in counts[-2::-1]:
            total = self.add(total, repair)
            total = Listing(np.append(0, total.values), np.append(probability, total.probabilities))
        return self.tidy(total.values, total.probabilities)


def list_downtimes(
    sources: Sequence[Source], counts: Sequence[Floats], top: float
) -> Listing | None:
    """The downtimes up to `top`, or None when there are too many."""
    lister, total = _Lister(top), Listing(np.zeros(1), np.ones(1))
    try:
        for source, probabilities in zip(sources, counts, strict=True):
            total = lister.add(total, lister.of_source(source, probabilities))
    except _TooManyError:
        return None
    return total
