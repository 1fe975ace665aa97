"""The sum of the sources' downtimes on a lattice, as a product of generating functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, Law
from reliplan.downtime.discretisation import (
    Masses,
    common_step,
    discretise,
    listed_repair_times,
    match_moments,
)
from reliplan.downtime.generating_function import TiltedFFT, exponential
from reliplan.downtime.source import Source, expected_failures, failure_counts, failure_exponents
from reliplan.numerics.tolerances import NEGLIGIBLE_TERM

MAX_POINTS = 1 << 20
# Lattices go this factor past their top, for interpolation.
MARGIN = 1.01
_EXACT_WORK = 20_000_000
# Repairs are short if their mean is below this share of the top. A lattice cannot afford to
# resolve them, and the variance that dispersal gives each would add up.
_SHORT = 1 / 256
# Beyond this many failures, the rate is discretised instead of finding each count's probability.
_MOST_COUNTS = 8192


def costly_sources(sources: Sequence[Source], length: float) -> int:
    """Estimate how many sources are multiplied in before most frequencies have dropped out."""
    decay = np.sort(failure_exponents(sources, length))[::-1].cumsum()
    return min(int(decay.searchsorted(80)) + 1 + len(sources) // 100, max(len(sources), 1))


def exact_step(sources: Sequence[Source], top: float, length: float = 0.0) -> float | None:
    """Return the step that the discrete repair times up to `top` share, if it is affordable.

    The period's length tells how soon frequencies drop out, which makes a finer step affordable.
    """
    values = listed_repair_times(sources)
    points = min(max(_EXACT_WORK // costly_sources(sources, length), 1 << 16), MAX_POINTS)
    step = common_step(values[values <= top * MARGIN], top / points)
    if step is None:
        return None
    # Longer repairs are off this lattice; with a short step no share of them falls below the top.
    step = min(step, 2 * top)
    return step / (1 << max(math.ceil(math.log2(step / (top * (MARGIN - 1)))), 0))


def _repairs_that_fit(source: Source, top: float) -> float:
    """Return a number of repairs whose sum is all but sure to pass `top`."""
    top *= MARGIN
    if source.has_fixed_repair:
        return top / source.repair.mean + 1
    # Chernoff's bound on the sum of repairs, each cut off at top / 10.
    return 7.5 * top / source.repair.limited_mean(top / 10)


def last_count(source: Source, length: float, top: float) -> float:
    """Return the highest count of failures that can matter below `top`."""
    return min(_repairs_that_fit(source, top), source.highest_count(length))


def counts_below(
    sources: Sequence[Source], length: float, top: float, control: Control
) -> list[Floats]:
    """Return each source's count probabilities, as far as the repairs can fit below `top`."""
    most = [_repairs_that_fit(source, top) for source in sources]
    return failure_counts(sources, length, most, control)


@dataclass(frozen=True)
class _Term:
    """A source whose generating function is found on its own."""

    source: Source
    # None where the rate is discretised instead.
    counts: Floats | None
    matches_moments: bool


class Convolution:
    """The sum of the sources' downtimes up to `top`, on lattices of any step.

    With `exact`, the step will be one of which all the repair times are multiples.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        length: float,
        top: float,
        control: Control,
        *,
        exact: bool = False,
    ) -> None:
        self.sources, self.length, self.top = sources, length, top
        self._control, self._exact = control, exact
        # Failures at known rates form one Poisson process, which needs only one transform. A few
        # constant repair times are better left out: then only their multiples are rounded.
        pool_all = sum(s.has_known_rate and s.has_fixed_repair for s in sources) > 8
        pooled, single = list[Source](), list[Source]()
        for source in sources:
            joins = source.has_known_rate and (pool_all or not source.has_fixed_repair)
            (pooled if joins else single).append(source)
        self._expected = length * sum(source.rate.mean for source in pooled)
        self.chance_of_no_failure = math.exp(-self._expected)
        self._pooled = self._pool(pooled)
        self._terms = self._count(single)

    def _is_short(self, repair: Law) -> bool:
        return not self._exact and repair.limited_mean(self.top / 10) < _SHORT * self.top

    def _pool(self, sources: Sequence[Source]) -> list[tuple[float, Law, bool]]:
        """Return rates and repair times, the discrete ones as one, and whether to match moments."""
        pool = [
            (s.rate.mean, s.repair, self._is_short(s.repair))
            for s in sources
            if not isinstance(s.repair, Atoms)
        ]
        if discrete := [(s.rate.mean, s.repair) for s in sources if isinstance(s.repair, Atoms)]:
            values = np.concatenate([repair.values for _, repair in discrete])
            rates = np.concatenate([rate * repair.probabilities for rate, repair in discrete])
            pool.append((float(rates.sum()), Atoms(values, rates), not self._exact))
        return pool

    def _count(self, sources: Sequence[Source]) -> list[_Term]:
        """Return a term for each source, and take them into `chance_of_no_failure`."""
        most = [_repairs_that_fit(source, self.top) for source in sources]
        for k, source in enumerate(sources if not self._exact else ()):
            many = source.count is None and most[k] > _MOST_COUNTS
            if many and source.highest_count(self.length) > _MOST_COUNTS:
                most[k] = 0
        rows = failure_counts(sources, self.length, most, self._control)
        self.chance_of_no_failure *= math.prod(float(row[0]) for row in rows)
        # The most frequent failures come first, since they drop the most frequencies.
        ordered = sorted(zip(sources, rows, most, strict=True), key=lambda entry: entry[1][0])
        return [
            _Term(source, row, not source.has_fixed_repair and self._is_short(source.repair))
            if counted
            else _Term(source, None, matches_moments=True)
            for source, row, counted in ordered
        ]

    @cached_property
    def roundings(self) -> float:
        """A high estimate of how many of the sum's terms are rounded to the lattice."""
        # The multiple of a constant repair time is rounded once.
        each = [t.source for t in self._terms if t.matches_moments or not t.source.has_fixed_repair]
        mean = self._expected + expected_failures(each, self.length)
        variance = self._expected + sum(source.count_variance(self.length) for source in each)
        return len(self._terms) + mean + 3 * math.sqrt(variance)

    def resolves_repairs(self, step: float) -> bool:
        """Say whether every repair time varies by more than a step, or else keeps its variance."""
        dispersed = [repair for _, repair, matched in self._pooled if not matched]
        dispersed += [term.source.repair for term in self._terms if not term.matches_moments]
        return not any(
            repair.low < 1.1 * self.top and (isinstance(repair, Atoms) or repair.variance < step**2)
            for repair in dispersed
        )

    def on_lattice(self, step: float, size: int) -> Floats:
        """Return the probabilities at the first `size` multiples of the step."""
        circle = TiltedFFT(step, size, self._control)
        product = np.ones(len(circle.frequencies), dtype=complex)
        if self._pooled:
            jumps = np.zeros(size)
            for rate, repair, matched in self._pooled:
                self._control.check()
                masses = (match_moments if matched else discretise)(repair, step, size)
                np.add.at(jumps, masses.points, rate * self.length * masses.probabilities)
            product = exponential(circle.transform(Masses(np.arange(size), jumps)) - self._expected)
        for term in self._terms:
            self._control.check()
            if np.count_nonzero(wanted := np.abs(product) > NEGLIGIBLE_TERM) < 0.8 * len(product):
                circle.keep(wanted)
                product = product[wanted]
            if term.counts is not None and not term.matches_moments:
                product *= circle.of_source(term.source, self.length, term.counts)
            else:
                one = circle.transform(match_moments(term.source.repair, step, size))
                product *= circle.of_repairs(term.source, self.length, term.counts, one)
        return circle.invert(product)
