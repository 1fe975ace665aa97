"""One backward pass over a lattice.

The modes' failures are independent, so the expectation is taken one axis at a time. So is the
minimum over the sets to remove: each axis in turn may jump to its place 0, for its price.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Flags, Floats, Integers
from reliplan.failure_mode_removal.lattice.axes import Axis
from reliplan.failure_mode_removal.problem import Checkpoint, Problem
from reliplan.interpolation import fit, geometric_nodes
from reliplan.predictive import Stage
from reliplan.schema import BOUNDARY_TOLERANCE

# With more distinct total shapes than this, the period's cost is interpolated.
_DIRECT_COSTS = 4000
_MOST_TO_SORT = 50_000
_VALUES_AT_ONCE = 1 << 20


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
    values, depth, decisions = np.zeros(1), problem.depth, list[Decisions]()
    for index, stage in reversed(list(enumerate(problem.stages))):
        axes = lattices[index]
        if decisions:
            for axis, later in zip(axes, lattices[index + 1], strict=True):
                checkpoint()
                # Each product moves its axis to the back, so a full round restores the order.
                matrix = axis.transition(later, stage.odds, depth)
                values = values.reshape(later.size, -1).T @ matrix.T
        checkpoint()
        costs = _period_costs(stage, axes, problem.scale, checkpoint)
        values = np.add(costs, values.ravel(), out=costs)
        jumps, before = [], 1
        for axis, price in zip(axes, prices[index], strict=True):
            checkpoint()
            kept = values.reshape(before, axis.size, -1)
            removed = kept[:, :1] + price
            jumps.append(np.packbits(kept > removed + BOUNDARY_TOLERANCE * abs(removed)))
            np.minimum(kept, removed, out=kept)
            before *= axis.size
        decisions.append(Decisions(axes, jumps))
    return values, decisions[::-1]


def _period_costs(
    stage: Stage, axes: Sequence[Axis], scale: float, checkpoint: Checkpoint
) -> Floats:
    """The cost in each state. It depends on the total shape, which many states share."""
    totals, states = np.zeros(1), np.zeros(1, dtype=np.intp)
    for axis in axes[:-1]:
        checkpoint()
        sums = np.add.outer(totals, axis.shapes)
        if sums.size <= _MOST_TO_SORT:
            totals, places = np.unique(sums, return_inverse=True)
        else:
            totals, places = sums.ravel(), np.arange(sums.size)
        states = places.reshape(sums.shape)[states].ravel()
    sums = np.add.outer(totals, axes[-1].shapes if axes else np.zeros(1))
    if sums.size <= _DIRECT_COSTS:
        return np.asarray(stage.cost(sums)[states].ravel())
    top = float(sums.max())
    nodes = geometric_nodes(min(top, 1.0) / 100, top, 1.3)
    curve = fit(stage.cost, nodes, lambda costs: 3e-7 * (costs + scale / 100), 4000)
    for block in np.array_split(sums, 1 + sums.size // _VALUES_AT_ONCE):
        checkpoint()
        block[:] = curve(block)
    return np.asarray(sums[states].ravel())
