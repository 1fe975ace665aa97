"""One mode's axis of a period's grid, and its transition matrix to the next period's.

An axis is *complete* if it has every count in its range. A *thinned* one skips counts, and cubic
Hermite interpolation stands in for them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from reliplan.arrays import Floats, Integers
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.tolerances import HIGH_ACCURACY
from reliplan.predictive.negative_binomial import (
    count_range,
    log_weights,
    quadrature,
    quadrature_size,
    stop_loss,
    survival,
)

# A thinned axis chooses its counts among this many, by looking back at this many periods.
_CANDIDATES = 1024
_EARLIER_PERIODS = 12


@dataclass(frozen=True)
class Axis:
    """Place 0 stands for the mode removed, and the later places for the shapes `base + counts`."""

    base: float
    counts: Floats

    @property
    def size(self) -> int:
        return len(self.counts) + 1

    @cached_property
    def shapes(self) -> Floats:
        return np.concatenate([[0.0], self.base + self.counts])

    @property
    def complete(self) -> bool:
        first, last = float(self.counts[0]), float(self.counts[-1])
        return first.is_integer() and last - first == len(self.counts) - 1

    def nearest(self, shapes: Floats) -> Integers:
        """Return the places nearest to the shapes of a mode that is still there."""
        return 1 + np.searchsorted((self.counts[1:] + self.counts[:-1]) / 2, shapes - self.base)

    def transition(self, later: "Axis", odds: float, tail_exponent: float) -> Floats:
        """Return the weight of each place in `later` (columns), from each place here (rows).

        Counts beyond the ends of `later` are taken for its ends.
        """
        matrix = np.zeros((self.size, later.size))
        matrix[0, 0] = 1
        if len(later.counts) == 1:
            matrix[1:, 1] = 1
        elif self.complete and later.complete:
            matrix[1:, 1:] = self._probabilities(later.counts, odds)
        else:
            matrix[1:, 1:] = self._hermite_weights(later.counts, odds, tail_exponent)
        return matrix

    def _probabilities(self, nodes: Floats, odds: float) -> Floats:
        failures = nodes - self.counts[:, None]
        # These are `log_weights`, summed along the nodes so that a large shape loses no digits.
        ratios = (self.base + nodes[:-1]) / np.maximum(failures[:, 1:], 1)
        steps = np.where(failures[:, 1:] > 0, np.log(ratios) - math.log1p(1 / odds), 0.0)
        logs = np.where(failures[:, 1:-1] < 0, -np.inf, steps.cumsum(axis=1)[:, :-1])
        inner = np.exp(logs - logs.max(axis=1, keepdims=True, initial=-1e300))
        ends = np.maximum(failures[:, [0, -2]], -1)
        past_first, last = survival(self.shapes[1:, None], odds, ends).T
        inner *= ((past_first - last) / np.maximum(inner.sum(axis=1), 1))[:, None]
        return np.column_stack([1 - past_first, inner, last])

    def _hermite_weights(self, nodes: Floats, odds: float, tail_exponent: float) -> Floats:
        """Join the cubics with equal slopes: the errors of corners would add up over periods."""
        rows = len(self.counts)
        size = quadrature_size(odds, min(max(8192 // rows, 64), 256))
        failures, weights = quadrature(self.base + self.counts, odds, tail_exponent, size)
        reached = np.clip(self.counts[:, None] + failures, nodes[0], nodes[-1])
        below = np.minimum(np.searchsorted(nodes, reached, "right") - 1, len(nodes) - 2)
        width, offset = np.diff(nodes)[below], reached - nodes[below]
        share, starts = offset / width, len(nodes) * np.arange(rows)[:, None]

        def gathered(places: Integers, amounts: Floats) -> Floats:
            sums = np.bincount((starts + places).ravel(), amounts.ravel(), rows * len(nodes))
            return np.asarray(sums, dtype=float).reshape(rows, -1)

        # Hermite's form: weights on the values and on the slopes at an interval's two ends.
        upper, bend = weights * share**2 * (3 - 2 * share), weights * offset * (1 - share)
        matrix = gathered(below, weights - upper) + gathered(below + 1, upper)
        if bend.any():
            slopes = gathered(below, bend * (1 - share)) - gathered(below + 1, bend * share)
            for places, factors in zip(*_slope_stencils(nodes), strict=True):
                matrix += gathered(places, slopes * factors)
        return matrix


def _slope_stencils(nodes: Floats) -> tuple[Integers, Floats]:
    """Return the five-point finite difference at each node (columns): its places and weights."""
    order, own = min(len(nodes), 5), np.arange(len(nodes))
    first = np.clip(own - 2, 0, len(nodes) - order)
    places = first + np.arange(order)[:, None]
    span = nodes[places[-1]] - nodes[first]
    apart = (nodes[places] - nodes) / span
    products = (apart[:, None] - apart + np.eye(order)[..., None]).prod(axis=1)
    factors = products[own - first, own] / products / np.where(places == own, np.inf, -apart)
    factors[own - first, own] = -factors.sum(axis=0)
    return places, factors / span


def count_ranges(problem: Problem, thresholds: Floats) -> tuple[Floats, Floats]:
    """Return the least and greatest count that matters, by period (rows) and mode (columns).

    Past its sure threshold a mode goes, so the first count beyond it stands for all higher ones.
    """
    lows, highs = np.zeros((2, *thresholds.shape))
    shapes, tail_exponent = problem.shapes, problem.tail_exponent
    for index in range(1, len(problem.periods)):
        low, high = count_range(shapes, problem.starts[index] / problem.rates[0], tail_exponent)
        step = count_range(shapes + highs[index - 1], problem.odds[index - 1], tail_exponent)[1]
        beyond = np.maximum(np.floor(thresholds[index] * (1 + 1e-3) - shapes) + 1, 0.0)
        highs[index] = np.minimum(np.minimum(high, highs[index - 1] + step), beyond)
        lows[index] = np.minimum(low, highs[index])
    return lows, highs if problem.is_convex else _shortened(problem, lows, highs)


def _shortened(problem: Problem, lows: Floats, highs: Floats) -> Floats:
    """End the axes where passing them matters little, by bisection on the exact tail.

    Without convexity the thresholds trim little. A count beyond the end can add at most the mode's
    price, and at most what the shape left out costs.
    """
    odds, slopes = problem.starts / problem.rates[0], problem.max_slopes_to_go
    allowed = HIGH_ACCURACY * problem.scale / max(highs.size, 1)
    while (lows < highs).any():
        tail = problem.shapes, odds, (middles := np.floor((lows + highs) / 2))
        enough = np.minimum(survival(*tail) * problem.prices, stop_loss(*tail) * slopes) <= allowed
        lows = np.where(enough, lows, np.minimum(middles + 1, highs))
        highs = np.where(enough, middles, highs)
    return highs


def axis_of(shape: float, odds: Floats, low: float, highs: Floats, most: int, convex: bool) -> Axis:
    """Choose at most `most` counts, densest where the mode is likeliest to be found.

    `odds` (of the time gone by) and `highs` have an entry for each period up to this one.
    """
    high = highs[-1]
    if high - low < most:
        return Axis(shape, np.arange(low, high + 1))
    counts = np.unique(np.rint(low + (high - low) * np.linspace(0, 1, _CANDIDATES) ** 3))
    logs = log_weights(shape, odds[-1], counts) + _log_still_there(counts, odds, highs)
    # A cubic's error goes with the fourth power of the spacing, and is largest at the kinks of the
    # removals. Under a convex cost those lie at the axis's end; otherwise it runs far past them.
    bias = (shape + counts + 1) ** (0.4 if convex else -0.5)
    density = np.exp(np.maximum(logs - logs.max(), -16) / 4) * bias
    density = (density[1:] + density[:-1]) / 2
    # Scale the density so that it adds up to `most` nodes, with at most one node to a count.
    for _ in range(12):
        density *= (most - 1) / (np.minimum(density, 1) @ np.diff(counts))
    places = np.append(0.0, np.cumsum(np.minimum(density, 1) * np.diff(counts)))
    chosen = np.interp(np.linspace(0, places[-1], most), places, counts)
    return Axis(shape, np.unique(np.rint(chosen)))


def _log_still_there(counts: Floats, odds: Floats, highs: Floats) -> Floats:
    """Approximate ln P(the mode passed no earlier period's greatest count), given its count now.

    Given that count, an earlier one is binomial.
    """
    earlier = slice(1, -1, 1 + len(odds) // _EARLIER_PERIODS)
    shares = (odds[earlier] / odds[-1])[:, None]
    means = shares * counts
    scores = (highs[earlier, None] + 0.5 - means) / np.sqrt(means * (1 - shares) + 0.25)
    return np.asarray(special.log_ndtr(scores.min(axis=0, initial=np.inf)))
