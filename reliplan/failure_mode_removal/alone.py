"""Each mode on its own: an optimal stopping problem, and the threshold at which it stops.

The gross cost is convex and 0 without failures, so a mode adds at least as much beside others as
it costs alone. Past its threshold it is therefore removed whatever the others do.
"""

import math
from functools import partial

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control, Deadline
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.interpolation import Curve, fit, geometric_nodes
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.predictive import HIGHEST_SHAPE, Stage, quadrature, quadrature_size

_DEPTH = 18
_FREE = 1e-200
_VALUES_AT_ONCE = 1 << 19
_STEPS = np.linspace(0, 1, 33)[:, None]


def stand_alone_thresholds(
    problem: Problem, control: Control, deadline: Deadline | None = None
) -> Floats:
    """The shape above which each mode (columns) goes in each period (rows); infinite if never.

    Once the deadline has passed, the earlier periods are solved on a coarse grid.
    """
    # The threshold does not depend on today's belief, so modes with one price share it.
    _, firsts, columns = np.unique(problem.prices[0], return_index=True, return_inverse=True)
    prices = np.maximum(problem.prices[:, firsts], _FREE)
    thresholds = np.full(prices.shape, np.inf)
    if not prices.size:
        return thresholds
    low, top_rate = _range(problem, prices)
    most_nodes = int(min(max(3e6 / prices.size, 200), 1500))
    later = None
    for index, stage in reversed(list(enumerate(problem.stages))):
        control.check()
        hurried = deadline is not None and deadline.expired
        nodes = geometric_nodes(low, min(max(top_rate * stage.rate, 1), HIGHEST_SHAPE), 1.6)
        keeping = partial(_keeping, stage, len(firsts), later, 12 if hurried else 32, control)
        allowed = partial(_allowed, prices[index], 1e-2 if hurried else 3e-5)
        curve = fit(keeping, nodes, allowed, len(nodes) + (80 if hurried else most_nodes))
        thresholds[index] = _crossings(curve, prices[index] * (1 + BOUNDARY_TOLERANCE))
        later = curve, prices[index]
    free = problem.prices[:, firsts] <= _FREE
    return np.asarray(np.where(free & np.isfinite(thresholds), 0.0, thresholds)[:, columns])


def rough_thresholds(problem: Problem) -> Floats:
    """For estimates of work only: the thresholds, were failures to come exactly as expected."""
    stages = problem.stages[::-1]
    slopes = np.cumsum([stage.steepest * stage.period.length for stage in stages])
    free = np.cumsum([stage.per_excess_failure * stage.allowed_failures for stage in stages])
    rates = (problem.prices + free[::-1, None]) / np.maximum(slopes[::-1, None], 1e-200)
    return np.asarray(1.3 * rates * np.array([[stage.rate] for stage in problem.stages]))


def thresholds_seconds(problem: Problem) -> float:
    return len(problem.stages) * (3e-3 + 2e-4 * len(set(problem.prices[0].tolist())))


def _range(problem: Problem, prices: Floats) -> tuple[float, float]:
    """A shape below every threshold, and an expected failure rate above them."""
    cheapest = prices[0].min(where=prices[0] > _FREE, initial=np.inf)
    low = min(max(float(cheapest) / max(problem.outlook.steepest, 1e-200), 1e-40), 1.0) / 8
    # Where one period's failures are expected to cost the price, the mode cannot be worth keeping.
    rates = [
        (stage.allowed_failures + float(row[-1]) / max(stage.steepest, 1e-200))
        / stage.period.length
        for stage, row in zip(problem.stages, prices, strict=True)
        if stage.steepest
    ]
    return low, 2 * max(rates, default=0.0) + 20 / problem.rate


def _keeping(
    stage: Stage,
    columns: int,
    later: tuple[Curve, Floats] | None,
    base: int,
    control: Control,
    shapes: Floats,
) -> Floats:
    """The cost to go of keeping a mode through this period, for each price."""
    costs = np.repeat(stage.cost(shapes)[:, None], columns, axis=1)
    if later is None:
        return costs
    curve, prices = later
    size = quadrature_size(stage.odds, base)
    # Above the last node at which a mode is kept, all are removed.
    last = np.flatnonzero((curve.values < prices).any(axis=1))[-1]
    gone = shapes >= (curve.nodes[last + 1] if last + 1 < len(curve.nodes) else math.inf)
    costs[gone] += prices
    rows, open_ = max(_VALUES_AT_ONCE // (size * columns), 1), np.flatnonzero((shapes > 0) & ~gone)
    for first in range(0, len(open_), rows):
        control.check()
        block = open_[first : first + rows]
        counts, weights = quadrature(shapes[block], stage.odds, _DEPTH, size)
        values = np.minimum(curve(shapes[block, None] + counts), prices)
        costs[block] += np.einsum("ij,ijk->ik", weights, values)
    return costs


def _allowed(prices: Floats, tolerance: float, costs: Floats) -> Floats:
    """Well above the price, the cost of keeping a mode is never used."""
    return tolerance * prices + np.maximum(costs - 1.2 * prices, 0.0) / 10


def _crossings(curve: Curve, prices: Floats) -> Floats:
    """Where each column first rises above its price."""
    above, columns = curve.values > prices, np.arange(len(prices))
    index = np.maximum(above.argmax(axis=0), 1)
    shapes = curve.nodes[index - 1] * (1 - _STEPS) + curve.nodes[index] * _STEPS
    over = curve(shapes)[:, columns, columns] - prices
    over[-1] = curve.values[index, columns] - prices
    at = np.maximum((over > 0).argmax(axis=0), 1)
    before, after = over[at - 1, columns], over[at, columns]
    share = np.divide(before, before - after, out=np.zeros_like(before), where=after > before)
    roots = shapes[at - 1, columns] * (1 - share) + shapes[at, columns] * share
    return np.where(above.any(axis=0), roots, np.inf)
