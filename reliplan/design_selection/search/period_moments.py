"""The total by the two-moment methods, where wear-out gives each period moments of its own.

The cells of `moment_objective` would have two dimensions for each period. Only Jensen's inequality
bounds these totals, so a proof takes not much less than enumeration.
"""

from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.design_selection.search.objective import Objective, Region, Transforms
from reliplan.design_selection.search.options import Options, with_constant
from reliplan.design_selection.search.piecewise_cost import PiecewiseCost, side_by_side
from reliplan.downtime.two_moment import fitted_tail
from reliplan.numerics.tolerances import ROUNDING


class PeriodMomentObjective(Objective):
    """A transform holds the downtime's mean in each group of periods, and then its variances."""

    combine = np.add

    def __init__(self, options: Options, costs: Sequence[PiecewiseCost]) -> None:
        self.options, self._costs = options, costs
        self.is_convex = all(cost.is_convex for cost in costs)
        self.is_exact = not options.errors.any()
        self._by_slope = np.tensordot([cost.slope for cost in costs], options.means, 1)
        at_zero = sum(cost.at_zero for cost in costs)
        self.linear = with_constant(options.own_cost + self._by_slope, at_zero)
        self._groups, self._corners, self._kinks, self._jumps = side_by_side(costs)
        self.transforms = np.moveaxis(
            np.concatenate([options.means, options.variances]), 0, -1
        ).copy()
        size = np.abs(self.linear).max(axis=1).sum() + self._jumps.sum()
        # A falling kink cancels a rising one, so a small total can have large terms.
        size -= np.minimum(self._kinks, 0) @ options.means.max(axis=2).sum(axis=1)[self._groups]
        self.rounding_error = ROUNDING * float(size + np.abs(self._kinks) @ self._corners)

    @property
    def work_per_selection(self) -> float:
        return 10.0 * len(self._corners) + 2 * len(self._costs)

    def _tail(
        self, combined: Transforms, groups: Integers, corners: Floats
    ) -> tuple[Floats, Floats]:
        means, variances = combined[..., groups], combined[..., len(self._costs) + groups]
        return fitted_tail(means, variances / np.where(means > 0, means, 1.0) ** 2, corners)

    def nonlinear_cost(self, combined: Transforms) -> Floats:
        excess, probability = self._tail(combined, self._groups, self._corners)
        return np.asarray(excess @ self._kinks + probability @ self._jumps)

    def risks(self, combined: Transforms) -> Floats:
        groups, corners, *_ = side_by_side(self.options.risks)
        return self.options.risks_given(self._tail(combined, groups, corners)[1])

    def with_fine(self, group: int, fine: float) -> Objective:
        return PeriodMomentObjective(self.options, self.options.fined_settlements(group, fine))

    def first_cuts(self) -> list[Floats]:
        return [self.linear if self.is_convex else self.linear - self._by_slope]

    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        """The cost lies above that of the means if it is convex, and else above its start."""
        if not self.is_convex:
            return self.first_cuts()
        means = self.options.means[self._groups]
        kinks = self._kinks * (np.tensordot(means, point, 2) > self._corners)
        table = self.linear + np.tensordot(kinks, means, 1)
        return [with_constant(table, -float(kinks @ self._corners))]
