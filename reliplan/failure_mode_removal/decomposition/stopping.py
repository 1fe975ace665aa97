"""Every mode's optimal stopping problem at once, by backward induction on one grid of shapes.

Where the cost of keeping a mode is linear in its shape, its cost to go is concave and increasing.
Chords lie below such a function, so the linear interpolation used here can only understate it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.failure_mode_removal.problem import Problem
from reliplan.predictive.negative_binomial import (
    count_range,
    quadrature,
    quadrature_size,
    stop_loss,
)


class StoppingProblems:
    """Costs are linear between the nodes, and level past the last."""

    def __init__(self, problem: Problem, size: int, control: Control) -> None:
        self.problem, self._control = problem, control
        shapes, tail_exponent = problem.shapes, problem.tail_exponent
        top = float((shapes + count_range(shapes, problem.horizon.odds, tail_exponent)[1]).max())
        self._low = max(float(shapes.min()), 1e-6)
        self._step = math.log(top / self._low) / (size - 2)
        self.nodes = np.append(0.0, self._low * np.exp(self._step * np.arange(size - 1)))
        self._transitions = []
        for stage in problem.stages[:-1]:
            control.check()
            starts = self.nodes[1:]
            counts, weights = _chord_quadrature(starts, stage.odds, tail_exponent)
            places, shares = self.locate(starts[:, None] + counts)
            rows = np.broadcast_to(np.arange(1, size)[:, None], places.shape).ravel()
            entries = np.concatenate([weights * (1 - shares), weights * shares]).ravel()
            columns = np.concatenate([places, places + 1]).ravel()
            self._transitions.append(
                sparse.csr_array((entries, (np.tile(rows, 2), columns)), shape=(size, size))
            )

    def locate(self, shapes: Floats) -> tuple[Integers, Floats]:
        """Return the node below each shape, and how far the shape lies towards the next."""
        steps = np.log(shapes / self._low) / self._step + 1
        places = np.clip(steps, 0, len(self.nodes) - 2).astype(np.intp)
        shares = (shapes - self.nodes[places]) / np.diff(self.nodes)[places]
        return places, np.minimum(shares, 1.0)

    def read(self, table: Floats, shapes: Floats) -> Floats:
        """Interpolate a table of nodes by modes, at shapes whose rows are the modes."""
        places, shares = self.locate(shapes)
        modes = table.shape[1]
        places = places * modes + np.arange(modes)[:, None]
        below = table.take(places)
        return np.asarray(below + shares * (table.take(places + modes) - below))

    def costs_to_go(self, keeping: Callable[[int], Floats]) -> list[Floats]:
        """Return for each period the later cost of a mode kept through it, by node and mode.

        `keeping(index)` is what a mode costs during a period, by node and mode.
        """
        prices = self.problem.prices
        costs_to_go: list[Floats] = [np.zeros((len(self.nodes), prices.shape[1]))]
        for index in range(len(prices) - 1, 0, -1):
            self._control.check()
            values = np.minimum(keeping(index) + costs_to_go[-1], prices[index])
            costs_to_go.append(self._transitions[index - 1] @ values)
        return costs_to_go[::-1]

    def kept_shapes(self, keeping: Callable[[int], Floats], costs_to_go: list[Floats]) -> Floats:
        """Return the expected total shape kept in each period, when each mode stops at its best."""
        problem, totals = self.problem, []
        places, shares = self.locate(problem.shapes)
        chances, modes = np.zeros_like(costs_to_go[0]), np.arange(len(places))
        chances[places, modes], chances[places + 1, modes] = 1 - shares, shares
        for index, to_go in enumerate(costs_to_go):
            self._control.check()
            if index:
                chances = self._transitions[index - 1].T @ chances
            chances *= keeping(index) + to_go <= problem.prices[index]
            totals.append((self.nodes * chances.sum(axis=1)).sum())
        return np.array(totals)


def _chord_quadrature(shapes: Floats, odds: float, tail_exponent: float) -> tuple[Floats, Floats]:
    """Return failure counts and weights that cannot overstate a concave, increasing function.

    Where a row skips counts, each count's probability is split between the nodes beside it so that
    its mean is kept. The weights are then second differences of the stop-loss transform.
    """
    counts, weights = quadrature(shapes, odds, tail_exponent, quadrature_size(odds, 32))
    skips = counts[:, -1] - counts[:, 0] > counts.shape[1] - 1
    nodes = counts[skips]
    beyond = -np.diff(stop_loss(shapes[skips, None], odds, nodes)) / np.diff(nodes)
    weights[skips] = -np.diff(beyond, prepend=1.0, append=0.0)
    return counts, weights
