"""Requests and results of design selection."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from reliplan.contract import Contract, PeriodResult, Units
from reliplan.design_selection.components import (
    AnyDesign,
    Component,
    component_faults,
)
from reliplan.errors import Fault, InputError, refuse
from reliplan.result import Result
from reliplan.schema import WHOLE, Flag, Money, Name, OptimizeFields, Schema
from reliplan.simulation import CostSimulationResult, Measure, SimulationFields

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


class Catalogue(Schema):
    """The contract and the design options."""

    contract: Contract
    """The service contract."""
    components: Annotated[list[Component], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The components, in series. Their designs have at most 25,000 failure modes in all."""
    fleet_size: Annotated[int, Field(ge=1, le=MAX_FLEET_SIZE), WHOLE] = 1
    """The number of identical systems under the contract. Costs are those of the whole fleet."""
    method: DowntimeMethod = DowntimeMethod.EXACT
    """How the downtime's distribution is found."""

    @model_validator(mode="after")
    def _check_catalogue(self) -> Self:
        if (
            count := sum(len(d.modes) for c in self.components for d in c.designs)
        ) > MAX_MODES_IN_ALL:
            raise InputError(
                f"The designs have {count} failure modes in all; the limit is {MAX_MODES_IN_ALL}",
                "components",
            )
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        return component_faults(self.components)


class DesignSelectionEvaluateRequest(Catalogue):
    """A catalogue, and one design chosen for each component."""

    selection: Annotated[dict[Name, Name], Field(max_length=MAX_COMPONENTS)] | None = None
    """The design's name by the component's name. A component with one design may be left out."""
    curves: Flag = False
    """Whether each period also gets the downtime's distribution function."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        unmatched = dict(self.selection or {})
        for component in self.components:
            names = [design.name for design in component.designs]
            chosen = unmatched.pop(component.name, None)
            if chosen not in names and (chosen is not None or len(names) > 1):
                problem = f"No design {chosen!r}" if chosen else "No design is selected"
                listed = ", ".join(map(repr, names[:10]))
                detail = f"{problem} for component {component.name!r}; it has {listed}"
                yield Fault(("selection", component.name), detail)
        for name in unmatched:
            yield Fault(("selection", name), f"There is no component {name!r}")

    def selected_designs(self) -> list[AnyDesign]:
        """The chosen design of each component, in the components' order."""
        selection = self.selection or {}
        return [
            design
            for component in self.components
            for design in component.designs
            if selection.get(component.name, design.name) == design.name
        ]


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


class DesignSelectionSimulateRequest(SimulationFields, DesignSelectionEvaluateRequest):
    """A selection to simulate."""


class DesignSelectionCost(Schema):
    """The whole fleet's expected costs over the contract, in money at its start."""

    total: float
    """Acquisition, repair and penalty, less the bonus."""
    acquisition: float
    """Of all units of the chosen designs, with their development costs."""
    repair: float
    """Of all repairs."""
    penalty: float
    """For downtime above the thresholds, with the incident fines."""
    bonus: float
    """For downtime below the thresholds: positive, and subtracted."""


class ComponentShare(Schema):
    """What one component adds to the cost and to the downtime."""

    name: str
    """The component."""
    design: str
    """Its chosen design."""
    acquisition_cost: float
    """Of its units in the whole fleet, with the development cost, in money."""
    repair_cost: float
    """The expected cost of its repairs over the contract, in money at its start."""
    downtime_mean_share: float
    """Its share of the downtime's mean, from 0 to 1."""
    downtime_variance_share: float
    """Its share of the periods' downtime variances added up, from 0 to 1."""


class DesignSelectionEvaluation(Result):
    """What a selection costs."""

    method: DowntimeMethod
    """The method that gave these figures."""
    cost: DesignSelectionCost
    """The expected costs."""
    periods: list[PeriodResult]
    """The downtime of each period, as the method sees it."""
    components: list[ComponentShare]
    """Each component's part."""
    error_bound: float | None
    """The numerical error of the total, in money: a bound where repair times are constant or
    discrete and share a step, and else a cautious estimate. Null unless the method is `exact`."""
    warnings: list[str]
    """Where the stated accuracy was not reached, and inputs that can hardly be meant."""
    units: Units | None = None
    """The contract's units, if it states them."""


class Switch(Schema):
    """One change of design, with all else as chosen."""

    component: str
    """The component to change."""
    design: str
    """The design that it would get."""
    added_cost: float
    """What the change adds to the total by the method asked for, in money."""
    within_budget: bool
    """Whether the acquisition budget allows it."""


class DesignSelectionOptimum(Result):
    """The cheapest selection, and how far that is proven."""

    feasible: bool
    """False when even the cheapest designs exceed the budget."""
    selection: dict[str, str] | None
    """The design's name by the component's name."""
    evaluation: DesignSelectionEvaluation | None
    """The selection's cost by the method asked for."""
    exact_total: float | None
    """The selection's total by the exact method, in money."""
    lower_bound: float | None
    """No selection within the budget costs less by the method asked for, in money."""
    gap: float | None
    """The total less the lower bound, as a share of the total; null when that is 0."""
    optimal: bool
    """Whether it is proven that no selection is cheaper than the total by more than `relative_gap`
    of it plus the evaluation's `error_bound`."""
    switches: list[Switch]
    """Every single change of design, the cheapest first."""
    warnings: list[str] = Field(default=[])
    """Why `optimal` is false, and where `switches` are rough. The evaluation has its own."""


class DesignSelectionMeasures(Schema):
    """Simulated measures over the contract."""

    total_cost: Measure
    """Of the whole fleet, in money at the contract's start."""
    expected_excess: Measure
    """Measured downtime above the thresholds, summed over the periods, on the repair clock."""
    service_level: Measure
    """The chance that the measured downtime passes no period's threshold. Analytic for a single
    period only."""


class DesignSelectionSimulation(CostSimulationResult):
    """A selection played out by the model's rules."""

    measures: DesignSelectionMeasures
    """The estimates, beside the values by the method asked for."""
    warnings: list[str] = Field(default=[])
    """The warnings of the evaluation that gave those values."""
