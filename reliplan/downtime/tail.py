"""The downtime's far tail: where it ends, and its excess by direct convolution.

Far in the tail, E D - d + E(d - D)+ is the small difference of large numbers. Direct convolution
takes longer than the FFT, but adds positive terms only, so the tail keeps its relative accuracy.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.contract import AtThreshold
from reliplan.control import Control
from reliplan.downtime.convolution import Convolution, exact_step
from reliplan.downtime.resolution import first_top, rounding_error
from reliplan.downtime.source import Source, failure_counts, total_moments
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# Counts are followed to a probability of e^-depth, for the first depth that is affordable.
_DEPTHS = (100.0, 65.0, 45.0)
_TAIL_POINTS = 2048
# Smaller probabilities are dropped, since their products would be subnormal and very slow.
_UNDERFLOW = 1e-100
_MAX_COUNTS = 400_000


def tail_end(sources: Sequence[Source], length: float, limit: float, control: Control) -> float:
    """Return a downtime beyond which only rounding error lies, or `limit` if that comes first."""
    mean, variance = total_moments(sources, length)
    top = 4 * first_top(sources, length)
    while top < limit:
        # No distribution with these moments has a larger excess.
        if variance / (4 * (top - mean)) < rounding_error(sources, length) * top:
            return top
        step = top / _TAIL_POINTS
        masses = Convolution(sources, length, top, control).on_lattice(step, _TAIL_POINTS + 1)
        excess = mean - top + step * masses[:-1].cumsum().sum()
        if excess < rounding_error(sources, length) * top:
            return top
        top *= 4
    return limit


def far_tail(
    sources: Sequence[Source], length: float, threshold: float, work: float, control: Control
) -> AtThreshold | None:
    """Return the figures at a threshold, by direct convolution.

    That needs constant repair times, and at most `work` multiplications. Otherwise return None.
    """
    if not all(source.has_fixed_repair for source in sources):
        return None
    step = exact_step(sources, max(threshold, *(source.repair.mean for source in sources)))
    depths = (d for d in _DEPTHS if sum(s.highest_count(length, d) for s in sources) < _MAX_COUNTS)
    depth = next(depths, None)
    if step is None or depth is None or len(sources) * (threshold / step) ** 2 > work:
        return None
    last = int(threshold / step * (1 + BOUNDARY_TOLERANCE))
    # The sum so far: its probabilities up to the last point, and its mass and excess beyond it.
    below, beyond, excess = np.ones(1), 0.0, 0.0
    all_counts = failure_counts(sources, length, [math.inf] * len(sources), control, depth)
    for source, counts in zip(sources, all_counts, strict=True):
        control.check()
        stride = round(source.repair.mean / step)
        survival = np.append(counts[:0:-1].cumsum()[::-1], 0.0)
        surplus = np.append(survival[::-1].cumsum()[::-1][1:], 0.0)
        # From each point: how many more repairs fit below the threshold, and the steps left over.
        fitting, left = np.divmod(last - np.arange(len(below)), stride)
        fitting = np.minimum(fitting, len(counts) - 1)
        overshoot = (stride - left) * survival[fitting] + stride * surplus[fitting]
        excess += beyond * source.mean(length) / step + below @ overshoot
        beyond += below @ survival[fitting]
        own = np.zeros(min(last, (len(counts) - 1) * stride) + 1)
        own[::stride] = counts[: len(own[::stride])]
        below = np.convolve(below, np.where(own > _UNDERFLOW, own, 0))[: last + 1]
        below[below < _UNDERFLOW] = 0
    excess = max(excess * step - max(threshold - last * step, 0) * beyond, 0.0)
    neglected = 4 * len(sources) * math.exp(-depth)
    scale = threshold + max(s.highest_count(length, depth) * s.repair.mean for s in sources)
    mean = sum(source.mean(length) for source in sources)
    return AtThreshold(
        excess=excess,
        shortfall=max(threshold - mean + excess, 0.0),
        probability=min(float(beyond), 1.0),
        error=1e-10 * excess + neglected * scale,
        probability_error=1e-10 * beyond + neglected,
    )
