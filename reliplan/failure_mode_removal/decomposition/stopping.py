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
from reliplan.numerics.tolerances import HIGH_ACCURACY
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
        shapes, odds = problem.shapes, problem.lengths.sum() / problem.rates[0]
        tops = shapes + count_range(shapes, odds, problem.tail_exponent)[1]
        self._low = max(float(shapes.min()), 1e-6)
        self._step = math.log(tops.max() / self._low) / (size - 2)
        self.nodes = np.append(0.0, self._low * np.exp(self._step * np.arange(size - 1)))
        self._widths = np.diff(self.nodes)
        # Modes whose beliefs have the same rate share their transitions.
        self._groups: list[tuple[Integers | slice, list[sparse.csr_array]]] = []
        for rate in np.unique(problem.rates[0]):
            modes = np.flatnonzero(problem.rates[0] == rate)
            first, last = self.locate(np.array([shapes[modes].min(), tops[modes].max()]))[0]
            rows = np.arange(max(first, 1), last + 2)
            steps = [self._transition(rows, odds) for odds in problem.odds[:-1, modes[0]].tolist()]
            self._groups.append((slice(None) if len(modes) == len(shapes) else modes, steps))

    def _transition(self, rows: Integers, odds: float) -> sparse.csr_array:
        """Return a period's transition matrix for these rows. Higher shapes stay as they are."""
        self._control.check()
        starts, size = self.nodes[rows], len(self.nodes)
        counts, weights = _chord_quadrature(starts, odds, self.problem.tail_exponent)
        places, shares = self.locate(starts[:, None] + counts)
        others, rows = np.arange(rows[-1] + 1, size), rows.repeat(places.shape[1])
        entries = [
            (weights * (1 - shares)).ravel(),
            (weights * shares).ravel(),
            np.ones(len(others)),
        ]
        where = (
            np.concatenate([rows, rows, others]),
            np.concatenate([places.ravel(), places.ravel() + 1, others]),
        )
        return sparse.csr_array((np.concatenate(entries), where), shape=(size, size))

    def locate(self, shapes: Floats) -> tuple[Integers, Floats]:
        """Return the node below each shape, and how far the shape lies towards the next."""
        steps = np.log(shapes / self._low) / self._step + 1
        places = np.clip(steps, 0, len(self.nodes) - 2).astype(np.intp)
        shares = (shapes - self.nodes.take(places)) / self._widths.take(places)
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
            for modes, steps in self._groups:
                values[:, modes] = steps[index - 1] @ values[:, modes]
            costs_to_go.append(values)
        return costs_to_go[::-1]

    def solve_linear(self, slopes: Floats) -> tuple[float, list[Floats]]:
        """Return a lower bound and the costs to go, for costs per shape by period and mode."""
        costs_to_go = self.costs_to_go(lambda index: slopes[index] * self.nodes[:, None])
        shapes = self.problem.shapes
        kept = slopes[0] * shapes + self.read(costs_to_go[0], shapes[:, None])[:, 0]
        # The margin covers rounding, and the counts below a quadrature's range.
        total = float(np.minimum(kept, self.problem.prices[0]).sum()) * (1 - HIGH_ACCURACY)
        return total, costs_to_go

    def margins(self, slopes: Floats, costs_to_go: list[Floats], paths: list[Floats]) -> Floats:
        """Return what keeping costs more than removing, by period, mode and path."""
        by_period = zip(slopes, paths, costs_to_go, self.problem.prices, strict=True)
        return np.array(
            [
                slope[:, None] * shapes + self.read(to_go, shapes) - prices[:, None]
                for slope, shapes, to_go, prices in by_period
            ]
        )

    def kept_shapes(self, slopes: Floats, costs_to_go: list[Floats]) -> Floats:
        """Return the expected total shape that a homogeneous problem keeps in each period."""
        problem, totals = self.problem, []
        places, shares = self.locate(problem.shapes)
        chances, modes = np.zeros_like(costs_to_go[0]), np.arange(len(places))
        chances[places, modes], chances[places + 1, modes] = 1 - shares, shares
        for index, to_go in enumerate(costs_to_go):
            self._control.check()
            if index:
                chances = self._groups[0][1][index - 1].T @ chances
            chances *= slopes[index] * self.nodes[:, None] + to_go <= problem.prices[index]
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
