"""A catalogue as tables, with a row for each component and a column for each design."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reliplan.arrays import Flags, Floats, Integers
from reliplan.design_selection.catalogue import DesignPricer, downtime_moments
from reliplan.design_selection.search.piecewise_cost import (
    PiecewiseCost,
    risk_of,
    settlement_cost,
    side_by_side,
)
from reliplan.design_selection.types import DesignSelectionOptimizeRequest
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# The fields of a mode that its downtime does not depend on.
_NOT_OF_DOWNTIME = {
    "name",
    "acquisition_cost",
    "development_cost",
    "repair_cost",
    "replacement_cost",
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

    def __init__(self, request: DesignSelectionOptimizeRequest, pricer: DesignPricer) -> None:
        self.request, self.pricer = request, pricer
        counts = np.array([len(component.designs) for component in request.components])
        self.exists: Flags = np.arange(counts.max()) < counts[:, None]
        figures = [pricer.figures(i, j) for i, j in np.argwhere(self.exists).tolist()]
        self.wearing = any(design.wearing for design in figures)
        self.groups = pricer.horizon.groups(self.wearing)
        # The group with the longest periods.
        self.longest = int(np.argmax([group.length for group in self.groups]))
        self.settlements = [settlement_cost(group, request.fleet_size) for group in self.groups]
        self.acquisition = self._table([f.acquisition for f in figures])
        # The numerical error of what a design adds to the total.
        self.errors = self._table([f.error for f in figures])
        # Of any selection's chance of a penalty, due to the failure counts of its wearing parts.
        self.risk_error = float(self._table([f.probability_error for f in figures]).max(1).sum())
        # The least that a design can cost, whatever the others are.
        self.own_cost = self._table(
            [f.acquisition + f.repair + f.incident_fines - f.error for f in figures]
        )
        # By group of periods, the downtime's mean and variance as the method sees them.
        self.means, self.variances = self._table(
            downtime_moments(figures, self.groups, request.method)
        )
        # The mean downtime per unit of time, over all periods.
        weights = np.array([len(group.periods) for group in self.groups])
        time = weights @ [group.length for group in self.groups]
        self.mean: Floats = np.tensordot(weights, self.means, 1) / time
        budget = request.acquisition_budget
        self.budget = math.inf if budget is None else budget * (1 + BOUNDARY_TOLERANCE)
        self.allowed = self._without_dominated()
        # Groups of components that differ in their names alone.
        self.identical = self._find_identical()

    def _table(self, by_design: ArrayLike) -> Floats:
        """Spread the last axis of the values over two, for component and design."""
        values = np.asarray(by_design, dtype=float)
        table = np.zeros((*values.shape[:-1], *self.exists.shape))
        table[..., self.exists] = values
        return table

    @cached_property
    def risks(self) -> list[PiecewiseCost]:
        return [risk_of(group) for group in self.groups]

    def risks_given(self, survival: Floats) -> Floats:
        """Return each group's risk, given the chances of passing the corners of all the `risks`."""
        owners, _, _, shares = side_by_side(self.risks)
        by_group = shares[:, None] * (owners[:, None] == np.arange(len(self.risks)))
        return np.asarray(survival @ by_group + [risk.at_zero for risk in self.risks])

    def fined_settlements(self, group: int, fine: float) -> list[PiecewiseCost]:
        """Return the settlements, with a fine added for passing one group's threshold."""
        costs = self.settlements.copy()
        if fine:
            costs[group] = costs[group].plus(self.risks[group], fine)
        return costs

    def highest_price(self) -> float:
        """Return about the most that a unit of mean downtime per unit of time can cost."""
        price = 0.0
        for cost, means, variances in zip(
            self.settlements, self.means, self.variances, strict=True
        ):
            spread = math.sqrt(variances.max(axis=1).sum()) or 0.05 * means.max(axis=1).sum()
            price += cost.length * cost.steepest(spread)
        return price

    def highest_total(self) -> float:
        """Return a total that every selection stays well below."""
        total = (self.own_cost + 2 * self.errors).max(axis=1).sum()
        for cost, means in zip(self.settlements, self.means, strict=True):
            total += (
                abs(cost.at_zero) + cost.jumps.sum() + cost.steepest(0) * means.max(axis=1).sum()
            )
        return 1.1 * float(total) or 1.0

    def cheapest_to_buy(self) -> Integers:
        return np.asarray(np.where(self.allowed, self.acquisition, np.inf).argmin(axis=1))

    def within_budget(self, choices: Integers) -> Integers:
        spent = self.acquisition[np.arange(choices.shape[1]), choices].sum(axis=1)
        return np.asarray(choices[spent <= self.budget])

    def overspending(self) -> Floats:
        """Return the table whose sum over a selection is its acquisition cost less the budget."""
        return with_constant(self.acquisition, -self.budget)

    def _without_dominated(self) -> Flags:
        """Of designs that cause the same downtime, one that is never cheaper is dropped."""
        allowed = self.exists.copy()
        for i, component in enumerate(self.request.components):
            kept: list[int] = []
            count = len(component.designs)
            for j in np.lexsort((self.acquisition[i, :count], self.own_cost[i, :count])).tolist():
                allowed[i, j] = not any(
                    self.mean[i, k] == self.mean[i, j]
                    and self.acquisition[i, k] <= self.acquisition[i, j]
                    and self._downtime_key(i, k) == self._downtime_key(i, j)
                    for k in kept
                )
                kept += [j] * bool(allowed[i, j])
        return allowed

    def _downtime_key(self, i: int, j: int) -> list[object]:
        """Return all that a design's downtime depends on."""
        design, learning = self.request.components[i].designs[j], self.pricer.learning
        return [
            (
                mode.model_dump(exclude=_NOT_OF_DOWNTIME),
                design.redundancy,
                learning.evidence(i, j, k),
            )
            for k, mode in enumerate(design.modes)
        ]

    def _find_identical(self) -> list[Integers]:
        """Compare the figures first, which is quick, and then the designs as they are stated."""
        alike: dict[bytes, list[int]] = defaultdict(list)
        for i in range(len(self.exists)):
            figures = self.exists[i], self.own_cost[i], self.acquisition[i], self.mean[i]
            alike[np.concatenate(figures).tobytes()].append(i)
        groups: dict[tuple[bytes, str], list[int]] = defaultdict(list)
        for figures_key, members in alike.items():
            for i in members if len(members) > 1 else ():
                designs = np.flatnonzero(self.exists[i]).tolist()
                keys = [self._downtime_key(i, j) for j in designs]
                groups[figures_key, repr((self.request.components[i].quantity, keys))].append(i)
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
