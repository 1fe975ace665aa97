"""Components as callers state them: given, or open with the products to choose from."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from reliplan.distributions import Distribution, Exponential
from reliplan.distributions.erlang import MAX_PHASES, MAX_RATE_RATIO
from reliplan.errors import Fault, InputError, Step, refuse
from reliplan.schema import (
    LARGEST,
    SMALLEST,
    WHOLE,
    Flag,
    Money,
    Name,
    NonNegative,
    Positive,
    Schema,
    Share,
    duplicate_names,
)

MAX_OPTIONS = 1000
MAX_GRIDS = 100
MAX_RATES = 1000
MAX_UNITS = 100
MAX_RESOURCES = 100

Resources = Annotated[dict[Name, NonNegative], Field(max_length=MAX_RESOURCES)]
_Reliability = Annotated[float, Field(strict=True, ge=0, lt=1)]


class _Part(Schema):
    """A part that states either its lifetime or its mission reliability."""

    if TYPE_CHECKING:
        # Each kind of part declares these itself, in its own order of fields.
        lifetime: Distribution | None
        reliability: float | None

    @model_validator(mode="after")
    def _check_one_of(self) -> Self:
        if self.lifetime is None and self.reliability is None:
            raise InputError("Give a lifetime, or else a reliability", "lifetime")
        if self.lifetime is not None and self.reliability is not None:
            raise InputError("Give a lifetime or a reliability, not both", "reliability")
        return self


class StandbyComponent(_Part):
    """A part that is not repaired."""

    name: Name
    """Unique within the system."""
    lifetime: Distribution | None = None
    """How long it runs once started, in the unit of `mission_time`."""
    cost: Money = 0
    """Its price, in money."""
    reliability: _Reliability | None = None
    """In place of `lifetime`: the chance of lasting `mission_time`, below 1. The lifetime is then
    taken as exponential."""


class ComponentOption(_Part):
    """One product that a component could be."""

    name: Name
    """Unique among the component's options and grids."""
    cost: Money
    """Its price, in money."""
    lifetime: Distribution | None = None
    """How long it runs once started, in the unit of `mission_time`."""
    reliability: _Reliability | None = None
    """In place of `lifetime`: the chance of lasting `mission_time`, below 1. The lifetime is then
    taken as exponential."""
    resources: Resources = Field(default={})
    """What one unit takes of each resource, such as weight or volume, by name."""


def lifetime_of(part: _Part, mission: float) -> Distribution:
    """Return the stated lifetime, or the exponential one that has the stated reliability."""
    if part.lifetime is not None:
        return part.lifetime
    return Exponential(mean=-mission / math.log(part.reliability)) if part.reliability else 0.0


def reliability_faults(part: _Part, mission: float, *path: Step) -> Iterator[Fault]:
    """Yield a fault if no exponential lifetime has the stated reliability."""
    if part.reliability is None:
        return
    if not mission:
        yield Fault((*path, "reliability"), "A reliability needs a mission_time above 0")
    elif part.reliability and not SMALLEST <= -mission / math.log(part.reliability) <= LARGEST:
        detail = f"This stands for a mean life outside {SMALLEST:g} to {LARGEST:g}"
        yield Fault((*path, "reliability"), detail)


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


class RedundancyStrategy(StrEnum):
    """`active` units all run from the start. `cold` spares wait, and do not age, until needed."""

    ACTIVE = "active"
    COLD = "cold"


_Units = Annotated[int, Field(ge=1, le=MAX_UNITS), WHOLE]


class RedundancyChoices(Schema):
    """How many units a subsystem may have, and how they may be arranged."""

    min_units: _Units = 1
    """The fewest units. There are never fewer than `required`."""
    max_units: _Units
    """The most units."""
    required: _Units = 1
    """The number of units that must work."""
    mixing: Flag = False
    """Whether units may be of different options. Cold ones are used in the options' order."""
    strategies: Annotated[list[RedundancyStrategy], Field(min_length=1, max_length=2)] = Field(
        default=[RedundancyStrategy.ACTIVE]
    )
    """The strategies to choose from."""
    switch_reliability: Share = 1
    """The chance that each takeover by a cold spare works. One that fails ends the subsystem."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        for name in "min_units", "required":
            if getattr(self, name) > self.max_units:
                raise InputError(f"This must not exceed max_units, {self.max_units}", name)
        if len(set(self.strategies)) < len(self.strategies):
            raise InputError("Give each strategy once", "strategies")
        cold = RedundancyStrategy.COLD in self.strategies
        if self.switch_reliability < 1 and not cold:
            raise InputError("Only the cold strategy has switches", "switch_reliability")
        if cold and self.mixing and self.required > 1:
            raise InputError("Cold spares can be mixed only where one unit is required", "mixing")
        return self

    @property
    def sizes(self) -> range:
        """The numbers of units to choose from."""
        return range(max(self.min_units, self.required), self.max_units + 1)


class OpenComponent(Schema):
    """A component still to be chosen: one of its options, or one lifetime of one of its grids."""

    name: Name
    """Unique within the system."""
    options: Annotated[list[ComponentOption], Field(max_length=MAX_OPTIONS)] = Field(default=[])
    """Listed products."""
    grids: Annotated[list[RateGrid], Field(max_length=MAX_GRIDS)] = Field(default=[])
    """Families of products."""
    redundancy: RedundancyChoices | None = None
    """Makes the component a subsystem of several units, each of which is one of its `options`."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if not self.options and not self.grids:
            raise InputError("Give at least one option or grid", "options")
        if self.redundancy and self.grids:
            raise InputError("A component with redundancy takes options only", "grids")
        refuse(self._name_faults())
        return self

    def _name_faults(self) -> Iterator[Fault]:
        options = [option.name for option in self.options]
        yield from duplicate_names(options, "options")
        yield from duplicate_names([grid.name for grid in self.grids], "grids")
        for index, grid in enumerate(self.grids):
            if grid.name in options:
                yield Fault(("grids", index, "name"), f"An option is also named {grid.name!r}")
