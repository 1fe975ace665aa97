"""Requests of design selection."""

from collections.abc import Iterator
from enum import StrEnum
from itertools import chain
from typing import Annotated

from pydantic import Field

from reliplan.contract import Contract
from reliplan.design_selection.components import (
    AnyDesign,
    Component,
    component_faults,
    positions,
    selection_faults,
)
from reliplan.design_selection.history import ContractHistory, history_faults
from reliplan.errors import Fault, InputError
from reliplan.schema import WHOLE, CheckedSchema, Flag, Money, Name, OptimizeFields, Share
from reliplan.simulation import SimulationFields

MAX_COMPONENTS = 5000
MAX_MODES_IN_ALL = 25_000
MAX_FLEET_SIZE = 1_000_000


class DowntimeMethod(StrEnum):
    """How the downtime's distribution is found.

    `exact` convolves. `full_uncertainty` fits a distribution to the mean and variance,
    `partial_uncertainty` does so as if the failure rates were known, and `zero_uncertainty` takes
    the downtime to equal its mean.
    """

    EXACT = "exact"
    FULL_UNCERTAINTY = "full_uncertainty"
    PARTIAL_UNCERTAINTY = "partial_uncertainty"
    ZERO_UNCERTAINTY = "zero_uncertainty"


class SearchMethod(StrEnum):
    """`auto` proves optimality by bounds; `enumerate` evaluates every selection."""

    AUTO = "auto"
    ENUMERATE = "enumerate"


class Catalogue(CheckedSchema):
    """The contract and the design options."""

    contract: Contract
    """The service contract."""
    components: Annotated[list[Component], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The components, in series. Their designs have at most 25,000 failure modes in all."""
    fleet_size: Annotated[int, Field(ge=1, le=MAX_FLEET_SIZE), WHOLE] = 1
    """The number of identical systems under the contract. Costs are those of the whole fleet."""
    method: DowntimeMethod = DowntimeMethod.EXACT
    """How the downtime's distribution is found."""
    history: ContractHistory | None = None
    """What has happened so far under the contract. Costs then cover what remains, valued now."""

    def _faults(self) -> Iterator[Fault]:
        count = sum(len(design.modes) for c in self.components for design in c.designs)
        if count > MAX_MODES_IN_ALL:
            raise InputError(
                f"The designs have {count} failure modes in all; the limit is {MAX_MODES_IN_ALL}",
                "components",
            )
        yield from component_faults(self.components, self.contract.units is not None)
        if self.history:
            yield from history_faults(self.history, self.contract, self.components, self.fleet_size)


class DesignSelectionEvaluateRequest(Catalogue):
    """A catalogue, and one design chosen for each component."""

    selection: Annotated[dict[Name, Name], Field(max_length=MAX_COMPONENTS)] | None = None
    """The design's name by the component's name. A component may be left out if it has one design,
    or if it keeps the one that the `history` has installed."""
    curves: Flag = False
    """Whether each period also gets the downtime's distribution function."""

    def _faults(self) -> Iterator[Fault]:
        # A fault in the installed designs would otherwise be reported of the selection too.
        faults = list(super()._faults())
        chosen = selection_faults(self.components, self._chosen(), "selected", "selection")
        return iter(faults) if faults and self.history else chain(faults, chosen)

    def _chosen(self) -> dict[str, str]:
        return {**(self.history.installed if self.history else {}), **(self.selection or {})}

    def choice(self) -> list[int]:
        """Return the position of each component's chosen design."""
        return positions(self.components, self._chosen())

    def selected_designs(self) -> list[AnyDesign]:
        """The chosen design of each component, in the components' order."""
        return [c.designs[j] for c, j in zip(self.components, self.choice(), strict=True)]


class DesignSelectionOptimizeRequest(OptimizeFields, Catalogue):
    """A catalogue to choose from."""

    acquisition_budget: Money | None = None
    """The most that the whole fleet may cost to acquire, development costs included."""
    relative_gap: Annotated[float, Field(strict=True, ge=0, le=1)] = 1e-6
    """The search ends once no selection can be cheaper by this share of the total."""
    search: SearchMethod = SearchMethod.AUTO
    """How to search. Enumeration takes at most 2^32 selections."""
    curves: Flag = False
    """Whether the evaluation of the answer has the downtime's distribution function."""
    max_penalty_probability: Share | None = None
    """No period's chance of passing its threshold may exceed this."""
    frontier: Flag = False
    """Whether to list the selections that trade expected cost against the worst period's chance of
    passing its threshold. They too keep to the budget and to `max_penalty_probability`."""


class DesignSelectionSimulateRequest(SimulationFields, DesignSelectionEvaluateRequest):
    """A selection to simulate."""
