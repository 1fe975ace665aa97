"""What each component could be: its options and the points of its grids, as arrays."""

import hashlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Distribution, GeneralizedErlang, moments, phase_rates
from reliplan.errors import Fault, InputError, refuse
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import LARGEST
from reliplan.standby_design.types import (
    MAX_CANDIDATES,
    ChosenComponent,
    OpenComponent,
    RateGrid,
)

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
        count = len(component.options) + sum(map(_grid_size, component.grids))
        phases = [len(grid.phases) for grid in component.grids]
        phases += [len(phase_rates(option.lifetime)) for option in component.options]
        total += count * max(*phases, 10) // 10
        if total > MAX_CANDIDATES:
            raise InputError(
                f"With this component there are over {MAX_CANDIDATES:,} distinct lifetimes to"
                " choose from, which is the limit (a component with n > 10 phases counts n / 10"
                " times); use fewer rates or phases",
                "components",
                index,
            )
    return total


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


def _rate_labels(rates: Floats) -> Labels:
    return mix64(rates.view(np.uint64))


def _grid_points(grid: RateGrid, control: Control) -> tuple[Floats, Floats, Labels]:
    """Return the rates, cost and label of each distinct lifetime, in its cheapest order."""
    rates, costs, labels = np.empty((1, 0)), np.array([grid.base_cost]), np.zeros(1, np.uint64)
    for phase in grid.phases:
        control.check()
        choices = np.unique(phase.rates)
        prices = phase.coefficient * choices ** (-phase.exponent if phase.coefficient else 0)
        costs = np.add.outer(costs, prices).ravel()
        labels = np.add.outer(labels, _rate_labels(choices)).ravel()
        kept = cheapest_of_each(labels, costs)
        before, choice = np.divmod(kept, len(choices))
        rates = np.column_stack([rates[before], choices[choice]])
        costs, labels = costs[kept], labels[kept]
    return rates, costs, labels


class Candidates:
    """A component's distinct lifetimes, each at its lowest price, the shortest mean first."""

    def __init__(self, component: OpenComponent, matters: bool, control: Control) -> None:
        self._component = component
        parts = []
        for option in component.options:
            own: Floats = np.array([phase_rates(option.lifetime)], dtype=float)
            label = _rate_labels(own).sum() if own.size else label_of(option.lifetime)
            parts.append((own, np.array([option.cost]), np.array([label], np.uint64)))
        parts += [_grid_points(grid, control) for grid in component.grids]
        width = max(part[0].shape[1] for part in parts)
        costs = np.concatenate([part[1] for part in parts]).astype(float)
        labels = np.concatenate([part[2] for part in parts])
        sources = np.repeat(np.arange(len(parts)), [len(part[1]) for part in parts])
        # An infinite rate is no phase at all.
        rates = np.full((len(costs), width), np.inf)
        for source, part in enumerate(parts):
            rates[sources == source, : part[0].shape[1]] = part[0]
        mean_and_variance = np.column_stack([(1 / rates).sum(axis=1), (1 / rates**2).sum(axis=1)])
        for index, option in enumerate(component.options):
            if not phase_rates(option.lifetime):
                mean_and_variance[index] = moments(option.lifetime)
        kept = cheapest_of_each(labels, costs) if matters else np.array([costs.argmin()])
        kept = kept[np.argsort(mean_and_variance[kept, 0], kind="stable")]
        self.count = len(kept)
        self.costs: Floats = costs[kept]
        self.labels: Labels = labels[kept]
        self.rates: Floats = rates[kept]
        self.phases: Integers = np.isfinite(self.rates).sum(axis=1)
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
                option, lifetime = options[source].name, options[source].lifetime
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
