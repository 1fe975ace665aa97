"""Requests and results of standby design. All times are on one clock, in the caller's unit."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from reliplan.distributions import Distribution
from reliplan.distributions.erlang import MAX_PHASES, MAX_RATE_RATIO
from reliplan.errors import Fault, InputError, refuse
from reliplan.result import Result
from reliplan.schema import (
    WHOLE,
    Flag,
    Money,
    Name,
    NonNegative,
    OptimizeFields,
    Positive,
    Real,
    Schema,
    duplicate_names,
)
from reliplan.simulation import Measure, SimulationFields, SimulationResult
from reliplan.standby_design.blocks import MAX_COMPONENTS, Block, placement_faults

MAX_COMPONENTS_TO_CHOOSE = 500
MAX_CANDIDATES = 300_000
MAX_OPTIONS = 1000
MAX_GRIDS = 100
MAX_RATES = 1000
MAX_FRONT = 1000


class StandbyComponent(Schema):
    """A part that is not repaired."""

    name: Name
    """Unique within the system."""
    cost: Money = 0
    """Its price, in money."""
    lifetime: Distribution
    """How long it runs once started, in the unit of `mission_time`."""


class StandbySystem(Schema):
    """A structure and its mission."""

    mission_time: NonNegative
    """The time that the system should outlast, in any unit (say years)."""
    structure: Block
    """How the components' lifetimes combine. Each component stands in it once."""

    if TYPE_CHECKING:
        # Each kind of request has components of its own kind.
        components: Sequence["StandbyComponent | OpenComponent"]

    @property
    def names(self) -> list[str]:
        """The components' names, in order."""
        return [component.name for component in self.components]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        refuse(duplicate_names(self.names, "components"))
        refuse(placement_faults(self.structure, self.names))
        return self


class StandbyDesignEvaluateRequest(StandbySystem):
    """A system with every component chosen."""

    components: Annotated[list[StandbyComponent], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The components, which fail independently."""


class StandbyDesignSimulateRequest(SimulationFields, StandbyDesignEvaluateRequest):
    """A system to simulate."""


class ComponentOption(Schema):
    """One product that a component could be."""

    name: Name
    """Unique among the component's options and grids."""
    cost: Money
    """Its price, in money."""
    lifetime: Distribution
    """How long it runs once started, in the unit of `mission_time`."""


class GridPhase(Schema):
    """An exponential phase whose rate is chosen, at coefficient * (1 / rate)^exponent."""

    rates: Annotated[list[Positive], Field(min_length=1, max_length=MAX_RATES)]
    """The rates to choose from, per unit of `mission_time`."""
    coefficient: Money
    """The price of a phase with mean 1, in money."""
    exponent: Annotated[float, Field(strict=True, ge=-100, le=100)] = 1
    """How the price grows with the phase's mean; without unit."""


class RateGrid(Schema):
    """Every generalized Erlang lifetime with one rate from each phase."""

    name: Name
    """Unique among the component's options and grids."""
    base_cost: Money
    """The price before those of the phases, in money."""
    phases: Annotated[list[GridPhase], Field(min_length=1, max_length=MAX_PHASES)]
    """The phases. To leave their number open, give the component a grid for each number."""

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        rates = [rate for phase in self.phases for rate in phase.rates]
        if len(self.phases) > 1 and max(rates) > MAX_RATE_RATIO * min(rates):
            raise InputError(
                f"The rates may differ by a factor {MAX_RATE_RATIO:g} at most", "phases"
            )
        return self


class OpenComponent(Schema):
    """A component still to be chosen: one of its options, or one lifetime of one of its grids."""

    name: Name
    """Unique within the system."""
    options: Annotated[list[ComponentOption], Field(max_length=MAX_OPTIONS)] = Field(default=[])
    """Listed products."""
    grids: Annotated[list[RateGrid], Field(max_length=MAX_GRIDS)] = Field(default=[])
    """Families of products."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if not self.options and not self.grids:
            raise InputError("Give at least one option or grid", "options")
        refuse(self._name_faults())
        return self

    def _name_faults(self) -> Iterator[Fault]:
        options = [option.name for option in self.options]
        yield from duplicate_names(options, "options")
        yield from duplicate_names([grid.name for grid in self.grids], "grids")
        for index, grid in enumerate(self.grids):
            if grid.name in options:
                yield Fault(("grids", index, "name"), f"An option is also named {grid.name!r}")


class DesignGoal(Schema):
    """A level to aim for."""

    target: Real
    """The level, in the unit of the measure."""
    weight: NonNegative
    """The shortfall that counts as 1, in the same unit: less is stricter, and 0 a hard limit."""


class DesignGoals(Schema):
    """The measures that matter. At least one has a positive weight."""

    cost: DesignGoal | None = None
    """At most this much money."""
    mttf: DesignGoal | None = None
    """At least this mean time to failure."""
    variance: DesignGoal | None = None
    """At most this variance of the lifetime, in time squared."""
    reliability: DesignGoal | None = None
    """At least this chance of outlasting the mission, from 0 to 1."""

    @model_validator(mode="after")
    def _check_goals(self) -> Self:
        if self.reliability and not 0 <= self.reliability.target <= 1:
            raise InputError("A reliability lies between 0 and 1", "reliability", "target")
        if not any(goal and goal.weight for goal in self.in_order()):
            raise InputError("Give at least one goal with a positive weight")
        return self

    def in_order(self) -> list[DesignGoal | None]:
        return [self.cost, self.mttf, self.variance, self.reliability]


class StandbyDesignOptimizeRequest(OptimizeFields, StandbySystem):
    """A structure, the choices for its components, and the goals."""

    components: Annotated[
        list[OpenComponent], Field(min_length=1, max_length=MAX_COMPONENTS_TO_CHOOSE)
    ]
    """The components; at most 300,000 distinct lifetimes to choose from in all."""
    goals: DesignGoals
    """What to aim for."""
    pareto: Flag = False
    """Whether to add the Pareto front over the stated goals."""
    front_size: Annotated[int, Field(ge=5, le=MAX_FRONT), WHOLE] = 200
    """The most designs to list on the front; fewer where they would hold over 20,000 components."""


class LifetimeMethod(StrEnum):
    """The least exact method that a system needed.

    `exact` is a Markov chain, a closed form or a list of outcomes. `quadrature` combines the
    blocks' survival functions. `quasi_monte_carlo` integrates over the arcs of a network that
    neither of those can take.
    """

    EXACT = "exact"
    QUADRATURE = "quadrature"
    QUASI_MONTE_CARLO = "quasi_monte_carlo"


class SystemReliabilityPoint(Schema):
    """A point of the system's survival function."""

    time: float
    """In the unit of `mission_time`."""
    reliability: float
    """The chance that the system's lifetime exceeds this time."""


class StandbyDesignEvaluation(Result):
    """What a system costs and how long it lasts."""

    cost: float
    """Of all components, in money."""
    mttf: float
    """The mean time to failure, in the unit of `mission_time`."""
    variance: float
    """The variance of the lifetime, in that unit squared."""
    reliability: float
    """The chance that the lifetime exceeds the mission time."""
    unreliability: float | None = None
    """The chance of failing the mission, computed as such, so that a small one keeps its digits.
    Only results stored by an earlier release lack it."""
    mission_time: float
    """The time that `reliability` refers to."""
    reliability_curve: list[SystemReliabilityPoint]
    """From time 0 to past both the mission time and the bulk of the lifetimes."""
    method: LifetimeMethod
    """How the figures were found."""
    error_estimate: float
    """An estimate of the numerical error, not a bound: relative for mttf, variance and an
    unreliability of at least 1e-15, and absolute for reliability."""
    warnings: list[str]
    """Where the stated accuracy was not reached, and components without effect; usually empty."""


class ChosenComponent(Schema):
    """What a component is to be."""

    name: str
    """The component."""
    option: str
    """The name of the chosen option or grid."""
    cost: float
    """Its price, in money."""
    lifetime: Distribution
    """Its lifetime; from a grid, a generalized Erlang with the rates in the phases' order."""


class FrontDesign(Schema):
    """A design on the Pareto front."""

    components: list[ChosenComponent]
    """The choice for each component."""
    cost: float
    """Of all components, in money."""
    mttf: float
    """The mean time to failure, in the unit of `mission_time`."""
    variance: float
    """The variance of the lifetime, in that unit squared."""
    reliability: float
    """The chance that the lifetime exceeds the mission time."""
    unreliability: float | None = None
    """The chance of failing the mission, computed as such, so that a small one keeps its digits.
    Only results stored by an earlier release lack it."""
    attainment: float
    """Its largest weighted shortfall from a goal."""


class StandbyDesignOptimum(Result):
    """The design that comes closest to the goals, and how far that is proven."""

    feasible: bool
    """Whether a design within the hard limits was found. If not, `optimal` says if none exists."""
    components: list[ChosenComponent] | None
    """The choice for each component."""
    evaluation: StandbyDesignEvaluation | None
    """The design's cost and lifetime."""
    attainment: float | None
    """The largest of the goals' shortfalls over their weights; negative when all are exceeded."""
    optimal: bool
    """Whether every other design was ruled out. It is false, with a warning, if the time ran out
    or if the estimated numerical error could change the verdict."""
    front: list[FrontDesign] | None
    """With `pareto`: designs within the hard limits that no other beats on all stated goals,
    the cheapest first. The chosen design is among them."""
    front_thinned: bool | None
    """Whether the front may hold designs that are not listed."""
    front_proven: bool | None
    """Whether no design at all dominates a listed one. If false, none that was seen does."""
    warnings: list[str]
    """What the time limit or numerical error left in doubt, and how the front was thinned."""


class StandbyDesignMeasures(Schema):
    """Simulated measures of the system's lifetime."""

    mttf: Measure
    """The mean time to failure, in the unit of `mission_time`."""
    variance: Measure
    """The variance of the lifetime, in that unit squared."""
    reliability: Measure
    """The chance that the lifetime exceeds the mission time."""


class StandbyDesignSimulation(SimulationResult):
    """A system played out by the model's rules."""

    measures: StandbyDesignMeasures
    """The estimates, beside the computed values."""
