"""Every mode's own stopping problem at once, on one grid of shapes, for any cost of keeping it."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from reliplan.arrays import Floats, Integers
from reliplan.failure_mode_removal.problem import Checkpoint, Problem
from reliplan.predictive import quadrature, quadrature_size, reach


class Stopping:
    """Costs are linear between nodes and level past the last, so concave ones are understated."""

    def __init__(self, problem: Problem, size: int, checkpoint: Checkpoint) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        shapes, depth = problem.shapes, problem.depth
        top = float((shapes + reach(shapes, problem.outlook.odds, depth)[1]).max())
        self._low = max(float(shapes.min()), 1e-6)
        self._step = math.log(top / self._low) / (size - 2)
        self.nodes = np.append(0.0, self._low * np.exp(self._step * np.arange(size - 1)))
        self._moves = []
        for stage in problem.stages[:-1]:
            checkpoint()
            starts = self.nodes[1:]
            counts, weights = quadrature(starts, stage.odds, depth, quadrature_size(stage.odds, 24))
            places, shares = self.locate(starts[:, None] + counts)
            rows = np.broadcast_to(np.arange(1, size)[:, None], places.shape).ravel()
            entries = np.concatenate([weights * (1 - shares), weights * shares]).ravel()
            columns = np.concatenate([places, places + 1]).ravel()
            self._moves.append(
                sparse.csr_array((entries, (np.tile(rows, 2), columns)), shape=(size, size))
            )

    def locate(self, shapes: Floats) -> tuple[Integers, Floats]:
        """The node below each shape, and how far the shape lies towards the next."""
        steps = np.log(shapes / self._low) / self._step + 1
        places = np.clip(steps, 0, len(self.nodes) - 2).astype(np.intp)
        shares = (shapes - self.nodes[places]) / np.diff(self.nodes)[places]
        return places, np.minimum(shares, 1.0)

    def read(self, table: Floats, shapes: Floats) -> Floats:
        """A table of nodes by modes, at shapes whose rows are the modes."""
        places, shares = self.locate(shapes)
        modes = table.shape[1]
        places = places * modes + np.arange(modes)[:, None]
        below = table.take(places)
        return np.asarray(below + shares * (table.take(places + modes) - below))

    def futures(self, keeping: Callable[[int], Floats]) -> list[Floats]:
        """For each period, the cost after it of a mode kept through it, by node and mode.

        `keeping(index)` is what a mode costs during a period, by node and mode.
        """
        prices = self._problem.prices
        futures: list[Floats] = [np.zeros((len(self.nodes), prices.shape[1]))]
        for index in range(len(prices) - 1, 0, -1):
            self._checkpoint()
            values = np.minimum(keeping(index) + futures[-1], prices[index])
            futures.append(self._moves[index - 1] @ values)
        return futures[::-1]

    def kept_shapes(self, keeping: Callable[[int], Floats], futures: list[Floats]) -> Floats:
        """The expected total shape kept in each period, when each mode stops at its best."""
        problem, totals = self._problem, []
        places, shares = self.locate(problem.shapes)
        chances, modes = np.zeros_like(futures[0]), np.arange(len(places))
        chances[places, modes], chances[places + 1, modes] = 1 - shares, shares
        for index, future in enumerate(futures):
            self._checkpoint()
            if index:
                chances = self._moves[index - 1].T @ chances
            chances *= keeping(index) + future <= problem.prices[index]
            totals.append((self.nodes * chances.sum(axis=1)).sum())
        return np.array(totals)
