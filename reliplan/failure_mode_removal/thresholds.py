"""Optimal stopping of a single mode, by backward induction: the threshold at which it goes.

A convex gross cost is 0 without failures, so a mode adds at least as much beside others as it
costs alone. Past its threshold it is then removed whatever the others do. Under a cap it may add
nothing, so a second threshold is found for the least that it can add, called its *sure* one.
"""

import math
from functools import partial

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control, TimeLimit
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.interpolation import (
    PiecewiseCubic,
    adaptive_cubic,
    geometric_nodes,
    upcrossings,
)
from reliplan.numerics.tolerances import (
    BOUNDARY_TOLERANCE,
    HURRIED_THRESHOLD_TOLERANCE,
    TAIL_EXPONENT,
    THRESHOLD_TOLERANCE,
    TINY_COST,
)
from reliplan.predictive.costs import Stage, max_slopes_to_go
from reliplan.predictive.limits import HIGHEST_SHAPE
from reliplan.predictive.negative_binomial import add_cost_to_go


def stand_alone_thresholds(problem: Problem, limit: TimeLimit) -> Floats:
    """Find the shape above which each mode (columns) goes in each period (rows), or infinity.

    Once the time limit has passed, what is left is solved on a coarse grid.
    """
    thresholds = np.empty(problem.prices.shape)
    for kind in problem.kinds:
        thresholds[:, kind.modes] = _solve(kind.stages, problem.prices[:, kind.modes], limit)
    return thresholds


def sure_thresholds(problem: Problem, limit: TimeLimit) -> Floats:
    """Find shapes above which the modes go whatever the others do."""
    if problem.is_convex:
        return stand_alone_thresholds(problem, limit)
    thresholds, shapes = np.empty(problem.prices.shape), geometric_nodes(1e-3, HIGHEST_SHAPE, 1.2)
    for kind in problem.kinds:
        found = _solve(kind.least_increments, problem.prices[:, kind.modes], limit)
        # A mode also goes once a single period with it costs more than removing all the modes.
        for row, stage, prices in zip(found, kind.stages, problem.prices, strict=True):
            limit.check()
            dearer = stage.cost(shapes) > prices.sum() * (1 + BOUNDARY_TOLERANCE)
            np.minimum(row, shapes.min(where=dearer, initial=np.inf), out=row)
        thresholds[:, kind.modes] = found
    return thresholds


def _solve(stages: list[Stage], all_prices: Floats, limit: TimeLimit) -> Floats:
    """Return the threshold shapes by period (rows) and mode (columns), given their prices."""
    # The threshold does not depend on today's belief, so modes with one price share it.
    _, firsts, columns = np.unique(all_prices[0], return_index=True, return_inverse=True)
    prices = np.maximum(all_prices[:, firsts], TINY_COST)
    thresholds = np.full(prices.shape, np.inf)
    low, top_rate = _grid_range(stages, prices)
    most_nodes = int(min(max(3e6 / prices.size, 200), 1500))
    later, highest = None, np.zeros(len(firsts))
    for index, stage in reversed(list(enumerate(stages))):
        limit.check()
        hurried = limit.expired
        nodes = geometric_nodes(low, min(max(top_rate * stage.rate, 1), HIGHEST_SHAPE), 1.6)
        keeping = partial(_cost_of_keeping, stage, len(firsts), later, 12 if hurried else 32, limit)
        tolerance = HURRIED_THRESHOLD_TOLERANCE if hurried else THRESHOLD_TOLERANCE
        allowed = partial(_allowed_error, prices[index], tolerance)
        curve = adaptive_cubic(
            keeping, nodes, allowed, len(nodes) + (80 if hurried else most_nodes)
        )
        # The most that keeping can cost is known exactly, so a cap that equals the price is a tie.
        highest += math.inf if stage.count_cost.last_slope else stage.count_cost.at_last_knot
        hurdles = prices[index] * (1 + BOUNDARY_TOLERANCE)
        thresholds[index] = np.where(highest > hurdles, _crossings(curve, hurdles), np.inf)
        later, highest = (curve, prices[index]), np.minimum(highest, prices[index])
    free = all_prices[:, firsts] <= TINY_COST
    return np.asarray(np.where(free & np.isfinite(thresholds), 0.0, thresholds)[:, columns])


def rough_thresholds(problem: Problem) -> Floats:
    """Guess the thresholds for an estimate of run time, as if failures came exactly as expected."""
    thresholds = np.empty(problem.prices.shape)
    for kind in problem.kinds:
        stages = kind.least_increments
        free = np.cumsum([stage.count_cost.asymptote_offset for stage in stages[::-1]])[::-1, None]
        slopes = np.maximum(max_slopes_to_go(stages), TINY_COST)[:, None]
        thresholds[:, kind.modes] = 1.3 * (problem.prices[:, kind.modes] + free) / slopes
    return thresholds


def thresholds_seconds(problem: Problem) -> float:
    knots = sum(len(stage.count_cost.knots) for kind in problem.kinds for stage in kind.stages)
    per_period = 2e-3 * len(problem.kinds) + 2e-4 * len(set(problem.prices[0]))
    return (len(problem.periods) * per_period + 1e-3 * knots) * (1 if problem.is_convex else 2)


def _grid_range(stages: list[Stage], prices: Floats) -> tuple[float, float]:
    """Return a shape below every threshold, and an expected failure rate above them."""
    cheapest = prices[0].min(where=prices[0] > TINY_COST, initial=np.inf)
    low = min(max(float(cheapest) / max(max_slopes_to_go(stages)[0], TINY_COST), 1e-40), 1.0) / 8
    rates = [stage.linear_above for stage in stages if not stage.count_cost.is_convex]
    for stage, row in zip(stages, prices, strict=True):
        if slope := stage.count_cost.last_slope:
            # Where one period's failures are expected to cost the price, the mode is not kept.
            failures = stage.count_cost.last_knot + float(row[-1]) / max(slope, TINY_COST)
            rates.append(failures / stage.period.length)
    return low, 2 * max(rates, default=0.0) + 20 / stages[0].rate


def _cost_of_keeping(
    stage: Stage,
    columns: int,
    later: tuple[PiecewiseCubic, Floats] | None,
    base: int,
    control: Control,
    shapes: Floats,
) -> Floats:
    """Return the cost to go of keeping a mode through this period, for each price."""
    costs = np.repeat(stage.cost(shapes)[:, None], columns, axis=1)
    if later is None:
        return costs
    curve, prices = later
    # Above the last node at which a mode is kept, all are removed.
    last = np.flatnonzero((curve.values < prices).any(axis=1))[-1]
    gone = shapes >= (curve.nodes[last + 1] if last + 1 < len(curve.nodes) else math.inf)
    costs[gone] += prices

    def best(reached: Floats) -> Floats:
        return np.minimum(curve(reached), prices)

    wanted = (shapes > 0) & ~gone
    add_cost_to_go(costs, best, shapes, wanted, stage.odds, TAIL_EXPONENT - 3, base, control)
    return costs


def _allowed_error(prices: Floats, tolerance: float, costs: Floats) -> Floats:
    """Allow large errors well above the price, where the cost of keeping a mode is never used."""
    return tolerance * prices + np.maximum(costs - 1.2 * prices, 0.0) / 10


def _crossings(curve: PiecewiseCubic, prices: Floats) -> Floats:
    """Locate where each column first rises above its price."""
    above, columns = curve.values > prices, np.arange(len(prices))
    index = np.maximum(above.argmax(axis=0), 1)
    ends = curve.nodes[index - 1], curve.nodes[index]
    roots = upcrossings(lambda shapes: curve(shapes)[:, columns, columns] - prices, *ends, 32)
    return np.where(above.any(axis=0), roots, np.inf)
