"""The total by the exact method.

Past its last corner the settlement follows a line, whose expectation is linear in the choices. The
rest is a weighted sum of values of the downtime's generating function, which is the product of
the chosen designs' own. Where repair times share no step, `rounding_noise` lowers the weights.
"""

import copy
from itertools import islice

import numpy as np

from reliplan.arrays import Complexes, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.search.design_lattice import DesignLattice, Purpose
from reliplan.design_selection.search.objective import Objective, Region, Transforms
from reliplan.design_selection.search.options import Options, least, with_constant
from reliplan.downtime.discretisation import snapped
from reliplan.downtime.resolution import rounding_error
from reliplan.downtime.tail import tail_end
from reliplan.numerics.tolerances import SUM_ROUNDING, UNCOVERED_NOISE

# A refined lattice has this many times the points.
_REFINEMENT = 8
# Without point masses, lowering a jump takes much less than this off its probability.
_SMOOTH_UNDERSTATEMENT = 0.03


class _Group:
    """One group of periods: every design's sources, and the corners within their reach."""

    def __init__(self, options: Options, index: int, with_risk: bool, control: Control) -> None:
        self.index, periods = index, options.groups[index]
        stated = [
            [options.pricer.sources(i, j, periods) for j in range(len(component.designs))]
            for i, component in enumerate(options.request.components)
        ]
        flat, moved = snapped([s for designs in stated for design in designs for s in design])
        in_turn = iter(flat)
        self.sources = [[list(islice(in_turn, len(d))) for d in designs] for designs in stated]
        cost = options.settlements[index]
        risk = options.risks[index] if with_risk else cost.up_to(-1.0)
        # All designs together cause more downtime than any selection, so none passes their tail.
        highest = max([*cost.corners, *risk.corners, 0.0])
        end = tail_end(flat, periods.length, highest, control) if flat else -1.0
        self.cost, self.risk = cost.up_to(end), risk.up_to(end)
        # The rounding error of a probability, for a selection's share of all the designs' sources.
        self.rounding = rounding_error(flat, periods.length) / options.exists.shape[1] + 2 * moved


class ExactObjective(Objective):
    combine = np.multiply

    def __init__(self, options: Options, control: Control, *, with_risks: bool = False) -> None:
        self.options = options
        groups = [
            _Group(options, index, with_risks, control) for index in range(len(options.groups))
        ]
        with_corners = [
            group for group in groups if len(group.cost.corners) or len(group.risk.corners)
        ]
        self.is_convex = all(group.cost.is_convex and group.risk.is_convex for group in groups)
        purpose = Purpose.CUTS if self.is_convex else Purpose.RELAXATION
        self.lattices = [
            DesignLattice(
                options, g.sources, g.index, g.cost, g.risk, purpose, 1 / len(with_corners), control
            )
            for g in with_corners
        ]
        intercepts, slopes = np.array([group.cost.asymptote() for group in groups]).T
        by_slope = np.tensordot(slopes, options.means, 1)
        self.linear = with_constant(options.own_cost + by_slope, intercepts.sum())
        # By group, the risk's asymptote: 1, or less where some thresholds are out of reach.
        self._highest_risks = np.array([group.risk.asymptote()[0] for group in groups])
        self._gather_lattices()
        self.risk_error = max(group.rounding for group in groups)
        self.risk_error += 3 * UNCOVERED_NOISE * any(not x.is_exact for x in self.lattices)
        # The money that an error in the probabilities multiplies.
        stake = sum(np.abs(g.cost.kinks) @ g.cost.corners + g.cost.jumps.sum() for g in groups)
        in_sums = SUM_ROUNDING * least(np.abs(self.linear), options.exists).sum()
        self.rounding_error = float(self.risk_error * stake + in_sums)

    def with_fine(self, group: int, fine: float) -> Objective:
        fined = copy.copy(self)
        fined.linear = with_constant(self.linear, fine * self._highest_risks[group])
        fined._weights = self._weights + fine * self._risk_weights * (self._owners == group)
        fined.rounding_error += fine * self.risk_error
        fined.lattices = [copy.copy(lattice) for lattice in self.lattices]
        for lattice in fined.lattices:
            lattice.payoff = lattice.payoff + fine * lattice.risk_payoff * (lattice.group == group)
        return fined

    def refined(self, control: Control) -> Objective | None:
        if all(lattice.is_exact for lattice in self.lattices):
            return None
        finer, share = copy.copy(self), 1 / len(self.lattices)
        finer.lattices = [
            DesignLattice(
                self.options,
                lattice.sources,
                lattice.group,
                lattice.cost,
                lattice.risk,
                Purpose.TOTALS,
                share,
                control,
                lattice.fft.step / _REFINEMENT,
            )
            for lattice in self.lattices
        ]
        finer._gather_lattices()
        pairs = zip(finer.lattices, self.lattices, strict=True)
        return finer if any(new.fft.step < old.fft.step / 2 for new, old in pairs) else None

    def _gather_lattices(self) -> None:
        """Put the lattices' generating functions side by side, keeping no second copy."""
        self.is_exact = all(x.is_exact for x in self.lattices) and not self.options.errors.any()
        # By frequency, its group of periods.
        sizes = [lattice.weights.shape[1] for lattice in self.lattices]
        self._owners = np.repeat([lattice.group for lattice in self.lattices], sizes).astype(int)
        weights = [np.ones((4, 0), dtype=complex), *(lattice.weights for lattice in self.lattices)]
        self._weights, self._unbiased_weights, self._error_weights, self._risk_weights = (
            np.concatenate(weights, axis=1)
        )
        self.transforms = np.zeros((*self.linear.shape, len(self._weights)), dtype=complex)
        for component in reversed(self.transforms) if self.lattices else ():
            row = np.concatenate([lattice.rows.pop() for lattice in self.lattices], axis=1)
            component[: len(row)] = row

    def nonlinear_cost(self, combined: Transforms) -> Floats:
        return np.asarray((combined @ self._weights).real)

    def risks(self, combined: Transforms) -> Floats:
        risks = np.tile(self._highest_risks, (*combined.shape[:-1], 1))
        if self.lattices:
            groups, starts = np.unique(self._owners, return_index=True)
            risks[..., groups] += np.add.reduceat((combined * self._risk_weights).real, starts, -1)
        return risks

    def nonlinear_costs_of_pairs(self, left: Transforms, right: Transforms) -> Floats:
        return np.asarray((left * self._weights).conj().view(float) @ right.view(float).T)

    def switch_estimates(self, choice: Integers) -> tuple[Floats, Floats]:
        totals, errors = super().switch_estimates(choice)
        if not self.is_exact:
            totals += self._expected_after_switches(choice, self._unbiased_weights - self._weights)
            errors += np.abs(self._expected_after_switches(choice, self._error_weights))
        return totals, errors

    @property
    def risk_understatement(self) -> float:
        # A point mass that lies just past a threshold may be left out of the risk altogether.
        inexact = [lattice for lattice in self.lattices if not lattice.is_exact]
        return max((1.0 if x.has_atoms else _SMOOTH_UNDERSTATEMENT for x in inexact), default=0.0)

    def switch_costs_by_lattice(self, choice: Integers) -> list[Floats]:
        """Return for each lattice what a single switch changes in its part of `nonlinear_cost`."""
        starts = np.unique(self._owners, return_index=True)[1]
        costs = self._for_each_switch(
            choice, lambda each: np.add.reduceat((each * self._weights).real, starts, -1)
        )
        return list(np.moveaxis(costs - costs[0, choice[0]], -1, 0))

    def _expected_after_switches(self, choice: Integers, weights: Complexes) -> Floats:
        return self._for_each_switch(choice, lambda combined: (combined @ weights).real)

    def first_cuts(self) -> list[Floats]:
        """A convex cost lies above its first and its last line, and any cost above its start."""
        options = self.options
        slopes = [cost.slope * self.is_convex for cost in options.settlements]
        at_zero = sum(cost.at_zero for cost in options.settlements)
        first = with_constant(options.own_cost + np.tensordot(slopes, options.means, 1), at_zero)
        return [self.linear, first] if self.is_convex else [first]

    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        return [sum((lattice.coupling.cut(point) for lattice in self.lattices), self.linear)]
