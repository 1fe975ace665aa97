"""The total by the methods that know the downtime's mean and variance alone.

The fitted excess is neither convex nor rising in the mean, so its tangent planes are no cuts and
dominance is no proof. Two facts do hold: at a fixed coefficient of variation the excess is convex
in the mean, and at a fixed mean it rises with the variance. They bound it on a cell of (mean,
squared coefficient of variation). Cells where no selection can beat the incumbent are discarded
and the rest refined; a plane lowered until it passes under all that remain is a cut.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.design_selection.search.objective import Objective, Region, States, with_constant
from reliplan.design_selection.search.options import Options, least
from reliplan.design_selection.search.relaxation import overspending
from reliplan.downtime.two_moment import fitted_tail

# Planes are tried around the tangent: shifts of the price of downtime, as shares of the most
# that it can be worth, and factors on the price of variance and on that of the budget.
_SHIFTS = np.array(
    [0, *(sign * size for size in (0.01, 0.04, 0.12, 0.35, 1.5) for sign in (1, -1))]
)
_FACTORS = np.array([1, 0.9, 1.1, 0.65, 1.5, 0, 4])
_BUDGET_FACTORS = (0, 0.5, 0.85, 1, 1.2, 2)
_MOST_CELLS = 600
_NEAREST = 7


@dataclass(frozen=True)
class _Cells:
    """Boxes of (mean, cv² of each kind), from `low` to `low` times `ratio`."""

    low: Floats
    ratio: Floats

    def halved(self, axis: int) -> "_Cells":
        ratio, upper = self.ratio.copy(), self.low.copy()
        ratio[axis] = math.sqrt(ratio[axis])
        upper[:, axis] *= ratio[axis]
        return _Cells(np.concatenate([self.low, upper]), ratio)


class MomentObjective(Objective):
    """The traits are the mean downtime per unit of time, and the variance per unit squared.

    The latter is taken for the longest period and, if it differs, for the shortest; that of any
    other period is a weighted mean of the two.
    """

    combine = np.add

    def __init__(self, options: Options) -> None:
        self.options = options
        stakes: dict[tuple[float, float], float] = defaultdict(float)
        bonus_price = bonus_base = 0.0
        for period in options.schedule:
            stake = period.end_discount * (period.penalty_rate - period.bonus_rate)
            stakes[period.length, period.threshold] += stake
            bonus_price += period.end_discount * period.bonus_rate * period.length
            bonus_base += period.end_discount * period.bonus_rate * period.threshold
        self.linear = with_constant(options.own_cost + bonus_price * options.mean, -bonus_base)
        lengths, thresholds = np.array(list(stakes)).T
        # Scaled by its length, each period's downtime has the same mean.
        self._thresholds, self._stakes = (
            thresholds / lengths,
            np.array([*stakes.values()]) * lengths,
        )
        extremes = np.unique([1 / lengths.max(), 1 / lengths.min()])
        self._mix = np.array(
            [np.interp(1 / lengths, extremes, row) for row in np.eye(len(extremes))]
        )
        variances = options.by_rate[..., None] + options.by_chance[..., None] * extremes
        self.traits = np.concatenate([options.mean[..., None], variances], axis=-1)
        size = np.abs(self.linear).max(axis=1).sum()
        self.noise = 1e-13 * float(
            size + self._stakes.sum() * least(options.mean, options.exists).sum()
        )

    @property
    def price_of_selection(self) -> float:
        return 10.0 * len(self._stakes)

    def _tail(self, mean: Floats, cv2: Floats) -> tuple[Floats, Floats]:
        return fitted_tail(mean[..., None], cv2 @ self._mix, self._thresholds)

    def settle(self, states: States) -> Floats:
        mean = states[..., 0]
        cv2 = states[..., 1:] / np.where(mean > 0, mean, 1.0)[..., None] ** 2
        return np.asarray(self._tail(mean, cv2)[0] @ self._stakes)

    def first_cuts(self) -> list[Floats]:
        return [self.linear, self._by_mean_alone(float(self.options.mean.max(axis=1).sum()))]

    def _by_mean_alone(self, mean: float) -> Floats:
        """By Jensen's inequality, the excess is at least that of the mean."""
        stakes = self._stakes * (mean > self._thresholds)
        table = self.linear + stakes.sum() * self.options.mean
        return with_constant(table, -float(stakes @ self._thresholds))

    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        state = np.tensordot(point, self.traits, 2)
        by_trait = np.moveaxis(self.traits, -1, 0)
        highest = -least(-by_trait, region.allowed).sum(axis=1)
        if not highest[1:].any():
            return [self._by_mean_alone(state[0] * factor) for factor in (0.99, 1.0, 1.01)]
        planes = self._planes(state if state[0] > 0 else highest)
        supports = self._supports(planes, region)
        offsets = self._offsets(planes, supports, self._root(region, highest), highest, region)
        if not least(self.options.mean, region.allowed).any():
            # A selection without downtime lies in no cell.
            offsets = np.minimum(offsets, 0.0)
        if np.isinf(offsets).any():
            return []
        best = (supports + offsets).argsort()[::-1][:_NEAREST]
        flanks = np.arange(len(_SHIFTS))[1::2] + np.array([[0], [1]])
        return [
            with_constant(self.linear + self.traits @ planes[index], offsets[index])
            for index in dict.fromkeys([*flanks.T.ravel()[-3::-1], *best[::-1]])
        ]

    def _planes(self, state: Floats) -> Floats:
        """Prices on the traits, around the slopes at a state; those of variance never negative."""
        steps = np.diag(1e-5 * state)
        slopes = (self.settle(state + steps) - self.settle(state - steps)) / (2e-5 * state)
        prices = [factor * np.maximum(slopes[1:], 0) for factor in _FACTORS]
        if len(state) > 2:
            prices += [prices[0] * tilt for tilt in ((0, 2), (2, 0), (0.7, 1.3), (1.3, 0.7))]
        shifts = slopes[0] + _SHIFTS * self._stakes.sum()
        return np.array([(shift, *price) for price, shift in itertools.product(prices, shifts)])

    def _supports(self, planes: Floats, region: Region) -> Floats:
        """For each plane, the least that the linear cost and the priced traits add up to."""
        tables = self.linear + np.moveaxis(self.traits @ planes.T, -1, 0)
        supports = least(tables, region.allowed).sum(axis=1)
        if region.budget_price:
            over = region.budget_price * overspending(self.options)
            for factor in _BUDGET_FACTORS[1:]:
                priced = least(tables + factor * over, region.allowed).sum(axis=1)
                supports = np.maximum(supports, priced)
        return np.asarray(supports)

    def _root(self, region: Region, highest: Floats) -> _Cells:
        """One cell that holds every allowed selection with any downtime."""
        lowest = least(np.moveaxis(self.traits, -1, 0), region.allowed).sum(axis=1)
        if lowest[0] == 0:
            lowest = self.traits[region.allowed & (self.options.mean > 0)].min(axis=0)
        low = np.append(lowest[0], lowest[1:] / highest[0] ** 2)
        high = np.append(highest[0], highest[1:] / lowest[0] ** 2)
        return _Cells(low[None], high / low)

    def _offsets(
        self, planes: Floats, supports: Floats, cells: _Cells, highest: Floats, region: Region
    ) -> Floats:
        """How high each plane can be laid under the fitted cost, on the cells that matter."""
        while True:
            room = self._room(planes, cells)
            possible = (cells.low[:, 1:] * cells.low[:, :1] ** 2 <= highest[1:] * 1.000001).all(
                axis=1
            )
            kept = region.promising(np.where(possible, (room + supports).max(axis=1), np.inf))
            widths = np.log(cells.ratio)
            if not kept.any() or kept.sum() > _MOST_CELLS or widths[1:].max() < 1e-4:
                return np.asarray(room[kept].min(axis=0, initial=np.inf))
            cells = _Cells(cells.low[kept], cells.ratio)
            # A bound's slack grows with the square of the width in the mean, but with the
            # width itself in the variance.
            curvature = 1 + 0.25 / float(np.median(cells.low[:, 1]) * cells.ratio[1])
            while len(cells.low) < max(2 * kept.sum(), 64):
                widths = np.log(cells.ratio)
                widths[0] *= min(widths[0] * curvature, 2.0)
                cells = cells.halved(int(widths.argmax()))

    def _room(self, planes: Floats, cells: _Cells) -> Floats:
        """For each cell and plane, a lower bound on the fitted cost less the plane."""
        middle = cells.low[:, 0] * math.sqrt(cells.ratio[0])
        excess, probability = self._tail(middle, cells.low[:, 1:])
        intercept = -(probability * self._thresholds) @ self._stakes
        slope = (excess @ self._stakes - intercept) / middle
        # The tangent less the plane is concave in the mean, so its least lies at an end.
        ends = []
        for mean in (cells.low[:, 0], cells.low[:, 0] * cells.ratio[0]):
            corner = np.column_stack(
                [mean, cells.low[:, 1:] * cells.ratio[1:] * mean[:, None] ** 2]
            )
            ends.append((intercept + slope * mean)[:, None] - corner @ planes.T)
        return np.asarray(np.minimum(*ends))
