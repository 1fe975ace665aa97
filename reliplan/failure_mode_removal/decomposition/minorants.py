"""Lines that lie below a period's expected cost, as a function of the total shape kept.

A convex cost lies above its tangents. Any other lies above the tangents of its convex envelope.
Under a cap, the envelope over all shapes would be flat. So it is taken only up to a *ceiling*: the
total shape had no mode been removed, which is random but which no policy can exceed or influence.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.failure_mode_removal.decomposition.rollout import curve_error
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.interpolation import PiecewiseCubic
from reliplan.predictive.negative_binomial import stop_loss, survival

_NODES = 2048
# The shares of the greatest slope among which one line for all paths is chosen.
_SLOPE_SHARES = np.append(0.0, np.geomspace(1e-3, 1, 255))


class Minorants(Protocol):
    def common_line(self, total: float) -> tuple[float, float]:
        """Return the mean intercept and the slope of a line for all paths, best near `total`."""

    def common_intercepts(self, total: float, ceilings: Floats) -> Floats:
        """Return that line's intercept on paths with these ceilings."""

    def lines(self, totals: Floats, ceilings: Floats) -> tuple[Floats, Floats]:
        """Return the intercept and the slope of each path's own line, best near its total."""


def minorants_of(problem: Problem, index: int, curve: PiecewiseCubic) -> Minorants:
    convex = problem.stages[index].count_cost.is_convex
    return (_Tangents if convex else _Envelopes)(problem, index, curve)


class _Tangents:
    def __init__(self, problem: Problem, index: int, curve: PiecewiseCubic) -> None:
        self._problem, self._stage, self._curve = problem, problem.stages[index], curve

    def common_line(self, total: float) -> tuple[float, float]:
        intercept, slope = self.lines(np.array(total), np.array(np.inf))
        return float(intercept), float(slope)

    def common_intercepts(self, total: float, ceilings: Floats) -> Floats:
        return np.full(ceilings.shape, self.common_line(total)[0])

    def lines(self, totals: Floats, ceilings: Floats) -> tuple[Floats, Floats]:
        cost, odds = self._stage.count_cost, self._stage.odds
        slopes = np.clip(self._curve.slope(totals), cost.slope * odds, cost.max_slope * odds)
        costs = self._curve(totals)
        return np.minimum(costs - curve_error(self._problem, costs) - slopes * totals, 0.0), slopes


class _Envelopes:
    """The cost is replaced by a polygon just below it, and ceilings are rounded up to its nodes."""

    def __init__(self, problem: Problem, index: int, curve: PiecewiseCubic) -> None:
        stage, today, top = problem.stages[index], problem.total_shape, curve.nodes[-1]
        spread = np.geomspace(today, top, _NODES // 2), np.linspace(0, today, _NODES // 2)
        nodes = np.unique(np.concatenate([curve.nodes, *spread]))
        costs, thirds = curve(nodes), np.array([[1 / 3], [2 / 3]])
        chords = costs[:-1] + thirds * np.diff(costs)
        # A cubic strays from its chord by at most 1.7 times what it does at the thirds.
        strays = 1.7 * abs(chords - curve(nodes[:-1] + thirds * np.diff(nodes))).max(axis=0)
        costs -= np.maximum(np.append(strays, 0), np.append(0, strays))
        self._nodes, self._costs = nodes, costs - curve_error(problem, costs)
        self._least_slope = stage.count_cost.slope * stage.odds
        steepest = float((np.diff(curve.values) / np.diff(curve.nodes)).max())
        self._slopes = self._least_slope + max(steepest - self._least_slope, 0) * _SLOPE_SHARES
        # The ceiling is today's shape plus the failures since.
        ceiling = np.array(today), problem.starts[index, 0] / problem.rates[0, 0]
        passed = survival(*ceiling, np.maximum(np.floor(nodes[:-1] - today), -1))
        chances = -np.diff(passed, prepend=1.0, append=0.0)
        beyond = (self._slopes - self._least_slope) * stop_loss(*ceiling, top - today)
        self._mean_intercepts = self._intercepts(self._slopes[:, None]) @ chances - beyond

    def _intercepts(self, slopes: Floats) -> Floats:
        """Return the highest intercept that keeps a line below the cost up to each node."""
        return np.minimum.accumulate(self._costs - slopes * self._nodes, axis=-1)

    def _best(self, total: float) -> int:
        return int(np.argmax(self._mean_intercepts + self._slopes * total))

    def common_line(self, total: float) -> tuple[float, float]:
        best = self._best(total)
        return float(self._mean_intercepts[best]), float(self._slopes[best])

    def common_intercepts(self, total: float, ceilings: Floats) -> Floats:
        slope = self._slopes[self._best(total)]
        return self._intercepts(slope)[self._places(ceilings)] - self._beyond(slope, ceilings)

    def lines(self, totals: Floats, ceilings: Floats) -> tuple[Floats, Floats]:
        # Descend the lower hull from the ceiling to the last vertex above the total.
        right = self._places(ceilings)
        for ancestors in reversed(self._hull_ancestors):
            further = ancestors[right]
            right = np.where(self._nodes[further] > totals, further, right)
        left = self._hull_ancestors[0][right]
        rises = self._costs[right] - self._costs[left]
        slopes = rises / (self._nodes[right] - self._nodes[left])
        intercepts = self._costs[left] - slopes * self._nodes[left]
        return intercepts - self._beyond(slopes, ceilings), slopes

    def _places(self, ceilings: Floats) -> Integers:
        return np.minimum(np.searchsorted(self._nodes, ceilings), len(self._nodes) - 1)

    def _beyond(self, slopes: Floats, ceilings: Floats) -> Floats:
        """Return how far a line can gain on the cost between the last node and the ceiling."""
        outside = np.maximum(ceilings - self._nodes[-1], 0.0)
        return np.asarray(np.maximum(slopes - self._least_slope, 0.0) * outside)

    @cached_property
    def _hull_ancestors(self) -> list[Integers]:
        """For the lower hull of the nodes up to each one: its vertex 1, 2, 4... places earlier.

        Andrew's monotone chain finds the first of these, and doubling finds the rest.
        """
        x, y, previous = self._nodes.tolist(), self._costs.tolist(), [0]
        for new in range(1, len(x)):
            last = new - 1
            while last:
                before = previous[last]
                turn = (y[new] - y[last]) * (x[last] - x[before])
                if turn > (y[last] - y[before]) * (x[new] - x[last]):
                    break
                last = before
            previous.append(last)
        ancestors = [np.array(previous)]
        while ancestors[-1].any():
            ancestors.append(ancestors[-1][ancestors[-1]])
        return ancestors
