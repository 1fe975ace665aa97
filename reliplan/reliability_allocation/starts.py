"""Starting points for the search, by Lagrangian relaxation.

If each unit of expected downtime had one price, every component's best rate would follow from its
own cost alone. As that price rises, these rates trace the trade-off between own cost and downtime.
"""

import numpy as np

from reliplan.arrays import Floats
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.corners import Corners
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.descent import Landscape

_GRID_POINTS = 129
_RANDOM_STARTS = 21
_PRICES = 48
_MOST_CORNERS = 16
_MOST_VALLEYS = 8


class Starts:
    """Holds a grid of rates across each component's range, and its own cost at each."""

    def __init__(
        self, curves: CostCurves, repairs: ComponentRepairs, corners: Corners, lowest: Floats
    ) -> None:
        self._repairs, self._corners = repairs, corners
        gaps = np.geomspace(lowest - curves.floor, curves.high - curves.floor, _GRID_POINTS)
        self.grid = (curves.floor + gaps).clip(lowest, curves.high)
        self.grid[0], self.grid[-1] = lowest, curves.high
        self.grid_costs = curves.variable(self.grid)
        # The least and the most that a further unit of downtime costs. A jump counts as a slope
        # over the downtime below it, or over one repair.
        widths = np.maximum(corners.thresholds, repairs.means.max() or 1.0)
        rises = corners.lengths @ (np.maximum(corners.kinks, 0) + corners.jumps / widths)
        self._least_price = corners.price if corners.is_convex else 0.0
        self._most_price = corners.price + rises

    def _at_price(self, price: float | Floats) -> Floats:
        costs = self.grid_costs + price * self._repairs.downtime_per_rate * self.grid
        return np.asarray(self.grid[costs.argmin(axis=0), np.arange(costs.shape[1])])

    def priced(self, share: float | Floats) -> Floats:
        """Return the best rates at a price this far from the least to the most."""
        return self._at_price(self._least_price + share * (self._most_price - self._least_price))

    def spread(self, given: Floats | None, rng: np.random.Generator) -> list[Floats]:
        """Return the given rates, those at the extreme prices, and three kinds of random ones."""
        starts = [] if given is None else [np.maximum(given, self.grid[0])]
        if (self.grid[0] == self.grid[-1]).all():
            return starts
        starts += [self.priced(0.0), self.priced(1.0)]
        count = self.grid.shape[1]
        for _ in range(_RANDOM_STARTS // 3):
            starts.append(self.grid[rng.integers(_GRID_POINTS, size=count), np.arange(count)])
            starts.append(self.priced(rng.random(count) ** 2))
            starts.append(self.priced(rng.integers(2, size=count).astype(float)))
        return starts

    def valleys(self, landscape: Landscape) -> list[Floats]:
        """Return the cheapest local minima of the whole cost along the trade-off."""
        path = self._trade_off()
        costs = np.array([np.inf, *(landscape.at(rates, None).cost for rates in path), np.inf])
        lows = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
        return list(path[lows[costs[lows + 1].argsort()[:_MOST_VALLEYS]]])

    def _trade_off(self) -> Floats:
        """Return rates in order of rising downtime, closely spaced just below each corner."""
        repairs, corners = self._repairs, self._corners
        savings = -np.diff(self.grid_costs, axis=0)
        downtimes = np.diff(self.grid, axis=0) * repairs.downtime_per_rate
        wanted = (savings > 0) & (downtimes > 0)
        if not wanted.any():
            return self._at_price(0.0)[None]
        # The prices at which some component moves on to its next rate.
        logs = np.log(savings[wanted]) - np.log(downtimes[wanted])
        prices = np.exp(np.quantile(logs, np.linspace(1, 0, _PRICES)).clip(max=600))
        path = np.array([self._at_price(price) for price in [2 * prices[0], *prices, 0.0]])
        means = path @ repairs.downtime_per_rate
        typical = np.array([repairs.typical(repairs.pooled(rates)) for rates in path])
        failures = np.array([repairs.pooled(rates).sum() for rates in path])
        # A large fleet's downtime hardly varies, so its valleys are a few standard deviations wide.
        money = corners.jumps + np.abs(corners.kinks) * corners.thresholds
        heaviest = np.argsort(-money)[:_MOST_CORNERS]
        lengths = corners.lengths[heaviest]
        centres = corners.thresholds[heaviest] / lengths
        sds = np.interp(centres, means, typical * np.sqrt(failures)) / np.sqrt(lengths)
        near = (centres - np.arange(4)[:, None] * sds).ravel().clip(means[0], means[-1])
        targets = np.unique(np.append(means, near))
        return np.array([np.interp(targets, means, rates) for rates in path.T]).T
