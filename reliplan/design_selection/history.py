"""What has happened so far under a contract, as callers state it."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from reliplan.contract import Contract
from reliplan.design_selection.components import (
    AnyDesign,
    Component,
    MultiModeDesign,
    positions,
    selection_faults,
)
from reliplan.errors import Fault
from reliplan.schema import WHOLE, Name, NonNegative, Schema

MAX_RECORDS = 25_000
MAX_FAILURES = 1_000_000_000
MAX_SYSTEM_DOWNTIMES = 10_000


class ObservedFailures(Schema):
    """The whole fleet's failures of one mode so far."""

    component: Name
    """The component."""
    mode: Name | None = None
    """A mode of its installed design; it may be left out if there is only one."""
    count: Annotated[int, Field(ge=0, le=MAX_FAILURES), WHOLE]
    """The number of failures."""


class ContractHistory(Schema):
    """The state of a contract that is under way."""

    elapsed: NonNegative
    """The time since the contract's start, on the failure clock. It may end inside a period."""
    installed: Annotated[dict[Name, Name], Field(max_length=MAX_RECORDS)] = Field(default={})
    """The design that each component has had in that time. Keeping it costs nothing, and any other
    is a retrofit at its full price. A component with one design may be left out."""
    failures: Annotated[list[ObservedFailures], Field(max_length=MAX_RECORDS)] = Field(default=[])
    """The failures in that time; a mode left out had none. They update the uncertain rates."""
    downtime: NonNegative = 0
    """The measured downtime so far in the current period: one system's, or the fleet's average."""
    system_downtimes: (
        Annotated[list[NonNegative], Field(max_length=MAX_SYSTEM_DOWNTIMES)] | None
    ) = None
    """In place of `downtime`, that of each system. A fleet that is measured `per_system` needs
    these; under `fleet_average` their mean counts."""


def mode_names(design: AnyDesign) -> list[str | None]:
    return [mode.name for mode in design.modes] if isinstance(design, MultiModeDesign) else [None]


def observed_counts(
    history: ContractHistory, components: Sequence[Component]
) -> dict[tuple[int, int], int]:
    """Return the failures by the position of their component and of its installed mode."""
    records = zip(_places(history, components), history.failures, strict=True)
    return {place: record.count for place, record in records if not isinstance(place, Fault)}


def _places(
    history: ContractHistory, components: Sequence[Component]
) -> Iterator[tuple[int, int] | Fault]:
    installed = positions(components, history.installed)
    by_name = {component.name: i for i, component in enumerate(components)}
    for index, record in enumerate(history.failures):
        if (i := by_name.get(record.component)) is None:
            detail = f"There is no component {record.component!r}"
            yield Fault(("history", "failures", index, "component"), detail)
            continue
        design = components[i].designs[installed[i]]
        names = mode_names(design)
        if record.mode in names or (record.mode is None and len(names) == 1):
            yield i, names.index(record.mode) if record.mode else 0
        else:
            listed = ", ".join(map(repr, names[:10]))
            has = f"the modes {listed}" if names[0] else "no named modes, so leave this out"
            detail = f"The installed design {design.name!r} has {has}"
            yield Fault(("history", "failures", index, "mode"), detail)


def history_faults(
    history: ContractHistory, contract: Contract, components: Sequence[Component], fleet_size: int
) -> Iterator[Fault]:
    if not contract.remaining(history.elapsed):
        detail = f"The contract ends at {contract.length:g}; some of it must remain"
        yield Fault(("history", "elapsed"), detail)
    yield from _downtime_faults(history, contract, fleet_size)
    path = "history", "installed"
    faults = list(selection_faults(components, history.installed, "installed", *path))
    yield from faults
    # Failures can be matched to their modes only if all names are valid and unique.
    unique = len({(c.name, d.name) for c in components for d in c.designs})
    if faults or unique < sum(len(component.designs) for component in components):
        return
    seen = set()
    for index, place in enumerate(_places(history, components)):
        if isinstance(place, Fault):
            yield place
        elif place in seen:
            yield Fault(("history", "failures", index), "This mode is listed more than once")
        elif history.failures[index].count and not history.elapsed:
            yield Fault(("history", "failures", index, "count"), "No time has elapsed for failures")
        seen.add(place)


def _downtime_faults(
    history: ContractHistory, contract: Contract, fleet_size: int
) -> Iterator[Fault]:
    listed = history.system_downtimes
    if listed is not None and history.downtime:
        yield Fault(("history", "system_downtimes"), "Give downtime or system_downtimes, not both")
    elif listed is not None and len(listed) != fleet_size:
        detail = f"Give one for each of the {fleet_size} systems; there are {len(listed)}"
        yield Fault(("history", "system_downtimes"), detail)
    elif history.downtime and contract.pooled_systems(fleet_size) < fleet_size:
        detail = "Each system of this fleet is measured on its own, so give system_downtimes"
        yield Fault(("history", "downtime"), detail)
