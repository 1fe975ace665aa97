"""A period's exact expected cost in every state of a grid, by variable elimination.

The modes' failures are summed out one mode at a time. In between, the cost is known for each
downtime that the modes still to be summed can have caused together. Downtimes beyond the last
corner are merged, and modes with long repairs are summed last, so that these stay few.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.downtime.discretisation import common_step
from reliplan.failure_mode_removal.heterogeneous.period import PeriodCost
from reliplan.predictive.negative_binomial import count_range, probabilities, stop_loss

_MAX_PAIRS = 8_000_000
_MAX_VALUES = 24_000_000
_VALUES_AT_ONCE = 1 << 20


def grid_costs(
    cost: PeriodCost,
    modes: Integers,
    shapes: Sequence[Floats],
    odds: Floats,
    tail_exponent: float,
    control: Control,
) -> Floats:
    """Return an array with an axis for each of these modes, along which it has these shapes."""
    order = np.argsort(-cost.downtimes[modes], kind="stable")
    downtimes = cost.downtimes[modes]
    highest = _highest_counts(cost, modes, np.array([a[-1] for a in shapes]), odds, tail_exponent)
    before: Floats = np.zeros(1)
    steps = []
    for axis in order:
        control.check()
        sums = before[:, None] + downtimes[axis] * np.arange(highest[axis] + 1)
        merged = np.minimum(sums, cost.top).ravel()
        if axis == order[-1]:
            before, places = merged, np.arange(sums.size)
        else:
            before, places = distinct(merged)
        steps.append((axis, places.reshape(sums.shape), np.maximum(sums - cost.top, 0.0)))

    values = cost.settled(before)[:, None]
    for axis, places, beyond in reversed(steps):
        chances = probabilities(shapes[axis], odds[axis], int(highest[axis]))
        uncounted = stop_loss(shapes[axis], odds[axis], highest[axis]) * downtimes[axis]
        linear = cost.last_slope * (beyond @ chances.T + uncounted)
        linear += cost.per_failure[modes[axis]] * odds[axis] * shapes[axis]
        summed = np.empty((*linear.shape, values.shape[1]))
        rows = max(_VALUES_AT_ONCE // (places.shape[1] * values.shape[1]), 1)
        for first in range(0, len(places), rows):
            control.check()
            block = slice(first, first + rows)
            if values.shape[1] == 1:
                summed[block, :, 0] = values[places[block], 0] @ chances.T
            else:
                np.matmul(chances, values[places[block]], out=summed[block])
        summed += linear[..., None]
        values = summed.reshape(len(places), -1)
    return values.reshape([len(shapes[axis]) for axis in order]).transpose(np.argsort(order))


def grid_costs_seconds(
    cost: PeriodCost,
    modes: Integers,
    highest_shapes: Floats,
    sizes: Floats,
    odds: Floats,
    tail_exponent: float,
) -> float:
    """Estimate the time for axes of these sizes: infinite if the arrays would be too large."""
    counts = _highest_counts(cost, modes, highest_shapes, odds, tail_exponent) + 1
    order = np.argsort(-cost.downtimes[modes], kind="stable")
    seconds, before, rest = 0.0, 1.0, float(sizes.prod())
    for done, axis in enumerate(order, start=1):
        pairs, rest = before * counts[axis], rest / sizes[axis]
        if max(pairs, sizes[axis] * counts[axis]) > _MAX_PAIRS:
            return math.inf
        if before * sizes[axis] * rest > _MAX_VALUES:
            return math.inf
        seconds += 3e-4 + 4e-8 * (pairs + sizes[axis] * counts[axis])
        seconds += pairs * rest * (3e-9 + 1.5e-10 * sizes[axis])
        # Downtimes coincide where they have a common step, and only so many fit below the top.
        summed = order[:done]
        times = cost.counted[modes[summed]]
        short = times[(times > 0) & (times < cost.top)]
        step = common_step(short, cost.top / _MAX_PAIRS) or cost.top / _MAX_PAIRS
        simplex = np.prod((cost.top + short.sum()) / short / np.arange(1, len(short) + 1))
        before = min(pairs, cost.top / step + 2, float(simplex) + 1)
    return float(seconds)


def distinct(sums: Floats) -> tuple[Floats, Integers]:
    """Return the values that differ by more than rounding, and each sum's place among them."""
    _, firsts, places = np.unique(sums.view(np.int64) >> 8, return_index=True, return_inverse=True)
    return sums[firsts], places


def _highest_counts(
    cost: PeriodCost, modes: Integers, shapes: Floats, odds: Floats, tail_exponent: float
) -> Floats:
    """Return for each mode the count that reaches the top alone, or that is hardly ever passed."""
    downtimes = cost.downtimes[modes]
    enough = np.ceil(cost.top / np.where(downtimes > 0, downtimes, np.inf))
    return np.asarray(np.minimum(enough, count_range(shapes, odds, tail_exponent)[1]))
