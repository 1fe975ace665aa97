"""The failure counts of one mode that a period's lattice holds, and the step to the next."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reliplan.arrays import Floats, Integers
from reliplan.failure_mode_removal.problem import Problem
from reliplan.predictive import log_weights, quadrature, quadrature_size, reach

_CANDIDATES = 1024
_EARLIER_PERIODS = 12


@dataclass(frozen=True)
class Axis:
    """The shapes `base + counts`. In a lattice they follow place 0, the mode removed."""

    base: float
    counts: Floats

    @property
    def size(self) -> int:
        return len(self.counts) + 1

    @property
    def shapes(self) -> Floats:
        return np.append(0.0, self.base + self.counts)

    def nearest(self, shapes: Floats) -> Integers:
        """The places of modes that are still there."""
        return 1 + np.searchsorted((self.counts[1:] + self.counts[:-1]) / 2, shapes - self.base)

    def transition(self, later: "Axis", odds: float, depth: float) -> Floats:
        """The weight of each place in `later`, from each place here.

        These are probabilities where `later` has every count; between its counts, a cubic
        interpolates. Counts beyond its ends stand for the ends. The cubics join with equal slopes:
        a period's failures may be few beside the spacing, and corners would add up over periods.
        """
        nodes, rows = later.counts, len(self.counts)
        matrix = np.zeros((self.size, later.size))
        matrix[0, 0] = 1
        if len(nodes) == 1:
            matrix[1:, 1] = 1
            return matrix
        size = quadrature_size(odds, min(max(8192 // rows, 64), 256))
        failures, weights = quadrature(self.base + self.counts, odds, depth, size)
        reached = np.clip(self.counts[:, None] + failures, nodes[0], nodes[-1])
        below = np.minimum(np.searchsorted(nodes, reached, "right") - 1, len(nodes) - 2)
        width, offset = np.diff(nodes)[below], reached - nodes[below]
        share, starts = offset / width, len(nodes) * np.arange(rows)[:, None]

        def gathered(places: Integers, amounts: Floats) -> Floats:
            sums = np.bincount((starts + places).ravel(), amounts.ravel(), rows * len(nodes))
            return np.asarray(sums, dtype=float).reshape(rows, -1)

        # Hermite's form: weights on the values and on the slopes at an interval's two ends.
        upper, bend = weights * share**2 * (3 - 2 * share), weights * offset * (1 - share)
        matrix[1:, 1:] = gathered(below, weights - upper) + gathered(below + 1, upper)
        if bend.any():
            slopes = gathered(below, bend * (1 - share)) - gathered(below + 1, bend * share)
            for places, factors in zip(*_slope_stencils(nodes), strict=True):
                matrix[1:, 1:] += gathered(places, slopes * factors)
        return matrix


def _slope_stencils(nodes: Floats) -> tuple[Integers, Floats]:
    """For each node (columns), its nearest five, and their weights in their polynomial's slope."""
    order, own = min(len(nodes), 5), np.arange(len(nodes))
    first = np.clip(own - 2, 0, len(nodes) - order)
    places = first + np.arange(order)[:, None]
    span = nodes[places[-1]] - nodes[first]
    apart = (nodes[places] - nodes) / span
    products = (apart[:, None] - apart + np.eye(order)[..., None]).prod(axis=1)
    factors = products[own - first, own] / products / np.where(places == own, np.inf, -apart)
    factors[own - first, own] = -factors.sum(axis=0)
    return places, factors / span


def count_ranges(problem: Problem, shapes: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    """The least and greatest count of each mode (columns) that matters in each period (rows).

    Past its threshold a mode is removed, so the first count beyond it stands for all higher ones.
    """
    lows, highs = np.zeros(thresholds.shape), np.zeros(thresholds.shape)
    elapsed, depth = 0.0, problem.depth
    for index, before in enumerate(problem.stages[:-1], start=1):
        elapsed += before.period.length
        low, high = reach(shapes, elapsed / problem.rate, depth)
        step = reach(shapes + highs[index - 1], before.odds, depth)[1]
        beyond = np.maximum(np.floor(thresholds[index] * (1 + 1e-3) - shapes) + 1, 0.0)
        highs[index] = np.minimum(np.minimum(high, highs[index - 1] + step), beyond)
        lows[index] = np.minimum(low, highs[index])
    return lows, highs


def axis_of(shape: float, odds: Floats, low: float, highs: Floats, most: int) -> Axis:
    """At most `most` counts, densest where the mode is likeliest to be found.

    `odds` (of the time gone by) and `highs` have an entry for each period up to this one.
    """
    high = highs[-1]
    if high - low < most:
        return Axis(shape, np.arange(low, high + 1))
    counts = np.unique(np.rint(low + (high - low) * np.linspace(0, 1, _CANDIDATES) ** 3))
    logs = log_weights(shape, odds[-1], counts) + _log_still_there(counts, odds, highs)
    # A cubic's error goes with the fourth power of the spacing. The high counts get more than
    # their chance says, because the kinks of the removals lie there.
    density = np.exp(np.maximum(logs - logs.max(), -16) / 4) * (shape + counts + 1) ** 0.4
    density = (density[1:] + density[:-1]) / 2
    for _ in range(12):
        density *= (most - 1) / (np.minimum(density, 1) @ np.diff(counts))
    places = np.append(0.0, np.cumsum(np.minimum(density, 1) * np.diff(counts)))
    chosen = np.interp(np.linspace(0, places[-1], most), places, counts)
    return Axis(shape, np.unique(np.rint(chosen)))


def _log_still_there(counts: Floats, odds: Floats, highs: Floats) -> Floats:
    """Roughly ln P(the mode passed no earlier period's greatest count), given its count now.

    Given that count, an earlier one is binomial.
    """
    earlier = slice(1, -1, 1 + len(odds) // _EARLIER_PERIODS)
    shares = (odds[earlier] / odds[-1])[:, None]
    means = shares * counts
    scores = (highs[earlier, None] + 0.5 - means) / np.sqrt(means * (1 - shares) + 0.25)
    return np.asarray(special.log_ndtr(scores.min(axis=0, initial=np.inf)))
