"""A catalogue as tables, with a row for each component and a column for each design."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.design_selection.catalogue import DesignFigures, DesignPricer
from reliplan.design_selection.components import AnyDesign
from reliplan.design_selection.search.piecewise_cost import costs_by_length
from reliplan.design_selection.types import DesignSelectionOptimizeRequest
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

_NAMES: dict[str, Any] = {
    "name": True,
    "designs": {"__all__": {"name": True, "modes": {"__all__": {"name"}}}},
}


def least(table: Floats, allowed: Flags) -> Floats:
    """Return each component's least entry among its allowed designs; leading axes are kept."""
    return np.asarray(np.where(allowed, table, np.inf).min(axis=-1))


def with_constant(table: Floats, constant: float) -> Floats:
    """Return the table whose sum over any selection is larger by a constant."""
    shifted = table.copy()
    shifted[0] += constant
    return shifted


class Options:
    """The designs' costs and downtime moments, the budget, and the symmetries among them."""

    def __init__(self, request: DesignSelectionOptimizeRequest) -> None:
        self.request = request
        schedule = request.contract.schedule()
        self.pricer = DesignPricer(request, schedule)
        self.settlements = costs_by_length(schedule, request.fleet_size)
        counts = np.array([len(component.designs) for component in request.components])
        self.exists: Flags = np.arange(counts.max()) < counts[:, None]
        table = np.zeros((*self.exists.shape, len(DesignFigures._fields)))
        table[self.exists] = [
            self.pricer.figures(design, component.quantity, request.method)
            for component in request.components
            for design in component.designs
        ]
        columns: Floats = np.moveaxis(table, -1, 0)
        self.acquisition, repair, fines, self.mean = columns[:4]
        self.rate_variance, self.poisson_variance = columns[4:]
        # What a design costs whatever the others are.
        self.own_cost: Floats = self.acquisition + repair + fines
        budget = request.acquisition_budget
        self.budget = math.inf if budget is None else budget * (1 + BOUNDARY_TOLERANCE)
        self.allowed = self._without_dominated()
        # Groups of components that differ in their names alone.
        self.identical = self._find_identical()

    def designs_of(self, choice: Integers) -> list[AnyDesign]:
        return [c.designs[j] for c, j in zip(self.request.components, choice, strict=True)]

    def variance(self, length: float) -> Floats:
        return np.asarray(self.rate_variance * length**2 + self.poisson_variance * length)

    def highest_price(self) -> float:
        """Return about the most that a unit of mean downtime per unit of time can cost."""
        price = 0.0
        for cost in self.settlements:
            sd = math.sqrt(self.variance(cost.length).max(axis=1).sum())
            spread = sd or 0.05 * cost.length * self.mean.max(axis=1).sum()
            price += cost.length * cost.steepest(spread)
        return price

    def overspending(self) -> Floats:
        """Return the table whose sum over a selection is its acquisition cost less the budget."""
        return with_constant(self.acquisition, -self.budget)

    def _without_dominated(self) -> Flags:
        """Of designs that cause the same downtime, one that is never cheaper is dropped."""
        allowed = self.exists.copy()
        for i, component in enumerate(self.request.components):
            kept: list[int] = []
            count, designs = len(component.designs), component.designs
            for j in np.lexsort((self.acquisition[i, :count], self.own_cost[i, :count])).tolist():
                allowed[i, j] = not any(
                    self.mean[i, k] == self.mean[i, j]
                    and self.acquisition[i, k] <= self.acquisition[i, j]
                    and _failures(designs[k]) == _failures(designs[j])
                    for k in kept
                )
                kept += [j] * bool(allowed[i, j])
        return allowed

    def _find_identical(self) -> list[Integers]:
        groups: dict[str, list[int]] = defaultdict(list)
        for i, component in enumerate(self.request.components):
            groups[component.model_dump_json(exclude=_NAMES)].append(i)
        return [np.array(group) for group in groups.values() if len(group) > 1]

    def breaking_symmetry(self, allowed: Flags) -> Flags:
        """Identical components can trade designs, so theirs are searched in rising order only."""
        allowed, column = allowed.copy(), np.arange(allowed.shape[1])
        for group in self.identical:
            lowest = np.maximum.accumulate(allowed[group].argmax(axis=1))
            from_end = np.maximum.accumulate(allowed[group[::-1], ::-1].argmax(axis=1))[::-1]
            allowed[group] &= (column >= lowest[:, None]) & (column[::-1] >= from_end[:, None])
        return allowed

    def in_order(self, components: Integers, keys: Floats) -> tuple[Integers, Flags]:
        """Sort components by their keys, identical ones together; flag those that follow one."""
        keys, family = keys.copy(), np.arange(len(keys))
        for group in self.identical:
            keys[group], family[group] = keys[group].min(), group[0]
        order = components[np.lexsort((components, family[components], keys[components]))]
        return order, np.diff(family[order], prepend=-1) == 0

    def affordable(self, allowed: Flags) -> Flags:
        """Return the allowed designs that fit the budget beside the cheapest of the others."""
        if not allowed.any(axis=1).all():
            return np.zeros_like(allowed)
        cheapest = least(self.acquisition, allowed)
        fits: Flags = cheapest.sum() - cheapest[:, None] + self.acquisition <= self.budget
        return allowed & fits

    def affordable_switches(self, choice: Integers) -> Flags:
        chosen = self.acquisition[np.arange(len(choice)), choice]
        return np.asarray(chosen.sum() - chosen[:, None] + self.acquisition <= self.budget)


def _failures(design: AnyDesign) -> list[tuple[object, ...]]:
    return [(m.failure_rate, m.rate_factor, m.repair_time, m.outage_share) for m in design.modes]
