"""One backward pass over a lattice.

The modes' failures are independent, so the expectation is taken one axis at a time. So is the
minimum over the sets to remove: each axis in turn may jump to its place 0, for its price.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Flags, Floats, Integers
from reliplan.failure_mode_removal.lattice.axes import Axis
from reliplan.failure_mode_removal.problem import Checkpoint, Problem
from reliplan.numerics.interpolation import fit, geometric_nodes
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.predictive import Stage

# With more distinct total shapes than this, the period's cost is interpolated.
_DIRECT_COSTS = 4000
_MOST_TO_SORT = 400_000
_VALUES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Decisions:
    """One period's choices: for each axis a bit for each state, set where it jumps to place 0."""

    axes: Sequence[Axis]
    jumps: list[NDArray[np.uint8]]

    def removals(self, places: Sequence[Integers]) -> list[Flags]:
        """For each axis, whether its mode goes in the states with these places."""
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
    lattices: Sequence[Sequence[Axis]],
    prices: Floats,
    checkpoint: Checkpoint,
) -> tuple[Floats, list[Decisions]]:
    """The gross cost to go from each state of the first lattice, and every period's choices."""
    depth, decisions = problem.depth, list[Decisions]()
    # Fresh memory for each product would cost as much as the product, so two arrays take turns.
    held, spare = np.zeros((2, _room(lattices)))
    values = held[: math.prod(axis.size for axis in lattices[-1])]
    for index, stage in reversed(list(enumerate(problem.stages))):
        axes = lattices[index]
        if decisions:
            for axis, later in zip(axes, lattices[index + 1], strict=True):
                checkpoint()
                # Each product moves its axis to the back, so a full round restores the order.
                matrix = axis.transition(later, stage.odds, depth)
                rows = values.reshape(later.size, -1).T
                values = spare[: len(rows) * axis.size]
                np.matmul(rows, matrix.T, out=values.reshape(-1, axis.size))
                held, spare = spare, held
        _add_period_costs(values, stage, axes, problem.scale, checkpoint)
        jumps, before = [], 1
        for axis, price in zip(axes, prices[index], strict=True):
            checkpoint()
            kept = values.reshape(before, axis.size, -1)
            removed = kept[:, :1] + price
            jumps.append(np.packbits(kept > removed + BOUNDARY_TOLERANCE * abs(removed)))
            np.minimum(kept, removed, out=kept)
            before *= axis.size
        decisions.append(Decisions(axes, jumps))
    return values.copy(), decisions[::-1]


def _room(lattices: Sequence[Sequence[Axis]]) -> int:
    """The most states of any lattice, or of a step from one to the one before."""
    sizes = [[axis.size for axis in axes] for axes in lattices]
    return max(
        math.prod(now[:done] + later[done:])
        for now, later in pairwise([*sizes, sizes[-1]])
        for done in range(len(now) + 1)
    )


def _add_period_costs(
    values: Floats, stage: Stage, axes: Sequence[Axis], scale: float, checkpoint: Checkpoint
) -> None:
    """The cost in each state depends on the total shape, which many states share."""
    totals, states = np.zeros(1), np.zeros(1, dtype=np.intp)
    for axis in axes[:-1]:
        checkpoint()
        sums = np.add.outer(totals, axis.shapes)
        if sums.size <= _MOST_TO_SORT:
            # Without their last bits, sums that differ only by rounding are equal.
            keys = sums.ravel().view(np.int64) >> 8
            _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
            totals = sums.ravel()[firsts]
        else:
            totals, places = sums.ravel(), np.arange(sums.size)
        states = places.reshape(sums.shape)[states].ravel()
    last = axes[-1].shapes if axes else np.zeros(1)
    cost: Callable[[Floats], Floats] = stage.cost
    if len(totals) * len(last) > _DIRECT_COSTS:
        top = float(totals.max() + last[-1])
        nodes = geometric_nodes(min(top, 1.0) / 100, top, 1.3)
        cost = fit(stage.cost, nodes, lambda costs: 3e-7 * (costs + scale / 100), 4000)
    costs, rows = np.empty((len(totals), len(last))), _VALUES_AT_ONCE // len(last)
    for first in range(0, len(totals), rows):
        checkpoint()
        # A curve is read quickest at close, rising points, so the totals run along the rows.
        costs[first : first + rows] = cost(np.add.outer(last, totals[first : first + rows])).T
    table = values.reshape(-1, len(last))
    for first in range(0, len(states), rows):
        table[first : first + rows] += costs.take(states[first : first + rows], axis=0)
