"""Requests and results of mission loading."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from reliplan.distributions import Distribution
from reliplan.errors import Fault, InputError, refuse
from reliplan.numerics.tolerances import SUM_ROUNDING
from reliplan.result import Result
from reliplan.schema import (
    LARGEST,
    SMALLEST,
    CheckedSchema,
    Money,
    Name,
    NonNegative,
    OptimizeFields,
    Positive,
    Real,
    Schema,
    Share,
    duplicate_names,
)
from reliplan.simulation import Measure, SimulationFields, SimulationResult

MAX_LOADS = 1000


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        return math.inf


class AfterRepair(StrEnum):
    """The lifetime of a system that restarts at some age.

    `conditional` is the rest of a life that has lasted to that age. `unconditional` does not
    divide by the chance of having lasted, so each repair may lose the mission, as in the paper.
    """

    CONDITIONAL = "conditional"
    UNCONDITIONAL = "unconditional"


class AccelerationLaw(StrEnum):
    """At load L the system ages L^exponent (`power`) or e^(L exponent) times as fast."""

    POWER = "power"
    EXPONENTIAL = "exponential"


class LoadAcceleration(Schema):
    """How load speeds up ageing: the lifetime is divided by the law's factor."""

    law: AccelerationLaw
    """The form of the factor."""
    exponent: Real
    """Without unit for `power`; per unit of load for `exponential`."""

    def at(self, load: float) -> float:
        if self.law is AccelerationLaw.POWER:
            return _power(load, self.exponent)
        return _power(math.e, load * self.exponent)


class LoadCurve(Schema):
    """A quantity that depends on the load L: base + coefficient * L^exponent."""

    base: Real = 0
    """In the unit of the quantity."""
    coefficient: Real
    """What a load of 1 adds, in the same unit."""
    exponent: Real = 1
    """Without unit."""

    def at(self, load: float) -> float:
        varying = self.coefficient * _power(load, self.exponent) if self.coefficient else 0.0
        # Terms that cancel leave 0, whatever the unit rounds them to.
        total = self.base + varying
        return 0.0 if abs(total) < SUM_ROUNDING * abs(self.base) else total


class LoadLevel(Schema):
    """One load at which the system can run."""

    name: Name
    """Unique among the loads."""
    productivity: Positive
    """Work done per unit of running time."""
    operating_cost_rate: Money
    """Money per unit of running time."""
    lifetime: Distribution
    """The running time to failure of a new system at this load."""


class LoadRange(CheckedSchema):
    """A load that can be set anywhere between two limits."""

    low: NonNegative
    """The least load, in any unit."""
    high: NonNegative
    """The greatest load, in the same unit."""
    productivity: LoadCurve
    """Work done per unit of running time."""
    operating_cost_rate: LoadCurve
    """Money per unit of running time."""
    lifetime: Distribution
    """The running time to failure of a new system where the acceleration factor is 1."""
    acceleration: LoadAcceleration
    """How the load shortens the lifetime."""

    def _faults(self) -> Iterator[Fault]:
        if self.high < self.low:
            raise InputError("high must not be below low", "high")
        # All three are monotone in the load, so their ends speak for the whole range.
        for field in ("productivity", "operating_cost_rate", "acceleration"):
            for load in (self.low, self.high):
                value = getattr(self, field).at(load)
                if not 0 <= value <= LARGEST:
                    detail = f"At load {load:g} this gives a value outside 0 to {LARGEST:g}"
                    yield Fault((field,), detail)
                    break
        if 0 <= max(self.productivity.at(self.low), self.productivity.at(self.high)) < SMALLEST:
            yield Fault(("productivity",), "No load in the range does any work")


class Mission(Schema):
    """The work, its deadline, the repairs and the loads to choose from, in one unit of time."""

    work: Positive
    """The amount of work to do, in any unit."""
    deadline: Positive
    """The time allowed for running and repairs together. Finishing just then is a success."""
    repair_time: Distribution
    """The time that one repair takes."""
    repair_cost_rate: Money
    """Money per unit of repair time."""
    retained_age: Share
    """The share of its running time so far that the system keeps as virtual age after a repair
    (Kijima's model I): 0 is as good as new, 1 as bad as old."""
    after_repair: AfterRepair = AfterRepair.CONDITIONAL
    """The lifetime after a repair; `unconditional` reproduces the paper."""
    loads: Annotated[list[LoadLevel], Field(min_length=1, max_length=MAX_LOADS)] | None = None
    """The loads, as a list. Give this or `load_range`."""
    load_range: LoadRange | None = None
    """The loads, as a continuous range. Give this or `loads`."""

    @model_validator(mode="after")
    def _check_loads(self) -> Self:
        if self.loads is None and self.load_range is None:
            raise InputError("Give either loads or load_range", "loads")
        if self.loads is not None and self.load_range is not None:
            raise InputError("Give either loads or load_range, not both", "load_range")
        refuse(duplicate_names((level.name for level in self.loads or []), "loads"))
        return self


class MissionLoadingEvaluateRequest(Mission):
    """A mission and the load to run it at."""

    load: Name | NonNegative
    """The name of one of `loads`, or a number within `load_range`."""

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        if (limits := self.load_range) is None:
            if not isinstance(self.load, str):
                raise InputError("With a list of loads, give the name of one", "load")
            if all(level.name != self.load for level in self.loads or []):
                raise InputError(f"No load is named {self.load!r}", "load")
        elif isinstance(self.load, str):
            raise InputError("With a load range, give a number", "load")
        elif not limits.low <= self.load <= limits.high:
            raise InputError(f"The load must be from {limits.low:g} to {limits.high:g}", "load")
        return self


class MissionErrorEstimate(Schema):
    """How far each number may be off, in its own unit. These are estimates, not proven bounds."""

    success_probability: float
    """The estimated error of the probability."""
    expected_cost: float | None
    """The estimated error of the cost, in money; null if the cost is."""
    expected_duration: float | None
    """The estimated error of the duration, in time; null if the duration is."""
    expected_repairs: float | None
    """The estimated error of the number of repairs; null if that number is."""


class MissionLoadingEvaluation(Result):
    """What a mission at one load comes to. Expectations are null where it cannot succeed."""

    success_probability: float
    """The probability that the work is done by the deadline."""
    expected_cost: float | None
    """The cost of running and repairs given success, in money."""
    expected_duration: float | None
    """The time to finish given success, repairs included."""
    expected_repairs: float | None
    """The number of repairs given success."""
    operating_cost: float | None
    """The part of the cost that is for running, in money."""
    repair_cost: float | None
    """The part of the cost that is for repairs, in money."""
    running_time: float | None
    """The time that the work takes without failures; null where the load does no work."""
    error_estimate: MissionErrorEstimate
    """The estimated numerical error."""
    warnings: list[str]
    """Where the numbers fall short of a relative accuracy of 1e-4."""


class MissionLoadingOptimizeRequest(Mission, OptimizeFields):
    """A mission and the least chance of success to accept."""

    min_success_probability: Share = 0
    """Meeting it exactly is enough. A load that cannot succeed is never accepted."""


class MostReliableLoad(Schema):
    """The load with the highest success probability."""

    load: str | float
    """Its name, or its value in the range."""
    evaluation: MissionLoadingEvaluation
    """What a mission at that load comes to."""


class LoadPoint(Schema):
    """The success probability and cost at one load."""

    load: str | float
    """The load's name, or its value in the range."""
    success_probability: float
    """The probability that the work is done by the deadline."""
    expected_cost: float | None
    """The cost given success, in money; null where success is impossible or too rare to matter."""
    feasible: bool
    """Whether the load can succeed and meets the least success probability."""


class MissionLoadingOptimum(Result):
    """The cheapest load that is safe enough, and the safest load."""

    feasible: bool
    """Whether a load was found that can succeed and meets the least success probability. False is
    no proof that there is none in a range, or where `converged` is false."""
    load: str | float | None
    """The cheapest such load, and among equal costs the more reliable; null if there is none."""
    evaluation: MissionLoadingEvaluation | None
    """What a mission at that load comes to."""
    most_reliable: MostReliableLoad
    """The safest load, feasible or not. Where none can succeed, the most productive."""
    curve: list[LoadPoint]
    """Listed loads in their order, or up to about 400 rising loads of the range."""
    converged: bool
    """False if the time limit ended the search: the loads are then the best found so far."""
    warnings: list[str]
    """What to know before relying on the answer, such as a choice within numerical error."""


class MissionLoadingSimulateRequest(MissionLoadingEvaluateRequest, SimulationFields):
    """A mission to play out at one load."""


class MissionLoadingMeasures(Schema):
    """Simulated quantities beside their computed values."""

    success_probability: Measure
    """The share of missions that finish by the deadline."""
    expected_cost: Measure
    """The mean cost of those missions, in money."""
    expected_duration: Measure
    """Their mean time to finish."""
    expected_repairs: Measure
    """Their mean number of repairs."""


class MissionLoadingSimulation(SimulationResult):
    """The outcome of many missions."""

    measures: MissionLoadingMeasures
    """The estimates."""
