"""The total by the methods that know the downtime's mean and variance alone.

The fitted cost is neither convex nor rising in the mean, so its tangent planes are no cuts and
dominance is no proof. Two facts do hold of the fitted excess over a corner: at a fixed coefficient
of variation it is convex in the mean, and at a fixed mean it rises with the variance. They bound
the cost on a cell of (mean, squared coefficient of variation). Cells where no selection can beat
the incumbent are discarded and the rest refined, as in spatial branch and bound. A plane lowered
until it passes under all that remain is a cut.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.design_selection.search.objective import Objective, Region, Transforms
from reliplan.design_selection.search.options import Options, least, with_constant
from reliplan.design_selection.search.piecewise_cost import PiecewiseCost, side_by_side
from reliplan.downtime.two_moment import fitted_tail, least_fitted_survival
from reliplan.numerics.tolerances import ROUNDING

# Planes are tried around the tangent: shifts of the price of downtime, as shares of the most
# that it can be worth, and factors on the price of variance and on that of the budget.
_SHIFTS = np.array(
    [0, *(sign * size for size in (0.01, 0.04, 0.12, 0.35, 1.5) for sign in (1, -1))]
)
_FACTORS = np.array([1, 0.9, 1.1, 0.65, 1.5, 0, 4])
_BUDGET_FACTORS = (0.5, 0.85, 1, 1.2, 2)
_MOST_CELLS = 600
_MOST_CELLS_TIMES_CORNERS = 200_000
# The planes that give the highest bounds become cuts.
_BEST_PLANES = 7


@dataclass(frozen=True)
class _Cells:
    """Boxes of (mean, each kind of cv²), from `low` to `low` times `ratio`."""

    low: Floats
    ratio: Floats

    def halved(self, axis: int) -> "_Cells":
        ratio, upper = self.ratio.copy(), self.low.copy()
        ratio[axis] = math.sqrt(ratio[axis])
        upper[:, axis] *= ratio[axis]
        return _Cells(np.concatenate([self.low, upper]), ratio)


def _mean_and_cv2(combined: Transforms) -> tuple[Floats, Floats]:
    mean = combined[..., 0]
    return mean, combined[..., 1:] / np.where(mean > 0, mean, 1.0)[..., None] ** 2


class MomentObjective(Objective):
    """A transform holds the mean downtime per unit of time, and the variance per unit squared.

    The latter is taken for the longest period and, if it differs, for the shortest; that of any
    other period is a weighted mean of the two. A method without variance has neither.
    """

    combine = np.add

    def __init__(self, options: Options, costs: Sequence[PiecewiseCost]) -> None:
        self.options = options
        self.is_convex = all(cost.is_convex for cost in costs)
        # What a unit of mean downtime per unit of time costs below the first corners.
        self._first_price = sum(cost.slope * cost.length for cost in costs)
        at_zero = sum(cost.at_zero for cost in costs)
        self.linear = with_constant(options.own_cost + self._first_price * options.mean, at_zero)
        self._lengths = lengths = np.array([cost.length for cost in costs])
        groups, corners, kinks, self._jumps = side_by_side(costs)
        # Divided by its length, each period's downtime has the same mean.
        self._corners, self._kinks = corners / lengths[groups], kinks * lengths[groups]
        extremes = dict.fromkeys(
            [lengths.argmax(), lengths.argmin()] if options.variances.any() else []
        )
        knots = 1 / lengths[list(extremes)]
        mixes = [np.interp(1 / lengths, knots, row) for row in np.eye(len(extremes))]
        self._group_mix = np.reshape(mixes, (len(extremes), len(lengths)))
        self._mix = self._group_mix[:, groups]
        variances = [options.variances[group] / lengths[group] ** 2 for group in extremes]
        self.transforms = np.stack([options.mean, *variances], axis=-1)
        spread = math.sqrt(variances[0].max(axis=1).sum()) if variances else 0.0
        spread = spread or 0.05 * options.mean.max(axis=1).sum()
        self._highest_price = sum(c.length * c.steepest(c.length * spread) for c in costs)
        size = np.abs(self.linear).max(axis=1).sum() + self._jumps.sum()
        size += np.abs(self._kinks).sum() * least(options.mean, options.exists).sum()
        # A falling kink cancels a rising one, so a small total can have large terms.
        size -= np.minimum(self._kinks, 0).sum() * options.mean.max(axis=1).sum()
        self.rounding_error = ROUNDING * float(size)
        self._most_cells = min(_MOST_CELLS, _MOST_CELLS_TIMES_CORNERS // (len(corners) + 1) + 16)

    @property
    def work_per_selection(self) -> float:
        return 10.0 * len(self._corners)

    def _tail(self, mean: Floats, cv2: Floats) -> tuple[Floats, Floats]:
        return fitted_tail(mean[..., None], cv2 @ self._mix, self._corners)

    def nonlinear_cost(self, combined: Transforms) -> Floats:
        excess, probability = self._tail(*_mean_and_cv2(combined))
        return np.asarray(excess @ self._kinks + probability @ self._jumps)

    def risks(self, combined: Transforms) -> Floats:
        mean, cv2 = _mean_and_cv2(combined)
        groups, corners, *_ = side_by_side(self.options.risks)
        cv2, corners = cv2 @ self._group_mix[:, groups], corners / self._lengths[groups]
        return self.options.risks_given(fitted_tail(mean[..., None], cv2, corners)[1])

    def with_fine(self, group: int, fine: float) -> Objective:
        return MomentObjective(self.options, self.options.fined_settlements(group, fine))

    def first_cuts(self) -> list[Floats]:
        if not self.is_convex:
            return [self.linear - self._first_price * self.options.mean]
        return [self.linear, self._by_mean_alone(float(self.options.mean.max(axis=1).sum()))]

    def _by_mean_alone(self, mean: float) -> Floats:
        """By Jensen's inequality, a convex cost is at least that of the mean."""
        kinks = self._kinks * (mean > self._corners)
        table = self.linear + kinks.sum() * self.options.mean
        return with_constant(table, -float(kinks @ self._corners))

    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        mixed = np.tensordot(point, self.transforms, 2)
        highest = -least(-np.moveaxis(self.transforms, -1, 0), region.allowed).sum(axis=1)
        if self.is_convex and not highest[1:].any():
            return [self._by_mean_alone(mixed[0] * factor) for factor in (0.99, 1.0, 1.01)]
        if not highest[0]:
            return [self.linear]
        planes = self._planes(mixed if mixed[0] > 0 else highest)
        supports = self._supports(planes, region)
        offsets = self._offsets(planes, supports, self._root(region, highest), highest, region)
        if not least(self.options.mean, region.allowed).any():
            # A selection without downtime lies in no cell.
            offsets = np.minimum(offsets, 0.0)
        if np.isinf(offsets).any():
            return []
        best = (supports + offsets).argsort()[::-1][:_BEST_PLANES]
        # Planes with only the price of downtime shifted, the widest shifts apart, guard the sides.
        shifted = range(len(_SHIFTS) - 3, 0, -1)
        return [
            with_constant(self.linear + self.transforms @ planes[index], offsets[index])
            for index in dict.fromkeys([*shifted, *best[::-1]])
        ]

    def _planes(self, moments: Floats) -> Floats:
        """Return prices on the mean and the variances, around the cost's slopes at these."""
        steps = np.diag(1e-5 * moments)
        rises = self.nonlinear_cost(moments + steps) - self.nonlinear_cost(moments - steps)
        slopes = rises / (2e-5 * moments)
        # Without variance, a jump within the step is no guide to the slope.
        slopes[0] = min(slopes[0], self._highest_price)
        prices = [factor * slopes[1:] for factor in _FACTORS[: None if len(moments) > 1 else 1]]
        if len(moments) > 2:
            prices += [prices[0] * tilt for tilt in ((0, 2), (2, 0), (0.7, 1.3), (1.3, 0.7))]
        shifts = slopes[0] + _SHIFTS * (self._highest_price - self._first_price * self.is_convex)
        return np.array([(shift, *price) for price, shift in itertools.product(prices, shifts)])

    def _supports(self, planes: Floats, region: Region) -> Floats:
        """Return for each plane the least that the linear cost and the priced moments add up to."""
        tables = self.linear + np.moveaxis(self.transforms @ planes.T, -1, 0)
        supports = least(tables, region.allowed).sum(axis=1)
        if region.budget_price:
            over = region.budget_price * self.options.overspending()
            for factor in _BUDGET_FACTORS:
                priced = least(tables + factor * over, region.allowed).sum(axis=1)
                supports = np.maximum(supports, priced)
        return np.asarray(supports)

    def _root(self, region: Region, highest: Floats) -> _Cells:
        """Return one cell that holds every allowed selection with any downtime."""
        lowest = least(np.moveaxis(self.transforms, -1, 0), region.allowed).sum(axis=1)
        if lowest[0] == 0:
            lowest = self.transforms[region.allowed & (self.options.mean > 0)].min(axis=0)
        low = np.append(lowest[0], lowest[1:] / highest[0] ** 2)
        high = np.append(highest[0], highest[1:] / lowest[0] ** 2)
        return _Cells(low[None], high / low)

    def _offsets(
        self, planes: Floats, supports: Floats, cells: _Cells, highest: Floats, region: Region
    ) -> Floats:
        """Return how high each plane can be laid under the cost, on the cells that matter."""
        while True:
            room = self._room(planes, cells)
            variances = cells.low[:, 1:] * cells.low[:, :1] ** 2
            possible = (variances <= highest[1:] * 1.000001).all(axis=1)
            kept = region.promising(np.where(possible, (room + supports).max(axis=1), np.inf))
            # The last axis is a variance, unless there is none.
            narrow = np.log(cells.ratio[-(len(highest) - 1) :]).max() < 1e-4
            if not kept.any() or kept.sum() > self._most_cells or narrow:
                return np.asarray(room[kept].min(axis=0, initial=np.inf))
            cells = _Cells(cells.low[kept], cells.ratio)
            cv2 = float(np.median(cells.low[:, 1]) * cells.ratio[1]) if len(highest) > 1 else 1.0
            while len(cells.low) < max(2 * kept.sum(), 64):
                widths = np.log(cells.ratio)
                # At a kink, a bound's slack grows with the square of the width in the mean, but
                # with the width itself in the variance. At a jump it grows with both widths.
                if not self._jumps.any():
                    widths[0] *= min(widths[0] * (1 + 0.25 / cv2), 2.0)
                cells = cells.halved(int(widths.argmax()))

    def _room(self, planes: Floats, cells: _Cells) -> Floats:
        """Return for each cell and plane a lower bound on the fitted cost less the plane."""
        means = cells.low[:, 0], cells.low[:, 0] * cells.ratio[0]
        low_cv2, high_cv2 = cells.low[:, 1:], cells.low[:, 1:] * cells.ratio[1:]
        middle = means[0] * math.sqrt(cells.ratio[0])
        # The convex kinks lie above their tangent at the middle.
        rising, falling = np.maximum(self._kinks, 0), np.minimum(self._kinks, 0)
        excess, probability = self._tail(middle, low_cv2)
        intercept = -(probability * self._corners) @ rising
        slope = (excess @ rising - intercept) / middle
        if self._jumps.any():
            spreads = low_cv2 @ self._mix, high_cv2 @ self._mix
            survival = least_fitted_survival(means[0][:, None], *spreads, self._corners)
            intercept = intercept + survival @ self._jumps
        # Each further term is concave in the mean, so the least of the sum lies at an end.
        ends = []
        for mean in means:
            cost = intercept + slope * mean
            if falling.any():
                cost += self._tail(mean, high_cv2)[0] @ falling
            priced = np.outer(mean, planes[:, 0])
            priced += (high_cv2 * (mean**2)[:, None]) @ np.maximum(planes[:, 1:], 0).T
            below_square = (2 * mean - middle) * middle
            priced += (low_cv2 * below_square[:, None]) @ np.minimum(planes[:, 1:], 0).T
            ends.append(cost[:, None] - priced)
        return np.asarray(np.minimum(*ends))
