"""Local cubic interpolation, on grids that are refined by bisection where the function bends."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PPoly

from reliplan.arrays import Floats
from reliplan.numerics.tolerances import NARROWEST_INTERVAL


class PiecewiseCubic:
    """Uses the cubic through the four nearest nodes on each interval, and a line past the last.

    Unlike a spline's, its error at a kink stays beside the kink. `values` may have columns.
    """

    def __init__(self, nodes: Floats, values: Floats) -> None:
        self.nodes, self.values = nodes, values
        x = nodes.reshape(-1, *[1] * (values.ndim - 1))
        first = (values[1:] - values[:-1]) / (x[1:] - x[:-1])
        second = (first[1:] - first[:-1]) / (x[2:] - x[:-2])
        third = (second[1:] - second[:-1]) / (x[3:] - x[:-3])
        # Newton's divided differences start from an interval's ends, and add the node before it.
        # The first interval has none, and adds the node after it.
        second = np.concatenate([second[:1], second])
        third = np.concatenate([third[:1], third, third[-1:]])
        width, other = x[1:] - x[:-1], np.concatenate([x[2:3], x[:-2]]) - x[:-1]
        terms = np.zeros((4, *values.shape))
        terms[0, :-1] = third
        terms[1, :-1] = second - third * (width + other)
        terms[2, :-1] = first - width * (second - third * other)
        terms[2, -1] = first[-1]
        terms[3] = values
        self._pieces = PPoly.construct_fast(terms, np.concatenate([nodes, 2 * nodes[-1:]]))

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._pieces(points), dtype=float)

    def slope(self, points: Floats) -> Floats:
        return np.asarray(self._pieces(points, 1), dtype=float)


def adaptive_cubic(
    function: Callable[[Floats], Floats],
    nodes: Floats,
    allowed: Callable[[Floats], Floats],
    most_nodes: int,
) -> PiecewiseCubic:
    """Halve intervals until the curve predicts their middles to within `allowed(value)`.

    The middles are kept, so the curve returned is some ten times closer than that. It stops short
    at `most_nodes`: a caller learns its accuracy by comparing two fits, not from this one.
    """
    curve = PiecewiseCubic(nodes, function(nodes))
    rough = np.arange(len(nodes) - 1)
    inherited = np.zeros(len(rough))
    while len(rough):
        left, right = curve.nodes[rough], curve.nodes[rough + 1]
        middles = (left + right) / 2
        values = function(middles)
        miss = (abs(curve(middles) - values) / allowed(values)).reshape(len(rough), -1).max(axis=1)
        # A middle can be right by chance, so the errors of its parent and neighbours count too.
        around = np.zeros(len(curve.nodes) + 1)
        around[rough + 1] = miss
        miss = np.maximum(miss, np.maximum(around[rough], around[rough + 2]) / 4)
        miss = np.maximum(miss, inherited)
        nodes = np.concatenate([curve.nodes, middles])
        order = nodes.argsort()
        curve = PiecewiseCubic(nodes[order], np.concatenate([curve.values, values])[order])
        # Intervals next to 0 never become narrow beside their end, so they need a floor.
        again = (miss > 1) & (right - left > NARROWEST_INTERVAL * right) & (right > 1e-70)
        halves = (rough + np.arange(len(rough)))[again]
        inherited = (miss[again] / 16).repeat(2)
        rough = (halves[:, None] + [0, 1]).ravel()
        if len(nodes) + len(rough) > most_nodes:
            break
    return curve


def geometric_nodes(low: float, high: float, ratio: float) -> Floats:
    """Return 0, then nodes from `low` to `high` in steps of at most this ratio."""
    count = max(int(np.log(high / low) / np.log(ratio)) + 2, 4)
    return np.append(0.0, low * (high / low) ** (np.arange(count) / (count - 1)))


def upcrossings(
    function: Callable[[Floats], Floats], lows: Floats, highs: Floats, steps: int
) -> Floats:
    """Locate where a function first turns positive in each interval, by a scan and a secant.

    The function is given a column of points for each interval.
    """
    shares, columns = np.linspace(0, 1, steps + 1)[:, None], np.arange(len(lows))
    points = lows * (1 - shares) + highs * shares
    values = function(points)
    at = np.where((values > 0).any(axis=0), np.maximum((values > 0).argmax(axis=0), 1), steps)
    before, after = values[at - 1, columns], values[at, columns]
    share = np.divide(before, before - after, out=np.zeros_like(before), where=after > before)
    share = share.clip(0, 1)
    return np.asarray(points[at - 1, columns] * (1 - share) + points[at, columns] * share)
