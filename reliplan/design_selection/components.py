"""Components, their designs and the designs' failure modes, as callers state them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    GetJsonSchemaHandler,
    Tag,
    model_validator,
)

from reliplan.distributions import Distribution, missing_moment
from reliplan.errors import Fault, InputError, Step, refuse
from reliplan.schema import (
    WHOLE,
    Money,
    Name,
    NonNegative,
    Positive,
    Schema,
    Share,
    duplicate_names,
)

MAX_DESIGNS = 100
MAX_MODES = 500
MAX_QUANTITY = 1_000_000
MAX_UNITS = 100


def _has_variance(distribution: Distribution) -> Distribution:
    if not isinstance(distribution, float) and distribution.moments()[1] == math.inf:
        refuse(missing_moment(distribution, "variance", "The downtime's standard deviation"))
    return distribution


_WithVariance = Annotated[Distribution, AfterValidator(_has_variance)]


class Design(Schema):
    """One way to build a component."""

    name: Name
    """Unique within its component."""
    acquisition_cost: Money
    """Money paid once, at the contract's start."""
    repair_cost: Money
    """Money paid for each repair."""
    failure_rate: _WithVariance
    """Failures per unit of the failure clock (say per year). A distribution states the
    uncertainty about it: the rate is drawn once, for the whole contract."""
    repair_time: _WithVariance
    """The downtime that a failure causes, on the repair clock (say hours)."""

    # So that every shape of design reads alike.
    development_cost: ClassVar[float] = 0.0
    rate_factor: ClassVar[float] = 1.0
    outage_share: ClassVar[float] = 1.0
    lifetime: ClassVar[None] = None
    redundancy: ClassVar[None] = None

    @property
    def modes(self) -> Sequence["AnyMode"]:
        return (self,)


class Redundancy(Schema):
    """A group of active units, each repaired on its own. It is down while too few of them work."""

    units: Annotated[int, Field(ge=1, le=MAX_UNITS), WHOLE]
    """The number of units in the group. Each is paid for."""
    required: Annotated[int, Field(ge=1, le=MAX_UNITS), WHOLE] = 1
    """The number that must work."""

    @model_validator(mode="after")
    def _check_required(self) -> Self:
        if self.required > self.units:
            raise InputError(f"The group has only {self.units} units", "required")
        return self


class OnFailure(StrEnum):
    """`replace` makes a failed unit as good as new; `repair` leaves its age as it was."""

    REPLACE = "replace"
    REPAIR = "repair"


class _Priced(Schema):
    name: Name
    """Unique within its component."""
    acquisition_cost: Money
    """Money paid for each unit in each system, at the contract's start."""
    development_cost: Money = 0
    """Money paid once for the whole fleet, at the contract's start."""
    redundancy: Redundancy | None = None
    """Makes each of the component's `quantity` a group of units. It needs the contract's `units`,
    and a design with one mode that has a `failure_rate`."""


class _Failing(Schema):
    repair_cost: Money
    """Money paid for each repair."""
    failure_rate: _WithVariance | None = None
    """Failures of one unit per unit of the failure clock (say per year). A distribution states
    the uncertainty about it: the rate is drawn once, and shared by every unit in every system."""
    rate_factor: NonNegative = 1
    """Multiplies the failure rate: 0.6 for an upgrade that removes 40% of the failures."""
    repair_time: _WithVariance
    """The time that a repair takes, on the repair clock (say hours)."""
    outage_share: Share = 1
    """The share of the repair time that counts as downtime: 0.25 if a quarter of the output is
    lost meanwhile."""
    lifetime: Distribution | None = None
    """The life of a unit that wears out, on the failure clock, in place of `failure_rate`. Each
    unit ages on its own."""
    on_failure: OnFailure = OnFailure.REPLACE
    """With a `lifetime`: what a failure does to the unit's age."""
    age: NonNegative = 0
    """With a `lifetime`: the units' age at the contract's start, or with a `history` now."""
    replacement_age: Positive | None = None
    """With a `lifetime`: the age at which a unit is renewed as planned, without downtime."""
    replacement_cost: Money = 0
    """Money paid for each planned replacement."""

    @model_validator(mode="after")
    def _check_kind_of_failure(self) -> Self:
        if self.lifetime is None and self.failure_rate is None:
            raise InputError("Field required, unless lifetime is given", "failure_rate")
        # The fields that belong to the other kind of mode must keep their defaults.
        idle: Sequence[str]
        if self.lifetime is None:
            idle, needed = ("on_failure", "age", "replacement_age", "replacement_cost"), "lifetime"
        else:
            idle, needed = ("failure_rate", "rate_factor"), "failure_rate, and no lifetime"
        for name in idle:
            if getattr(self, name) != _Failing.model_fields[name].default:
                raise InputError(f"This is for a mode with a {needed}", name)
        if self.replacement_cost and self.replacement_age is None:
            raise InputError("A replacement_cost needs a replacement_age", "replacement_age")
        return self


class DesignMode(_Failing):
    """One way in which a design fails."""

    name: Name
    """Unique within its design."""


class SingleModeDesign(_Failing, _Priced):
    """A design that fails in one way, with any of the fields that `Design` lacks."""

    @property
    def modes(self) -> Sequence["AnyMode"]:
        return (self,)


class MultiModeDesign(_Priced):
    """A design that fails in several independent ways."""

    modes: Annotated[list[DesignMode], Field(min_length=1, max_length=MAX_MODES)]
    """The ways in which it fails."""


AnyMode = Design | _Failing

_BEYOND_DESIGN = SingleModeDesign.model_fields.keys() - Design.model_fields.keys()


def _shape(value: object) -> str:
    """Tell which class a design is, so that its faults are reported against that class alone."""
    if isinstance(value, dict):
        if "modes" in value:
            return "<multi>"
        return "<plain>" if _BEYOND_DESIGN.isdisjoint(value) else "<single>"
    if isinstance(value, MultiModeDesign):
        return "<multi>"
    return "<single>" if isinstance(value, SingleModeDesign) else "<plain>"


class _AnyOf:
    """A plain design is a valid single-mode design too, which JSON Schema's `oneOf` forbids."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": handler(schema)["oneOf"]}


# Generated clients read a response as the first member that fits, so the order matters.
AnyDesign = Annotated[
    Annotated[MultiModeDesign, Tag("<multi>")]
    | Annotated[Design, Tag("<plain>")]
    | Annotated[SingleModeDesign, Tag("<single>")],
    Discriminator(_shape),
    _AnyOf(),
]


class Component(Schema):
    """A part of the system whose failure stops it, with the designs to choose from."""

    name: Name
    """Unique within the system."""
    quantity: Annotated[int, Field(ge=1, le=MAX_QUANTITY), WHOLE] = Field(
        default=1, exclude_if=lambda quantity: quantity == 1
    )
    """The number of units in each system. They all have the chosen design."""
    designs: Annotated[list[AnyDesign], Field(min_length=1, max_length=MAX_DESIGNS)]
    """The alternatives, of which exactly one is chosen."""


def modes_of(design: AnyDesign) -> Sequence[AnyMode]:
    """Return a design's modes, under the one type that a type checker cannot infer for them."""
    return design.modes


def mode_path(components: Sequence[Component], i: int, j: int, k: int) -> tuple[Step, ...]:
    """Return where the request states mode k of design j of component i."""
    in_list = isinstance(components[i].designs[j], MultiModeDesign)
    return ("components", i, "designs", j, *(("modes", k) if in_list else ()))


def lifetime_warnings(components: Sequence[Component]) -> list[str]:
    """Warn of failure rates that look like lifetimes, even in a design that lost because of it."""
    suspects = [
        ((i, j, k), rate)
        for i, component in enumerate(components)
        for j, design in enumerate(component.designs)
        for k, mode in enumerate(modes_of(design))
        if not isinstance(rate := mode.failure_rate or 0.0, float) and rate.usually_a_lifetime
    ]
    if not suspects:
        return []
    place, rate = suspects[0]
    pointer = Fault((*mode_path(components, *place), "failure_rate"), "").pointer
    others = f" The same holds for {len(suspects) - 1} more." if len(suspects) > 1 else ""
    return [
        f"{pointer} is a {rate.type} distribution, which usually describes a lifetime. It was taken"
        f" as an uncertain rate of {rate.moments()[0]:.3g} failures per unit of time. If it is a"
        f" lifetime, give it as `lifetime` instead.{others}"
    ]


def component_faults(components: Sequence[Component], has_units: bool) -> Iterator[Fault]:
    yield from duplicate_names([component.name for component in components], "components")
    for i, component in enumerate(components):
        names = [design.name for design in component.designs]
        if len(set(names)) < len(names):
            yield from duplicate_names(names, "components", i, "designs")
        for j, design in enumerate(component.designs):
            if type(design) is not Design:
                yield from _design_faults(design, has_units, "components", i, "designs", j)


def _design_faults(design: AnyDesign, has_units: bool, *path: Step) -> Iterator[Fault]:
    if isinstance(design, MultiModeDesign):
        yield from duplicate_names([mode.name for mode in design.modes], *path, "modes")
    if design.redundancy and (len(design.modes) > 1 or design.modes[0].failure_rate is None):
        yield Fault((*path, "redundancy"), "Redundancy needs a single mode, with a failure_rate")
    elif design.redundancy and not has_units:
        detail = "Redundancy needs the contract's units, to compare repair times with failure rates"
        yield Fault((*path, "redundancy"), detail)


def selection_faults(
    components: Sequence[Component], chosen: Mapping[str, str], verb: str, *path: Step
) -> Iterator[Fault]:
    """Yield what is wrong with a design's name for each component, where there is a choice."""
    unmatched = dict(chosen)
    for component in components:
        names = [design.name for design in component.designs]
        name = unmatched.pop(component.name, None)
        if name not in names and (name is not None or len(names) > 1):
            problem = f"No design {name!r}" if name else f"No design is {verb}"
            listed = ", ".join(map(repr, names[:10]))
            detail = f"{problem} for component {component.name!r}; it has {listed}"
            yield Fault((*path, component.name), detail)
    for name in unmatched:
        yield Fault((*path, name), f"There is no component {name!r}")


def positions(components: Sequence[Component], chosen: Mapping[str, str]) -> list[int]:
    """Return the position of each component's design in a valid selection."""
    found = []
    for component in components:
        name, designs, j = chosen.get(component.name), component.designs, 0
        while name is not None and designs[j].name != name:
            j += 1
        found.append(j)
    return found
