"""Components, their designs and the designs' failure modes, as callers state them."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Discriminator, Field, GetJsonSchemaHandler, Tag

from reliplan.distributions import Distribution, missing_moment, moments
from reliplan.errors import Fault, refuse
from reliplan.schema import WHOLE, Money, Name, NonNegative, Schema, Share, duplicate_names

MAX_DESIGNS = 100
MAX_MODES = 500
MAX_QUANTITY = 1_000_000


def _has_variance(distribution: Distribution) -> Distribution:
    if moments(distribution)[1] == math.inf:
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

    @property
    def modes(self) -> Sequence["AnyMode"]:
        return (self,)


class _Priced(Schema):
    name: Name
    """Unique within its component."""
    acquisition_cost: Money
    """Money paid for each unit in each system, at the contract's start."""
    development_cost: Money = 0
    """Money paid once for the whole fleet, at the contract's start."""


class _Failing(Schema):
    repair_cost: Money
    """Money paid for each repair."""
    failure_rate: _WithVariance
    """Failures of one unit per unit of the failure clock (say per year). A distribution states
    the uncertainty about it: the rate is drawn once, and shared by every unit in every system."""
    rate_factor: NonNegative = 1
    """Multiplies the failure rate: 0.6 for an upgrade that removes 40% of the failures."""
    repair_time: _WithVariance
    """The time that a repair takes, on the repair clock (say hours)."""
    outage_share: Share = 1
    """The share of the repair time that counts as downtime: 0.25 if a quarter of the output is
    lost meanwhile."""


class DesignMode(_Failing):
    """One way in which a design fails."""

    name: Name
    """Unique within its design."""


class SingleModeDesign(_Failing, _Priced):
    """A design that fails in one way, with a development cost, rate factor or outage share."""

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


def lifetime_warnings(components: Sequence[Component]) -> list[str]:
    """Warn of failure rates that look like lifetimes, in any design: it may be rejected for it."""
    suspects = [
        (i, j, k, rate)
        for i, component in enumerate(components)
        for j, design in enumerate(component.designs)
        for k, mode in enumerate[AnyMode](design.modes)
        if not isinstance(rate := mode.failure_rate, float) and rate.usually_a_lifetime
    ]
    if not suspects:
        return []
    i, j, k, rate = suspects[0]
    mode = f"/modes/{k}" if isinstance(components[i].designs[j], MultiModeDesign) else ""
    mean, pointer = rate.moments()[0], f"/components/{i}/designs/{j}{mode}/failure_rate"
    others = f" The same holds for {len(suspects) - 1} more." if len(suspects) > 1 else ""
    return [
        f"{pointer} is a {rate.type} distribution, which usually describes a lifetime. It"
        f" was taken as an uncertain rate of {mean:.3g} failures per unit of time; as a lifetime it"
        f" would mean about {1 / mean:.3g}.{others}"
    ]


def component_faults(components: Sequence[Component]) -> Iterator[Fault]:
    yield from duplicate_names([component.name for component in components], "components")
    for i, component in enumerate(components):
        names = [design.name for design in component.designs]
        if len(set(names)) < len(names):
            yield from duplicate_names(names, "components", i, "designs")
        for j, design in enumerate(component.designs):
            if type(design) is MultiModeDesign:
                names = [mode.name for mode in design.modes]
                yield from duplicate_names(names, "components", i, "designs", j, "modes")
