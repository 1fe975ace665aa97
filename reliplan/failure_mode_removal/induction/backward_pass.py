"""Backward induction over given grids, with the transition as a Kronecker product.

The modes' failures are independent, so the expectation is taken one axis at a time. So is the
minimum over the sets to remove: each axis in turn may jump to its place 0, for its price.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.failure_mode_removal.heterogeneous.grid_costs import (
    distinct,
    grid_costs,
    grid_costs_seconds,
)
from reliplan.failure_mode_removal.induction.axes import Axis
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.interpolation import adaptive_cubic, geometric_nodes
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, PERIOD_COST_TOLERANCE
from reliplan.predictive.costs import Stage

# With more distinct total shapes than this, the period's cost is interpolated.
_DIRECT_COSTS = 4000
_MOST_TO_SORT = 400_000
_VALUES_AT_ONCE = 1 << 16
# No grid is solved whose heterogeneous costs are estimated to take longer.
MAX_COSTS_SECONDS = 20


@dataclass(frozen=True)
class Decisions:
    """One period's choices. Each list has an entry for each axis."""

    axes: Sequence[Axis]
    # A bit for each state, set where the axis jumps to place 0.
    jumps: list[NDArray[np.uint8]]
    # The most that removing the mode at its greatest count costs more than the best action.
    regrets: list[float]

    def removals(self, places: Sequence[Integers]) -> list[Flags]:
        """Say for each axis whether its mode goes in the states with these places."""
        sizes = [axis.size for axis in self.axes]
        strides = [math.prod(sizes[index + 1 :]) for index in range(len(sizes))]
        state = np.asarray(sum(at * stride for at, stride in zip(places, strides, strict=True)))
        removed = []
        # The last axis chose knowing what the earlier ones would do, so it is read first.
        for jumps, at, stride in reversed(list(zip(self.jumps, places, strides, strict=True))):
            goes = (jumps[state >> 3] >> (7 - (state & 7))) & 1
            state = state - goes * at * stride
            removed.append(goes > 0)
        return removed[::-1]


def backward_pass(
    problem: Problem,
    modes: Integers,
    grids: Sequence[Sequence[Axis]],
    control: Control,
    stages: list[Stage] | None = None,
) -> tuple[Floats, list[Decisions]]:
    """Return the gross cost to go from each state of the first grid, and all the decisions.

    The grids have an axis for each of these modes. `stages` stand in for the periods' own costs.
    """
    stages = stages or (problem.stages if problem.homogeneous else None)
    tail_exponent, decisions = problem.tail_exponent, list[Decisions]()
    # Fresh memory for each product would cost as much as the product, so two arrays take turns.
    held, spare = np.zeros((2, _buffer_size(grids)))
    values: Floats = held[: math.prod(axis.size for axis in grids[-1])]
    for index, axes in reversed(list(enumerate(grids))):
        odds = problem.odds[index, modes]
        if decisions:
            before = 1
            for axis, later, own in zip(axes, grids[index + 1], odds.tolist(), strict=True):
                control.check()
                matrix = axis.transition(later, own, tail_exponent)
                values = _along_axis(matrix, values.reshape(before, later.size, -1), spare)
                held, spare, before = spare, held, before * axis.size
        if stages:
            _add_period_costs(values, stages[index], axes, problem.scale, control)
        else:
            cost, shapes = problem.period_costs[index], [axis.shapes for axis in axes]
            costs = grid_costs(cost, modes, shapes, odds, tail_exponent + 3, control)
            values.reshape(costs.shape)[...] += costs
        decisions.append(_decide(values, axes, problem.prices[index, modes], control))
    return values.copy(), decisions[::-1]


def _decide(values: Floats, axes: Sequence[Axis], prices: Floats, control: Control) -> Decisions:
    """Lower the value of each state to that of its best removals."""
    sizes, jumps = [axis.size for axis in axes], []
    views = [values.reshape(math.prod(sizes[:at]), size, -1) for at, size in enumerate(sizes)]
    for kept, price in zip(views, prices, strict=True):
        control.check()
        removed = kept[:, :1] + price
        jumps.append(np.packbits(kept > removed + BOUNDARY_TOLERANCE * abs(removed)))
        np.minimum(kept, removed, out=kept)
    pairs = zip(views, prices, strict=True)
    return Decisions(axes, jumps, [float((v[:, 0] + price - v[:, -1]).max()) for v, price in pairs])


def costs_seconds(problem: Problem, modes: Integers, highest: Floats, sizes: Floats) -> float:
    """Estimate the time for heterogeneous costs, given each period's highest shapes and sizes."""
    if problem.homogeneous:
        return 0.0
    by_period = zip(problem.period_costs, highest, sizes, problem.odds[:, modes], strict=True)
    exponent = problem.tail_exponent + 3
    return sum(
        grid_costs_seconds(cost, modes, top, size, odds, exponent)
        for cost, top, size, odds in by_period
    )


def period_cost_error(scale: float, costs: Floats) -> Floats:
    """Return the error allowed in a period's cost, where that is interpolated."""
    return PERIOD_COST_TOLERANCE * (costs + scale / 100)


def _along_axis(matrix: Floats, values: Floats, buffer: Floats) -> Floats:
    """Apply a matrix to the middle one of three axes, and return the part of `buffer` filled."""
    before, size, after = values.shape
    result = buffer[: before * len(matrix) * after]
    if after == 1 or size * after <= 64:
        # One product with the Kronecker matrix is quicker than very many tiny ones.
        wide = (matrix[:, None, :, None] * np.eye(after)[:, None]).reshape(-1, size * after)
        np.matmul(values.reshape(before, -1), wide.T, out=result.reshape(before, -1))
    else:
        np.matmul(matrix, values, out=result.reshape(before, -1, after))
    return result


def _buffer_size(grids: Sequence[Sequence[Axis]]) -> int:
    """Return the most states of any grid, or of a step from one to the one before."""
    sizes = [[axis.size for axis in axes] for axes in grids]
    return max(
        math.prod(now[:done] + later[done:])
        for now, later in pairwise([*sizes, sizes[-1]])
        for done in range(len(now) + 1)
    )


def _add_period_costs(
    values: Floats, stage: Stage, axes: Sequence[Axis], scale: float, control: Control
) -> None:
    """Add each state's cost. It depends only on the total shape, which many states share."""
    totals: Floats = np.zeros(1)
    states = np.zeros(1, dtype=np.intp)
    for axis in axes[:-1]:
        control.check()
        sums = np.add.outer(totals, axis.shapes)
        if sums.size <= _MOST_TO_SORT:
            totals, places = distinct(sums.ravel())
        else:
            totals, places = sums.ravel(), np.arange(sums.size)
        states = places.reshape(sums.shape)[states].ravel()
    last = axes[-1].shapes if axes else np.zeros(1)
    cost: Callable[[Floats], Floats] = stage.cost
    if len(totals) * len(last) > _DIRECT_COSTS:
        top = float(totals.max() + last[-1])
        nodes = geometric_nodes(min(top, 1.0) / 100, top, 1.3)
        cost = adaptive_cubic(stage.cost, nodes, partial(period_cost_error, scale), 4000)
    costs, rows = np.empty((len(totals), len(last))), _VALUES_AT_ONCE // len(last)
    for first in range(0, len(totals), rows):
        control.check()
        # A curve is read quickest at close, rising points, so the totals run along the rows.
        costs[first : first + rows] = cost(np.add.outer(last, totals[first : first + rows])).T
    table = values.reshape(-1, len(last))
    for first in range(0, len(states), rows):
        table[first : first + rows] += costs.take(states[first : first + rows], axis=0)
