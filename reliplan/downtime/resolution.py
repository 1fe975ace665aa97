"""Rules of thumb from the moments: how far and how finely to resolve the downtime, and the cost."""

import math
from collections.abc import Sequence

from reliplan.distributions import Atoms
from reliplan.downtime.convolution import MAX_POINTS, costly_sources, exact_step
from reliplan.downtime.source import Source, expected_failures, total_moments

_REFINEMENT_WORK = 4_000_000


def first_top(sources: Sequence[Source], length: float) -> float:
    """Guess the 0.99 quantile, which Markov's inequality puts below 100 times the mean."""
    mean, variance = total_moments(sources, length)
    return min(mean + 4 * math.sqrt(variance), 101 * mean)


def typical_repair(sources: Sequence[Source]) -> float:
    """Return the root mean square of a repair's duration."""
    squares = sum(s.failures(1.0) * (s.repair.mean**2 + s.repair.variance) for s in sources)
    return math.sqrt(squares / expected_failures(sources, 1.0))


def first_points(sources: Sequence[Source], top: float) -> int:
    """Return a size of lattice that often suffices. Very short repairs need not be resolved."""
    return 2048 if 64 < top / typical_repair(sources) < 512 else 1024


def most_points(sources: Sequence[Source]) -> int:
    """Return the size of the finest lattice that is affordable with these sources."""
    transforms = 1 + sum(0.05 if source.has_known_rate else 1.0 for source in sources)
    return int(min(max(_REFINEMENT_WORK / transforms, 1 << 17), MAX_POINTS / 2))


def rounding_error(sources: Sequence[Source], length: float) -> float:
    """Bound the rounding and truncation error of a cumulative probability."""
    return 1e-14 * (50 + len(sources) + expected_failures(sources, length) / 2)


def _counts_followed(source: Source, length: float, top: float) -> float:
    """Estimate the highest count that matters, with sixty standard deviations for a rate's tail."""
    highest = source.failures(length) + 60 * math.sqrt(source.count_variance(length)) + 30
    return min(highest, top / source.repair.mean * (1 if source.has_fixed_repair else 8))


def exact_seconds(sources: Sequence[Source], length: float, highest_threshold: float) -> float:
    """Estimate how long `exact_downtime` takes on one core."""
    sources = [source for source in sources if source.mean(length) > 0]
    if not sources:
        return 0.0
    top = first_top(sources, length)
    top = max(top, min(highest_threshold, 16 * top))
    step = exact_step(sources, top, length)
    fixed = sum(source.has_fixed_repair for source in sources)
    seconds = 5e-4 + 1e-4 * len(sources)
    if step and all(isinstance(source.repair, Atoms) for source in sources):
        counts = [_counts_followed(source, length, top) for source in sources]
        seconds += 1e-7 * sum(counts) + 2e-6 * max(counts)
        per_source = 4e-8 if fixed == len(sources) else 4e-7
        return seconds + top / step * (2e-7 + per_source * costly_sources(sources, length))
    # A sum of few constant or nearly constant repairs has fine detail, and needs large lattices.
    narrow = [s for s in sources if s.repair.variance < (s.repair.mean / 20) ** 2]
    detailed = expected_failures(narrow, length) > 0.5 * expected_failures(sources, length) < 15
    each = sum(8e-4 if source.has_known_rate else 3e-3 for source in sources)
    return seconds + (0.008 + each) * (5 if detailed else 1)
