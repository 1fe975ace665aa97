"""A cost on the lattice that can only understate the true one, whatever the selection.

Discretising rounds each downtime up or down at random so as to keep its mean. The lattice's
downtime is therefore Y = X + e, where e is a sum of at most K independent errors of mean 0, each
within one step h. By Hoeffding's lemma, e is sub-Gaussian with parameter σ = h √K / 2.

We need a function g with E g(x + e) <= f(x) at every x. Then E g(Y) <= E f(X) for any X, point
masses included. A concave kink of f needs nothing, by Jensen's inequality. At the other corners c,
with u = |x - c| / σ and the peak b(y) = exp(1 - |y - c| / σ):

    E b(x + e) >= exp(1 - √(1 + u²))                  by Jensen's inequality,
    E(e - σ u)+ <= σ/2 exp(1 - √(1 + u²))             by Scarf's bound, and Chernoff's for u > 2,
    P(e >= σ u) <= exp(1 - √(1 + u²))                 by Chernoff's bound.

So g = f - (kink σ/2 + jump) b will do. It costs a few σ² times the density at a kink, and a few σ
times the density at a jump.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.design_selection.search.piecewise_cost import PiecewiseCost
from reliplan.distributions import Atoms
from reliplan.downtime import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, ROUNDING, UNCOVERED_NOISE

# By component and design, each source of downtime with the probabilities of its failure counts.
Counted = Sequence[Sequence[Sequence[tuple[Source, Floats]]]]

# Beyond this many σ from a corner, a peak is below `UNCOVERED_NOISE`.
REACH = 1 - math.log(UNCOVERED_NOISE)
# The noise passes this many σ with a chance of at most 1.5e-8, which the ramp subtracts.
_RAMP = 6.0
_EXPONENTS = np.geomspace(1e-6, 3, 40)


def is_on_lattice(source: Source, step: float, corner: float) -> bool:
    """Tell whether no repair is rounded, apart from those that pass the last corner regardless."""
    if not isinstance(source.repair, Atoms):
        return False
    positions = source.repair.values[source.repair.values <= corner * 1.001 + step] / step
    return bool((np.abs(positions - positions.round()) <= 2 * ROUNDING * positions).all())


def noise_parameter(components: Counted, step: float, corner: float, top: float) -> float:
    """Return a σ for every selection, on all but an `UNCOVERED_NOISE` of the outcomes up to `top`.

    A constant repair time is rounded once, in its total, and a random one at each failure. The
    number of those failures has two Chernoff bounds: by their counts, and by how many repairs fit.
    """
    rounded = [
        [
            [term for term in design if not is_on_lattice(term[0], step, corner)]
            for design in designs
        ]
        for designs in components
    ]
    totals = sum(max(sum(s.has_fixed_repair for s, _ in d) for d in designs) for designs in rounded)
    random = [[[t for t in d if not t[0].has_fixed_repair] for d in designs] for designs in rounded]
    sources = [source for designs in random for design in designs for source, _ in design]
    if not sources:
        return step / 2 * math.sqrt(totals)
    depth, tail = math.log(2 / UNCOVERED_NOISE), UNCOVERED_NOISE / 2 / len(sources)
    cumulants = sum(
        np.max([sum((_cumulants(c, tail) for _, c in d), 0 * _EXPONENTS) for d in designs], axis=0)
        for designs in random
    )
    by_counts = float(((cumulants + depth) / _EXPONENTS).min())
    # A cut-off on the lattice keeps the limited mean of a repair, rounded or not.
    cutoff = step * math.ceil(top / 32 / step)
    shortest = min(source.repair.limited_mean(cutoff) for source in sources)
    fitting = (top + depth * cutoff) / (-math.expm1(-1) * shortest)
    return step / 2 * math.sqrt(totals + max(min(by_counts, fitting), 1))


def _cumulants(counts: Floats, tail: float) -> Floats:
    """Return upper bounds on ln E exp(t N) at the `_EXPONENTS`, leaving out a tail of N."""
    last = max(int(np.count_nonzero(counts[::-1].cumsum() > tail)), 1)
    # Neighbouring counts are pooled at the highest of them.
    ends = np.unique(np.geomspace(1, last, 64).round()).astype(np.int64)
    pooled = np.add.reduceat(counts[:last], np.append(0, ends[:-1]))
    terms = np.outer(_EXPONENTS, ends - 1) + np.log(np.maximum(pooled, 1e-300))
    return np.asarray(np.maximum(np.logaddexp.reduce(terms, axis=1), 0.0))


def unbiased(cost: PiecewiseCost, downtimes: Floats, sigma: float) -> Floats:
    """Return the cost less its asymptote, for estimates: each jump is averaged over its cell."""
    money, step = cost.above_asymptote(downtimes), downtimes[1]
    inner = (cost.jumps > 0) & (cost.corners > 0) & (sigma > 0)
    for corner, jump in zip(cost.corners[inner], cost.jumps[inner], strict=True):
        nearest = round(corner / step)
        beyond = nearest + 0.5 - corner / step
        money[nearest] += jump * (beyond - cost.passes(downtimes[nearest], corner))
    return money


def error_indicator(cost: PiecewiseCost, downtimes: Floats, sigma: float) -> Floats:
    """Return a function whose expectation is about as large as the error of the `unbiased` cost.

    It compares the probability close to each corner with that a little further off. Where the two
    densities agree, the error is of second order, and nearly the same for similar selections.
    """
    indicator = np.zeros(len(downtimes))
    sizes = np.abs(cost.kinks) * sigma / 2 + cost.jumps
    for corner, size in zip(cost.corners[:, None], sizes[:, None], strict=True) if sigma else ():
        close, wide = (_peaks(corner, size, downtimes, width * sigma) for width in (1, 4))
        indicator += close - wide * (close.sum() / wide.sum())
    return indicator


def understatement(cost: PiecewiseCost, downtimes: Floats, sigma: float, has_atoms: bool) -> Floats:
    """Return how far the cost f must be lowered at each downtime: f - g."""
    # No downtime is ever rounded up to some, so a jump at 0 is safe.
    jumps = cost.jumps * (cost.corners > 0)
    sizes = np.maximum(cost.kinks, 0) * sigma / 2 + (0.0 if has_atoms else jumps)
    lowered = _peaks(cost.corners, sizes, downtimes, sigma)
    if has_atoms and sigma:
        # A peak would cost a point mass on the corner e times the jump. A line through the corner
        # costs it nothing, and is safe as long as the noise cannot carry a lower downtime off it.
        for corner, jump in zip(cost.corners[jumps > 0], jumps[jumps > 0], strict=True):
            line = (downtimes - corner * (1 + BOUNDARY_TOLERANCE)) / (_RAMP * sigma)
            ramp = np.where(line < -2, 0.0, np.minimum(line, 1.0))
            step = cost.passes(downtimes, corner)
            lowered += jump * (step - ramp + 3 * math.exp(-(_RAMP**2) / 2) * (line < 1))
    return lowered


def _peaks(corners: Floats, sizes: Floats, downtimes: Floats, sigma: float) -> Floats:
    total = np.zeros(len(downtimes))
    for corner, size in zip(corners, sizes, strict=True) if sigma else ():
        near = slice(*downtimes.searchsorted([corner - REACH * sigma, corner + REACH * sigma]))
        total[near] += size * np.exp(1 - np.abs(downtimes[near] - corner) / sigma)
    return total
