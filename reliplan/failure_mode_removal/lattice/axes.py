"""The failure counts of one mode that a period's lattice holds, and the step to the next."""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.failure_mode_removal.problem import Problem
from reliplan.predictive import log_weights, quadrature, quadrature_size, reach

_CANDIDATES = 1024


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
        interpolates. Counts beyond its ends stand for the ends.
        """
        nodes, rows = later.counts, len(self.counts)
        size = quadrature_size(odds, min(max(8192 // rows, 64), 256))
        failures, weights = quadrature(self.base + self.counts, odds, depth, size)
        reached = np.clip(self.counts[:, None] + failures, nodes[0], nodes[-1])
        order = min(len(nodes), 4)
        first = np.clip(np.searchsorted(nodes, reached, "right") - 2, 0, len(nodes) - order)
        stencil = [nodes[first + offset] for offset in range(order)]
        places = first + 1 + later.size * np.arange(1, rows + 1)[:, None]
        matrix = np.zeros(self.size * later.size)
        matrix[0] = 1
        for offset, node in enumerate(stencil):
            share = weights
            for other in stencil[:offset] + stencil[offset + 1 :]:
                share = share * ((reached - other) / (node - other))
            matrix += np.bincount((places + offset).ravel(), share.ravel(), len(matrix))
        return matrix.reshape(self.size, later.size)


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


def axis_of(shape: float, odds: float, low: float, high: float, most: int) -> Axis:
    """At most `most` counts, densest where they are likeliest after a time with these odds."""
    if high - low < most:
        return Axis(shape, np.arange(low, high + 1))
    counts = np.unique(np.rint(low + (high - low) * np.linspace(0, 1, _CANDIDATES) ** 3))
    logs = log_weights(shape, odds, counts)
    # A cubic's error goes with the fourth power of the spacing.
    density = np.exp(np.maximum(logs - logs.max(), -16) / 4)
    density = (density[1:] + density[:-1]) / 2
    for _ in range(12):
        density *= (most - 1) / (np.minimum(density, 1) @ np.diff(counts))
    places = np.append(0.0, np.cumsum(np.minimum(density, 1) * np.diff(counts)))
    chosen = np.interp(np.linspace(0, places[-1], most), places, counts)
    return Axis(shape, np.unique(np.rint(chosen)))
