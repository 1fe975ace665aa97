"""What each component could be: its options and the points of its grids, as arrays."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Distribution, GeneralizedErlang, moments, phase_rates
from reliplan.errors import Fault, InputError, refuse
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import LARGEST
from reliplan.standby_design.components import (
    ComponentOption,
    OpenComponent,
    RateGrid,
    RedundancyChoices,
    lifetime_of,
)
from reliplan.standby_design.search.scores import COST, RESOURCES
from reliplan.standby_design.types import MAX_CANDIDATES, ChosenComponent, ChosenSubsystem

# Hashes of lifetimes. Unequal lifetimes have equal labels with a chance of about 2^-64.
Labels = NDArray[np.uint64]
# A row for each design and a column for each component: the candidate's index, or `OPEN`.
Designs = Integers
OPEN = -1


def mix64(labels: Labels) -> Labels:
    """Hash by SplitMix64's finaliser. A sum of hashes labels a set, whatever its order."""
    labels = (labels ^ (labels >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    labels = (labels ^ (labels >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(labels ^ (labels >> 31), np.uint64)


def label_of(value: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(value).encode(), digest_size=8).digest())


def cheapest_of_each(labels: Labels, costs: Floats) -> Integers:
    """Return, in order, the position of the cheapest item with each label."""
    order = np.argsort(costs, kind="stable")
    return np.sort(order[np.unique(labels[order], return_index=True)[1]])


def count_candidates(components: Sequence[OpenComponent]) -> int:
    """Bound the number of distinct lifetimes from above. Refuse too many, or too dear a phase."""
    refuse(_price_faults(components))
    total = 0
    for index, component in enumerate(components):
        if component.redundancy:
            count = _configurations(len(component.options), component.redundancy)
            sizes = [component.redundancy.max_units, len(component.options)]
        else:
            count = len(component.options) + sum(map(_grid_size, component.grids))
            sizes = [len(grid.phases) for grid in component.grids]
            sizes += [len(phase_rates(lifetime_of(option, 1))) for option in component.options]
        total += count * max(*sizes, 10) // 10
        if total > MAX_CANDIDATES:
            raise InputError(
                f"With this component there are over {MAX_CANDIDATES:,} distinct lifetimes to"
                " choose from, which is the limit (one with n > 10 phases or units, or a subsystem"
                " with n > 10 options, counts n / 10 times); use fewer of those, or fewer rates",
                "components",
                index,
            )
    return total


def _configurations(options: int, choices: RedundancyChoices) -> int:
    ways = (math.comb(n + options - 1, n) if choices.mixing else options for n in choices.sizes)
    return len(choices.strategies) * sum(ways)


def _grid_size(grid: RateGrid) -> int:
    """Bound the number of multisets of rates, since their order does not change the lifetime."""
    choices = [frozenset(phase.rates) for phase in grid.phases]
    alike = [
        math.comb(len(rates) + choices.count(rates) - 1, len(rates) - 1) for rates in {*choices}
    ]
    rates = len(frozenset().union(*choices))
    return min(math.prod(alike), math.comb(rates + len(choices) - 1, len(choices)))


def _price_faults(components: Sequence[OpenComponent]) -> Iterator[Fault]:
    for c, component in enumerate(components):
        for g, grid in enumerate(component.grids):
            for p, phase in enumerate(grid.phases):
                dearest = (min if phase.exponent > 0 else max)(phase.rates)
                power = -phase.exponent * math.log10(dearest)
                if phase.coefficient and (
                    power > 300
                    or phase.coefficient * 10**power > LARGEST * (1 + BOUNDARY_TOLERANCE)
                ):
                    path = "components", c, "grids", g, "phases", p
                    yield Fault(path, f"At rate {dearest:g} the price exceeds {LARGEST:g}")


def _float_labels(values: Floats) -> Labels:
    return mix64(values.view(np.uint64))


def _grid_points(grid: RateGrid, control: Control) -> tuple[Floats, Floats, Labels]:
    """Return the rates, cost and label of each distinct lifetime, in its cheapest order."""
    rates, costs, labels = np.empty((1, 0)), np.array([grid.base_cost]), np.zeros(1, np.uint64)
    for phase in grid.phases:
        control.check()
        choices = np.unique(phase.rates)
        prices = phase.coefficient * choices ** (-phase.exponent if phase.coefficient else 0)
        costs = np.add.outer(costs, prices).ravel()
        labels = np.add.outer(labels, _float_labels(choices)).ravel()
        kept = cheapest_of_each(labels, costs)
        before, choice = np.divmod(kept, len(choices))
        rates = np.column_stack([rates[before], choices[choice]])
        costs, labels = costs[kept], labels[kept]
    return rates, costs, labels


def usage_of(options: Sequence[ComponentOption], limited: Sequence[str]) -> Floats:
    """Return a row of scores for each option, with only its cost and resources filled in."""
    usage = np.zeros((len(options), RESOURCES.start + len(limited)))
    for row, option in zip(usage, options, strict=True):
        row[COST], row[RESOURCES] = option.cost, [option.resources.get(r, 0) for r in limited]
    return usage


class Candidates(ABC):
    """What a component could be, each choice at its lowest price, the shortest-lived first.

    Choices that take different amounts of a limited resource count as different, and have different
    labels, even if their lifetimes are the same.
    """

    # The cumulative hazard and the moments are 0 in these rows of scores.
    usage: Floats
    labels: Labels
    # The number of exponential phases; 0 for any other lifetime.
    phases: Integers
    # The phases' rates. An infinite rate is no phase at all.
    rates: Floats

    @property
    def count(self) -> int:
        return len(self.usage)

    @property
    def costs(self) -> Floats:
        return self.usage[:, COST]

    def _keep_distinct(
        self, usage: Floats, labels: Labels, matters: bool, life: Floats
    ) -> Integers:
        """Set the usage and the labels of the distinct choices, and return where they stood."""
        labels = labels if matters else np.zeros_like(labels)
        for amounts in usage[:, RESOURCES].T:
            labels = mix64(labels + np.uint64(1)) + _float_labels(amounts + 0.0)
        kept = cheapest_of_each(labels, usage[:, COST])
        kept = kept[np.argsort(life[kept], kind="stable")]
        self.usage, self.labels = usage[kept], labels[kept]
        return kept

    @abstractmethod
    def lifetime(self, index: int) -> Distribution:
        """Return the lifetime that the solver is given for the component."""

    @abstractmethod
    def chosen(self, index: int) -> ChosenComponent | ChosenSubsystem:
        """Describe a choice for the result."""

    @abstractmethod
    def resources(self, index: int) -> dict[str, float]:
        """Return what a choice takes of every resource, limited or not."""


class Products(Candidates):
    """The options and the grids' points of a component without redundancy."""

    def __init__(
        self,
        component: OpenComponent,
        matters: bool,
        mission: float,
        limited: Sequence[str],
        control: Control,
    ) -> None:
        self._component = component
        self._lifetimes = [lifetime_of(option, mission) for option in component.options]
        parts = []
        for option, lifetime in zip(component.options, self._lifetimes, strict=True):
            own: Floats = np.array([phase_rates(lifetime)], dtype=float)
            label = _float_labels(own).sum() if own.size else label_of(lifetime)
            parts.append((own, np.array([option.cost]), np.array([label], np.uint64)))
        parts += [_grid_points(grid, control) for grid in component.grids]
        width = max(part[0].shape[1] for part in parts)
        costs = np.concatenate([part[1] for part in parts]).astype(float)
        labels = np.concatenate([part[2] for part in parts])
        sources = np.repeat(np.arange(len(parts)), [len(part[1]) for part in parts])
        rates = np.full((len(costs), width), np.inf)
        for source, part in enumerate(parts):
            rates[sources == source, : part[0].shape[1]] = part[0]
        mean_and_variance = np.column_stack([(1 / rates).sum(axis=1), (1 / rates**2).sum(axis=1)])
        for index, lifetime in enumerate(self._lifetimes):
            if not phase_rates(lifetime):
                mean_and_variance[index] = moments(lifetime)
        listed = usage_of(component.options, limited)
        usage = np.pad(listed, ((0, len(costs) - len(listed)), (0, 0)))
        usage[:, COST] = costs
        kept = self._keep_distinct(usage, labels, matters, mean_and_variance[:, 0])
        self.rates = rates[kept]
        self.phases = np.isfinite(self.rates).sum(axis=1)
        # The mean and the variance.
        self.moments: Floats = mean_and_variance[kept]
        self._sources = sources[kept]
        self._chosen: dict[int, ChosenComponent] = {}

    def lifetime(self, index: int) -> Distribution:
        return self.chosen(index).lifetime

    def chosen(self, index: int) -> ChosenComponent:
        if index not in self._chosen:
            options, source = self._component.options, int(self._sources[index])
            if source < len(options):
                option, lifetime = options[source].name, self._lifetimes[source]
            else:
                option = self._component.grids[source - len(options)].name
                lifetime = GeneralizedErlang(rates=self.rates[index, : self.phases[index]].tolist())
            self._chosen[index] = ChosenComponent(
                name=self._component.name,
                option=option,
                cost=float(self.costs[index]),
                lifetime=lifetime,
            )
        return self._chosen[index]

    def resources(self, index: int) -> dict[str, float]:
        options, source = self._component.options, int(self._sources[index])
        return options[source].resources if source < len(options) else {}
