"""The atoms of the downtime, by direct convolution or on the repair times' common step.

Constant and discrete repair times give the downtime atoms. They are kept exact as far as that is
affordable, because an atom on a threshold decides the penalty probability.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, PointMasses
from reliplan.downtime.convolution import MARGIN, Convolution, counts_below, exact_step, last_count
from reliplan.downtime.source import Source, failure_exponents
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, NEGLIGIBLE_TERM, ROUNDING

NO_DOWNTIME = PointMasses(np.zeros(1), np.ones(1))
# The most atoms that are kept when they cannot all be.
_FEW_ATOMS = 2048
_MAX_PAIRS = 600_000
_MAX_WORK = 3_000_000


class TooManyAtomsError(Exception):
    """Direct convolution would pass its budget."""


class DirectConvolution:
    """Adds discrete laws pair by pair, up to `top` and within a budget."""

    def __init__(self, top: float, budget: int = _MAX_WORK) -> None:
        self._top, self._budget = top, budget

    def add(self, first: PointMasses, second: PointMasses | Atoms) -> PointMasses:
        # Sorting the pairs that lie below the top is most of the work.
        pairs = int(first.values.searchsorted(self._top - second.values, side="right").sum())
        pairs += len(first.values) * len(second.values) // 8
        self._budget -= pairs + 500
        if pairs > _MAX_PAIRS or self._budget < 0:
            raise TooManyAtomsError
        return first.plus(second, self._top, NEGLIGIBLE_TERM)

    def of_source(self, source: Source, counts: Floats) -> PointMasses:
        if source.has_fixed_repair:
            possible = np.flatnonzero(counts > NEGLIGIBLE_TERM)
            return PointMasses(possible * source.repair.mean, counts[possible])
        assert isinstance(source.repair, Atoms)
        repairs, values, probabilities = NO_DOWNTIME, [], []
        for probability in counts:
            values.append(repairs.values)
            probabilities.append(probability * repairs.probabilities)
            if not len((repairs := self.add(repairs, source.repair)).values):
                break
        return PointMasses.merged(np.concatenate(values), np.concatenate(probabilities))


def separate_atoms(
    sources: Sequence[Source], length: float, top: float, threshold: float, control: Control
) -> tuple[PointMasses, list[Source]]:
    """Return the exact downtime of as many sources as is affordable, and the other sources.

    The downtime is complete a little past `top`. Atoms on `threshold` have priority.
    """
    discrete = [source for source in sources if isinstance(source.repair, Atoms)]
    others = [source for source in sources if not isinstance(source.repair, Atoms)]
    if not discrete:
        return NO_DOWNTIME, others
    # A continuous repair that is sure to come blurs the atoms, and many are not worth their cost.
    blurred = bool(others) and failure_exponents(others, length).sum() > -math.log(ROUNDING)
    step = exact_step(discrete, top, length)
    if step is None or top / step > (2 * _FEW_ATOMS if blurred else 1 << 17):
        ordered, wanted = _by_priority(discrete, length, top, threshold)
        atoms, count = _enumerate(ordered, wanted, length, top, blurred, control)
        if count == len(discrete) or step is None or blurred:
            return atoms, ordered[count:] + others
    size = int(top * MARGIN / step) + 1
    probabilities = Convolution(discrete, length, top, control, exact=True).on_lattice(step, size)
    return PointMasses(np.arange(size) * step, probabilities), others


def _by_priority(
    sources: Sequence[Source], length: float, top: float, threshold: float
) -> tuple[list[Source], int]:
    """Put first the sources whose atoms matter most, and say how many those are.

    They are those whose repairs can add up to the threshold, and those whose repairs are so long
    that the shorter ones leave gaps between their multiples.
    """
    ranks, variance = [], 0.0
    shortest_first = sorted(sources, key=lambda source: source.repair.mean)
    for source in shortest_first:
        # Is the threshold a whole number of these repairs, or of their halves, thirds or quarters?
        twelfths = 12 * threshold / (source.repair.high or threshold)
        divides = abs(twelfths - round(twelfths)) < BOUNDARY_TOLERANCE * min(twelfths, 1e4)
        rank = 0 if divides else 1 if source.repair.mean**2 > variance > 0 else 2
        ranks.append(rank if rank == 2 or last_count(source, length, top) <= _FEW_ATOMS else 2)
        variance += source.variance(length)
    order = sorted(range(len(ranks)), key=lambda k: (ranks[k], -k))
    return [shortest_first[k] for k in order], len(ranks) - ranks.count(2)


def _enumerate(
    sources: Sequence[Source],
    wanted: int,
    length: float,
    top: float,
    few_only: bool,
    control: Control,
) -> tuple[PointMasses, int]:
    """Return the downtime of the first sources, and how many those are.

    They are all the sources if that is affordable, and otherwise at most `wanted` with few atoms.
    With `few_only`, no more than `_FEW_ATOMS` are ever listed.
    """
    convolution, total = DirectConvolution(top * MARGIN), NO_DOWNTIME
    few = total, 0
    # Two sources with thousands of likely counts each are already too many.
    spans = sorted(
        min(8 * s.count_variance(length) ** 0.5, last_count(s, length, top)) for s in sources
    )
    few_only = few_only or (len(spans) > 1 and spans[-1] * spans[-2] > 8 * _MAX_PAIRS)
    for count, source in enumerate(sources, start=1):
        if last_count(source, length, top) > (_FEW_ATOMS if few_only else 2 * _MAX_PAIRS):
            return few
        before = len(total.values)
        try:
            own = convolution.of_source(source, counts_below([source], length, top, control)[0])
            total = convolution.add(total, own)
        except TooManyAtomsError:
            return few
        if (size := len(total.values)) <= _FEW_ATOMS:
            few = (total, count) if count <= wanted else few
        elif few_only or math.log10(size) + (len(sources) - count) * math.log10(size / before) > 7:
            # At this rate of growth, the remaining sources would make ten million atoms.
            return few
    return total, len(sources)
