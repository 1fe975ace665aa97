"""A catalogue as tables, with a row for each component and a column for each design."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.design_selection.catalogue import discounted_length, rates_of
from reliplan.design_selection.types import DesignSelectionOptimizeRequest
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


def least(table: Floats, allowed: Flags) -> Floats:
    """Each component's least entry among its allowed designs; leading axes are kept."""
    return np.asarray(np.where(allowed, table, np.inf).min(axis=-1))


class Options:
    """The designs' costs and downtime rates, the budget, and the symmetries among them."""

    def __init__(self, request: DesignSelectionOptimizeRequest) -> None:
        self.request = request
        self.schedule = request.contract.schedule()
        counts = np.array([len(component.designs) for component in request.components])
        self.exists: Flags = np.arange(counts.max()) < counts[:, None]
        self.designs = [design for c in request.components for design in c.designs]
        table = np.zeros((*self.exists.shape, 6))
        table[self.exists] = [
            (d.acquisition_cost, d.repair_cost, *rates_of(d, request.method)) for d in self.designs
        ]
        self.acquisition, repair, rate, self.mean, self.by_rate, self.by_chance = table.T.transpose(
            0, 2, 1
        )
        self.own_cost: Floats = self.acquisition + repair * rate * discounted_length(self.schedule)
        budget = request.acquisition_budget
        self.budget = math.inf if budget is None else budget * (1 + BOUNDARY_TOLERANCE)
        self.allowed = self._without_dominated()
        self.twins = self._find_twins()

    def _without_dominated(self) -> Flags:
        """Of designs that fail and are repaired alike, one that is never cheaper is dropped."""
        allowed = self.exists.copy()
        for i, component in enumerate(self.request.components):
            kept: list[int] = []
            count, designs = len(component.designs), component.designs
            for j in np.lexsort((self.acquisition[i, :count], self.own_cost[i, :count])).tolist():
                allowed[i, j] = not any(
                    self.mean[i, k] == self.mean[i, j]
                    and self.acquisition[i, k] <= self.acquisition[i, j]
                    and designs[k].failure_rate == designs[j].failure_rate
                    and designs[k].repair_time == designs[j].repair_time
                    for k in kept
                )
                kept += [j] * bool(allowed[i, j])
        return allowed

    def _find_twins(self) -> list[Integers]:
        """Groups of components that differ in their names alone."""
        groups: dict[str, list[int]] = defaultdict(list)
        for i, component in enumerate(self.request.components):
            groups[component.model_dump_json(exclude=_NAMES)].append(i)
        return [np.array(group) for group in groups.values() if len(group) > 1]

    def in_twin_order(self, allowed: Flags) -> Flags:
        """Twins can trade designs, so only selections that list theirs in order are searched."""
        allowed, column = allowed.copy(), np.arange(allowed.shape[1])
        for group in self.twins:
            lowest = np.maximum.accumulate(allowed[group].argmax(axis=1))
            from_end = np.maximum.accumulate(allowed[group[::-1], ::-1].argmax(axis=1))[::-1]
            allowed[group] &= (column >= lowest[:, None]) & (column[::-1] >= from_end[:, None])
        return allowed

    def affordable(self, allowed: Flags) -> Flags:
        """The allowed designs that fit the budget beside the cheapest of the other components."""
        if not allowed.any(axis=1).all():
            return np.zeros_like(allowed)
        cheapest = least(self.acquisition, allowed)
        fits: Flags = cheapest.sum() - cheapest[:, None] + self.acquisition <= self.budget
        return allowed & fits

    def affordable_switches(self, choice: Integers) -> Flags:
        chosen = self.acquisition[np.arange(len(choice)), choice]
        return np.asarray(chosen.sum() - chosen[:, None] + self.acquisition <= self.budget)


_NAMES: dict[str, Any] = {"name": True, "designs": {"__all__": {"name"}}}
