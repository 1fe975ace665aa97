"""The measures of a design in the form that the search compares, and dominance among them.

A design's scores are its cost, minus its mean, its variance, its cumulative hazard -ln R, and what
it takes of each limited resource, so that less is better in each. The cumulative hazard keeps the
digits of a small unreliability and of a small reliability alike, and adds across a series block. A
bound on a set of designs is a row of scores that none of them beats in any column.
"""

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, LEAST_FLOOR, ROUNDING

COST, MEAN, VARIANCE, HAZARD = range(4)
MOMENTS, RESOURCES = slice(MEAN, HAZARD), slice(HAZARD + 1, None)
# The mean and the variance become scores with these signs.
MOMENT_SIGNS = np.array([-1.0, 1.0])
# This stands for a reliability of 0, to which its exponential underflows.
MAX_HAZARD = 750.0

_BLOCK = 256


def hazard_of(unreliability: Floats, reliability: Floats | None = None) -> Floats:
    """Return -ln R, from whichever of the two chances is given and smaller."""
    with np.errstate(divide="ignore"):
        hazard = -np.log1p(-unreliability)
        if reliability is not None:
            hazard = np.where(reliability < unreliability, -np.log(reliability), hazard)
    return np.minimum(hazard, MAX_HAZARD)


def best_tied(scores: Floats) -> Floats:
    """Return the best scores that count as tied with these.

    Reliabilities are tied relative to the smaller of the chances of failing and of not failing.
    """
    size = np.abs(scores)
    size[..., HAZARD] = np.minimum(size[..., HAZARD], 1.0) + LEAST_FLOOR
    return scores - BOUNDARY_TOLERANCE * size


def worsened(scores: Floats, errors: Floats) -> Floats:
    """Return the scores made worse by relative errors, or better by negative ones.

    The error of the hazard is relative to the unreliability.
    """
    result = scores + errors * np.abs(scores)
    odds = np.expm1(np.minimum(scores[..., HAZARD], 700.0))
    with np.errstate(divide="ignore"):
        change = np.log1p(np.maximum(-errors[HAZARD] * odds, -1.0))
    result[..., HAZARD] = np.minimum(scores[..., HAZARD] - change, MAX_HAZARD)
    return result


def undominated(scores: Floats, tied: Floats, control: Control) -> Integers:
    """Return the rows that no other matches or beats in every column; of equal rows, the first.

    `tied` are the best scores that count as matching each row.
    """
    if scores.shape[1] == 2 and len(scores) > _BLOCK:
        rows = np.lexsort(scores.T)
        least = np.minimum.accumulate(scores[rows, 0])
        rows = np.sort(rows[np.append(True, least[1:] < least[:-1])])
    else:
        rows = np.arange(len(scores))
    # A row can be beaten only by one with a smaller sum, so the first rows remove most others.
    if len(rows):
        placed = (scores[rows] - scores.min(axis=0)) / (np.ptp(scores, axis=0) + 1e-300)
        rows = rows[np.argsort(placed.sum(axis=1), kind="stable")]
    kept = np.empty(0, np.intp)
    while len(rows):
        block, rows = rows[:_BLOCK], rows[_BLOCK:]
        covered = covers(tied[block], scores[block])
        block = block[~(covered & (~covered.T | ~np.tri(len(block), dtype=bool))).any(axis=0)]
        # Within the tolerance, rounding can put a row after one that it beats.
        kept = np.append(kept[~covers(tied[block], scores[kept]).any(axis=0)], block)
        beaten = []
        for start in range(0, len(rows), 1 << 13):
            control.check()
            part = scores[rows[start : start + (1 << 13)]]
            beaten.append(covers(tied[block], part).any(axis=0))
        rows = rows[~np.concatenate(beaten)] if beaten else rows
    return np.sort(kept)


def undominated_sums(sums: Floats, control: Control) -> Integers:
    """Return the undominated rows of sums, which are equal if they differ only by rounding."""
    return undominated(sums, sums - ROUNDING / 10 * np.abs(sums), control)


def covers(first: Floats, second: Floats) -> Flags:
    """Say for each row of `first` and each of `second` whether the former is nowhere worse."""
    result = np.ones((len(first), len(second)), dtype=bool)
    for own, other in zip(first.T, np.ascontiguousarray(second.T), strict=True):
        result &= own[:, None] <= other
    return result
