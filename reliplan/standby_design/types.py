"""Requests and results of standby design. All times are on one clock, in the caller's unit."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from reliplan.distributions import Distribution
from reliplan.errors import Fault, InputError, refuse
from reliplan.result import Result
from reliplan.schema import (
    WHOLE,
    Flag,
    NonNegative,
    OptimizeFields,
    Real,
    Schema,
    duplicate_names,
)
from reliplan.simulation import Measure, SimulationFields, SimulationResult
from reliplan.standby_design.blocks import MAX_COMPONENTS, Block, placement_faults
from reliplan.standby_design.components import (
    MAX_RESOURCES,
    OpenComponent,
    RedundancyStrategy,
    Resources,
    StandbyComponent,
    lifetime_of,
    reliability_faults,
)

MAX_COMPONENTS_TO_CHOOSE = 500
MAX_CANDIDATES = 300_000
MAX_FRONT = 1000


class StandbySystem(Schema):
    """A structure and its mission."""

    mission_time: NonNegative
    """The time that the system should outlast, in any unit (say years)."""
    structure: Block
    """How the components' lifetimes combine. A component may stand in several places, and is then
    one part with one lifetime; one within a standby or network block stands only once."""
    importance: Flag = False
    """Whether to add each component's importance measures to the result."""

    if TYPE_CHECKING:
        # Each kind of request has components of its own kind.
        components: Sequence[StandbyComponent | OpenComponent]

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

    @model_validator(mode="after")
    def _check_reliabilities(self) -> Self:
        refuse(
            fault
            for i, component in enumerate(self.components)
            for fault in reliability_faults(component, self.mission_time, "components", i)
        )
        return self

    def lifetimes(self) -> list[Distribution]:
        """Return each component's lifetime."""
        return [lifetime_of(component, self.mission_time) for component in self.components]


class StandbyDesignSimulateRequest(SimulationFields, StandbyDesignEvaluateRequest):
    """A system to simulate."""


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
    limits: Resources = Field(default={})
    """The most that the design may take of each of the options' `resources`, by name."""

    @property
    def resource_names(self) -> list[str]:
        """The resources that any option has, in the order of their first mention."""
        options = (option for component in self.components for option in component.options)
        return list(dict.fromkeys(name for option in options for name in option.resources))

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        refuse(self._option_faults())
        return self

    def _option_faults(self) -> Iterator[Fault]:
        for i, component in enumerate(self.components):
            for j, option in enumerate(component.options):
                path = "components", i, "options", j
                yield from reliability_faults(option, self.mission_time, *path)
        used = self.resource_names
        if len(used) > MAX_RESOURCES:
            yield Fault(("components",), f"The options may name {MAX_RESOURCES} resources at most")
        for name in self.limits:
            if name not in used:
                hint = "; limit the cost by a goal with weight 0" if name == "cost" else ""
                yield Fault(("limits", name), f"No option has a resource {name!r}{hint}")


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


class ComponentImportance(Schema):
    """How much a component matters to the chance Q of failing the mission.

    A component that is working lasts for ever, and one that has failed did so at the start. A ratio
    with no finite value is null.
    """

    name: str
    """The component."""
    birnbaum: float
    """Q if it has failed, minus Q if it is working."""
    criticality: float | None
    """The Birnbaum importance times the component's own unreliability, over Q."""
    risk_achievement_worth: float | None
    """Q if it has failed, over Q."""
    risk_reduction_worth: float | None
    """Q, over Q if it is working."""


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
    importance: list[ComponentImportance] | None = None
    """With `importance`: the measures of each component, in the request's order."""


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


class UnitCount(Schema):
    """The units of one option in a subsystem."""

    option: str
    """The option's name."""
    count: int
    """The number of units."""


class ChosenSubsystem(Schema):
    """What a component with redundancy is to be."""

    name: str
    """The component."""
    units: list[UnitCount]
    """Its units. Cold ones are used in this order."""
    strategy: RedundancyStrategy
    """Whether its spare units run or wait."""
    cost: float
    """Of all its units, in money."""
    resources: dict[str, float]
    """What all its units take of each resource."""


class FrontDesign(Schema):
    """A design on the Pareto front."""

    components: list[ChosenComponent | ChosenSubsystem]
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
    resources: dict[str, float] | None = None
    """What it takes of each resource, if any option has resources."""


class StandbyDesignOptimum(Result):
    """The design that comes closest to the goals, and how far that is proven."""

    feasible: bool
    """Whether a design within the hard limits was found. If not, `optimal` says if none exists."""
    components: list[ChosenComponent | ChosenSubsystem] | None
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
    resources: dict[str, float] | None = None
    """What the design takes of each resource, if any option has resources."""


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
    importance: list[ComponentImportance] | None = None
    """With `importance`: each component's measures. They are computed, not simulated."""
