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

_REFINEMENT = 8


class ExactObjective(Objective):
    combine = np.multiply

    def __init__(self, options: Options, control: Control) -> None:
        self.options = options
        stated = [
            [options.pricer.sources(design, component.quantity) for design in component.designs]
            for component in options.request.components
        ]
        flat, moved = snapped([s for designs in stated for design in designs for s in design])
        in_turn = iter(flat)
        self._sources = [
            [list(islice(in_turn, len(design))) for design in designs] for designs in stated
        ]
        # All designs together cause more downtime than any selection, so none passes their tail.
        costs = [
            cost.up_to(tail_end(flat, cost.length, cost.corners[-1], control) if flat else -1.0)
            if len(cost.corners)
            else cost
            for cost in options.settlements
        ]
        self.is_convex = all(cost.is_convex for cost in costs)
        cornered = [cost for cost in costs if len(cost.corners)]
        purpose = Purpose.CUTS if self.is_convex else Purpose.RELAXATION
        self.lattices = [
            DesignLattice(options, self._sources, cost, purpose, 1 / len(cornered), control)
            for cost in cornered
        ]
        lines = np.array([cost.asymptote() for cost in costs])
        price = float(lines[:, 1] @ [cost.length for cost in costs])
        self.linear = with_constant(options.own_cost + price * options.mean, lines[:, 0].sum())
        self._gather_lattices()
        stake = sum(np.abs(cost.kinks) @ cost.corners + cost.jumps.sum() for cost in cornered)
        in_probability = rounding_error(flat, max(c.length for c in costs)) / self.linear.shape[1]
        in_sums = SUM_ROUNDING * least(np.abs(self.linear), options.exists).sum()
        in_probability += 0.0 if self.is_exact else 3 * UNCOVERED_NOISE
        self.rounding_error = float((in_probability + 2 * moved) * stake + in_sums)

    def refined(self, control: Control) -> Objective | None:
        if self.is_exact:
            return None
        finer, share = copy.copy(self), 1 / len(self.lattices)
        finer.lattices = [
            DesignLattice(
                self.options,
                self._sources,
                lattice.cost,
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
        """Put the lengths' generating functions side by side, keeping no second copy."""
        self.is_exact = all(lattice.is_exact for lattice in self.lattices)
        weights = [np.ones((3, 0), dtype=complex), *(lattice.weights for lattice in self.lattices)]
        self._weights, self._plain_weights, self._error_weights = np.concatenate(weights, axis=1)
        self.transforms = np.zeros((*self.linear.shape, len(self._weights)), dtype=complex)
        for component in reversed(self.transforms) if self.lattices else ():
            row = np.concatenate([lattice.rows.pop() for lattice in self.lattices], axis=1)
            component[: len(row)] = row

    def nonlinear_cost(self, combined: Transforms) -> Floats:
        return np.asarray((combined @ self._weights).real)

    def nonlinear_costs_of_pairs(self, left: Transforms, right: Transforms) -> Floats:
        return np.asarray((left * self._weights).conj().view(float) @ right.view(float).T)

    def switch_estimates(self, choice: Integers) -> tuple[Floats, Floats]:
        totals, errors = super().switch_estimates(choice)
        if not self.is_exact:
            totals += self._expected_after_switches(choice, self._plain_weights - self._weights)
            errors += np.abs(self._expected_after_switches(choice, self._error_weights))
        return totals, errors

    def switch_costs_by_length(self, choice: Integers) -> list[Floats]:
        """Return for each lattice what a single switch changes in its part of `nonlinear_cost`."""
        owners = np.repeat(range(len(self.lattices)), [x.weights.shape[1] for x in self.lattices])
        changes = []
        for index in range(len(self.lattices)):
            costs = self._expected_after_switches(choice, self._weights * (owners == index))
            changes.append(costs - costs[0, choice[0]])
        return changes

    def _expected_after_switches(self, choice: Integers, weights: Complexes) -> Floats:
        return self._for_each_switch(choice, lambda combined: (combined @ weights).real)

    def first_cuts(self) -> list[Floats]:
        """A convex cost lies above its first and its last line, and any cost above its start."""
        options = self.options
        price = sum(cost.slope * cost.length for cost in options.settlements) * self.is_convex
        at_zero = sum(cost.at_zero for cost in options.settlements)
        first = with_constant(options.own_cost + price * options.mean, at_zero)
        return [self.linear, first] if self.is_convex else [first]

    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        return [sum((lattice.coupling.cut(point) for lattice in self.lattices), self.linear)]
