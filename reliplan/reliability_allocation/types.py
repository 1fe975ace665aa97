"""Requests and results of reliability allocation."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from reliplan.arrays import Floats
from reliplan.contract import Contract, Period, PeriodResult, Units
from reliplan.distributions import Distribution, missing_moment
from reliplan.errors import Fault, InputError, refuse
from reliplan.result import Result
from reliplan.schema import (
    BOUNDARY_TOLERANCE,
    WHOLE,
    Flag,
    Money,
    Name,
    NonNegative,
    OptimizeFields,
    Positive,
    Schema,
    duplicate_names,
)
from reliplan.simulation import Measure, SimulationFields, SimulationResult

MAX_COMPONENTS = 1000
MAX_FLEET_SIZE = 1_000_000_000


class AllocationDecision(StrEnum):
    """What to choose: the failure rates, the division of the thresholds' sum, or both."""

    RATES = "rates"
    THRESHOLDS = "thresholds"
    BOTH = "both"


class ProductionCostCurve(Schema):
    """The cost of one unit at failure rate λ: base + slope (λ^-exponent - max_rate^-exponent)."""

    base: Money
    """Money for one unit at `max_rate`."""
    slope: Money
    """Money per unit of λ^-exponent; with exponent 1, per unit of mean time between failures."""
    exponent: Annotated[float, Field(strict=True, ge=0, le=100)] = 1
    """Without unit. The higher, the faster the cost rises as the rate falls."""


class DesignCostCurve(Schema):
    """The one-off cost of designing for failure rate λ.

    It is base + slope (exp(difficulty (max_rate - λ) / (λ - rate_floor)) - 1).
    """

    base: Money
    """Money for the design at `max_rate`."""
    slope: Money
    """Money that scales the cost of improving on it."""
    difficulty: NonNegative
    """Without unit. The higher, the harder it is to lower the rate."""
    rate_floor: NonNegative
    """The failure rate that no effort reaches, per unit of the failure clock; below `min_rate`."""


class AllocationComponent(Schema):
    """A part of the system whose failure stops it, and what its reliability costs."""

    name: Name
    """Unique within the system."""
    min_rate: Positive
    """The lowest failure rate that may be chosen, per unit of the failure clock (say per year)."""
    max_rate: Positive
    """The highest, in the same unit. Equal to `min_rate` for a rate that is given."""
    repair_time: Distribution
    """The downtime that a failure causes, on the repair clock (say hours)."""
    repair_cost_share: Annotated[float, Field(strict=True, ge=0, le=1000)]
    """The cost of one repair, as a multiple of the unit's production cost."""
    production: ProductionCostCurve
    """The cost of each unit, paid at the contract's start."""
    design: DesignCostCurve
    """The cost of the design, paid once for the fleet at the contract's start."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.max_rate < self.min_rate:
            raise InputError("max_rate must not be below min_rate", "max_rate")
        if self.design.rate_floor >= self.min_rate:
            raise InputError("rate_floor must be below min_rate", "design", "rate_floor")
        refuse(missing_moment(self.repair_time, "variance", "The downtime's spread", "repair_time"))
        return self


class Fleet(Schema):
    """The contract and the systems that it covers."""

    contract: Contract
    """The service contract. Its thresholds, rates, fines and caps are per system."""
    fleet_size: Annotated[int, Field(ge=1, le=MAX_FLEET_SIZE), WHOLE]
    """The number of identical systems."""
    components: Annotated[list[AllocationComponent], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The components of one system, in series."""

    @model_validator(mode="after")
    def _check_fleet(self) -> Self:
        refuse(duplicate_names([c.name for c in self.components], "components"))
        refuse(self._request_faults())
        return self

    def _request_faults(self) -> Iterator[Fault]:
        yield from ()

    def _faults_of(self, rates: Mapping[str, float]) -> Iterator[Fault]:
        unmatched, slack = dict(rates), 1 + BOUNDARY_TOLERANCE
        for component in self.components:
            path = "failure_rates", component.name
            low, high = component.min_rate, component.max_rate
            if (rate := unmatched.pop(component.name, None)) is None:
                yield Fault(path, f"No rate is given for component {component.name!r}")
            elif not low / slack <= rate <= high * slack:
                yield Fault(path, f"The rate must lie from min_rate {low:g} to max_rate {high:g}")
        for name in unmatched:
            yield Fault(("failure_rates", name), f"There is no component {name!r}")

    def rates_in_order(self, rates: Mapping[str, float]) -> Floats:
        """Return the components' rates, and move back any that rounding put out of range."""
        return np.array([min(max(rates[c.name], c.min_rate), c.max_rate) for c in self.components])


class ReliabilityAllocationEvaluateRequest(Fleet):
    """A fleet, and a failure rate for each component."""

    failure_rates: Annotated[dict[Name, Positive], Field(max_length=MAX_COMPONENTS)]
    """The rate by the component's name, per unit of the failure clock and within its range."""
    curves: Flag = False
    """Whether each period also gets the downtime's distribution function."""

    def _request_faults(self) -> Iterator[Fault]:
        return self._faults_of(self.failure_rates)


class ReliabilityAllocationOptimizeRequest(OptimizeFields, Fleet):
    """A fleet, and what to decide for it."""

    decide: AllocationDecision = AllocationDecision.RATES
    """What to choose. Thresholds are divided anew among the periods, and keep their sum.
    That is refused under caps, tiers and bonus thresholds."""
    failure_rates: Annotated[dict[Name, Positive], Field(max_length=MAX_COMPONENTS)] | None = None
    """The rate by the component's name, per unit of the failure clock. Needed to decide
    `thresholds`; otherwise one more point for the search to start from."""
    curves: Flag = False
    """Whether the evaluation of the answer has the downtime's distribution function."""

    def _request_faults(self) -> Iterator[Fault]:
        if self.failure_rates is not None:
            yield from self._faults_of(self.failure_rates)
        elif self.decide is AllocationDecision.THRESHOLDS:
            yield Fault(("failure_rates",), "The failure rates are needed to decide 'thresholds'")
        if self.decide is not AllocationDecision.RATES:
            for index, period in enumerate(self.contract.periods):
                for field, reason in _obstacles_to_division(period):
                    detail = f"Thresholds cannot be divided under {field}: {reason}. Decide 'rates'"
                    yield Fault(("contract", "periods", index, field), detail)


def _obstacles_to_division(period: Period) -> Iterator[tuple[str, str]]:
    """Yield each term under which a threshold cannot be moved, with the reason."""
    for field in ("penalty_cap", "bonus_cap"):
        if getattr(period, field) is not None:
            yield field, "a cap makes the cost non-convex in the thresholds"
    if any(tier.fine is not None or tier.penalty_rate is not None for tier in period.tiers):
        yield "tiers", "the contract does not say how their levels would move with the threshold"
    for field in ("bonus_threshold", "bonus_availability"):
        if getattr(period, field) is not None:
            yield field, "the contract does not say how it would move with the threshold"


class ReliabilityAllocationSimulateRequest(SimulationFields, ReliabilityAllocationEvaluateRequest):
    """Failure rates to simulate."""


class ReliabilityAllocationCost(Schema):
    """The fleet's expected costs over the contract, in money at its start."""

    total: float
    """Production, design, repair and penalty, less the bonus."""
    production: float
    """Of all units."""
    design: float
    """Of all designs."""
    repair: float
    """Of all repairs."""
    penalty: float
    """For downtime above the thresholds, with the fines for single repairs."""
    bonus: float
    """For downtime below the thresholds: positive, and subtracted."""


class AllocatedRate(Schema):
    """One component's failure rate within its range, and what it costs."""

    name: str
    """The component."""
    failure_rate: float
    """Per unit of the failure clock."""
    min_rate: float
    """The lowest rate allowed, in the same unit."""
    max_rate: float
    """The highest rate allowed, in the same unit."""
    unit_cost: float
    """The production cost of one unit, in money."""
    production_cost: float
    """Of the fleet's units, in money."""
    design_cost: float
    """In money."""
    repair_cost: float
    """The expected cost of its repairs in the fleet, in money at the contract's start."""
    downtime_mean_share: float
    """Its share of the expected downtime, from 0 to 1."""


class ReliabilityAllocationEvaluation(Result):
    """What a choice of failure rates costs."""

    cost: ReliabilityAllocationCost
    """The fleet's expected costs."""
    service_level: float
    """The chance that one system's measured downtime passes no period's threshold."""
    periods: list[PeriodResult]
    """The measured downtime of each period: one system's, or the fleet's average."""
    components: list[AllocatedRate]
    """Each component's rate and costs."""
    error_bound: float
    """How far numerical error may have moved the total, in money. It is a bound where the repair
    times are constant or discrete and share a step, and otherwise an estimate with a margin."""
    service_level_error_bound: float
    """The same for the service level, as a probability."""
    warnings: list[str]
    """Inputs that can hardly be meant, and where the stated accuracy was not reached."""
    units: Units | None = None
    """The contract's units, if it states them."""


class ReliabilityAllocationOptimum(Result):
    """The cheapest decision found. Rates are a local optimum, not a proven global one."""

    failure_rates: dict[str, float]
    """The rate by the component's name, per unit of the failure clock."""
    downtime_thresholds: list[float]
    """The threshold of each period, repeats listed one by one, on the repair clock."""
    evaluation: ReliabilityAllocationEvaluation
    """The cost of these rates under these thresholds."""
    converged: bool
    """Whether the search ran to its end and could tell costs apart to 1e-6 of their size."""
    starts: int
    """The number of starting points that the search for rates followed to a local optimum."""
    warnings: list[str]
    """Why the search has not converged; usually empty."""


class ReliabilityAllocationMeasures(Schema):
    """Simulated measures over the contract."""

    total_cost: Measure
    """The fleet's expected cost, in money at the contract's start."""
    service_level: Measure
    """The chance that one system's measured downtime passes no period's threshold."""


class ReliabilityAllocationSimulation(SimulationResult):
    """Failure rates played out by the model's rules."""

    measures: ReliabilityAllocationMeasures
    """The estimates, beside the computed values."""
    warnings: list[str] = Field(default=[])
    """The warnings of the evaluation that gave those values."""
