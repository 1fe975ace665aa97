"""The system's structure as callers state it."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator
from typing_extensions import TypeAliasType

from reliplan.errors import Fault, InputError, Step
from reliplan.schema import WHOLE, Name, Schema, Share
from reliplan.standby_design.graph import reachable

MAX_COMPONENTS = 1000
MAX_DEPTH = 30


class SeriesBlock(Schema):
    """Blocks that all run at once and are all needed: the least of their lifetimes."""

    type: Literal["series"] = "series"
    blocks: Annotated[list["Block"], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The members."""


class ParallelBlock(Schema):
    """Blocks that all run at once, of which one is enough: the greatest of their lifetimes."""

    type: Literal["parallel"] = "parallel"
    blocks: Annotated[list["Block"], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The members."""


class StandbyBlock(Schema):
    """Blocks that run one after another and do not age while they wait: their lifetimes add."""

    type: Literal["standby"] = "standby"
    blocks: Annotated[list["Block"], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The members, in the order of use."""
    switch_reliability: Share = 1
    """The chance that each switch to the next member works. One that fails ends the block."""


class KOfNBlock(Schema):
    """Blocks that all run at once, of which k are needed: the k-th longest of their lifetimes."""

    type: Literal["k_of_n"] = "k_of_n"
    k: Annotated[int, Field(ge=1, le=MAX_COMPONENTS), WHOLE]
    """How many members must work."""
    blocks: Annotated[list["Block"], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The members."""

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if self.k > len(self.blocks):
            raise InputError(f"k must not exceed the number of blocks, {len(self.blocks)}", "k")
        return self


class NetworkArc(Schema):
    """A block that starts when its tail is reached, and reaches its head when it fails."""

    tail: Name
    """The node that the arc leaves."""
    head: Name
    """The node that the arc enters."""
    block: "Block"
    """The block whose lifetime is the arc's length."""


class NetworkBlock(Schema):
    """A directed network that lasts as long as its shortest path from source to sink.

    It is not a block diagram: each path is a minimal cut of the system. Arcs side by side are a
    series system, and arcs end to end are in cold standby.
    """

    type: Literal["network"] = "network"
    source: Name
    """The node that is reached at the start."""
    sink: Name
    """The node whose reaching is the block's failure."""
    arcs: Annotated[list[NetworkArc], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The arcs. Cycles and dead ends are allowed."""

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if self.sink == self.source:
            raise InputError("The sink must differ from the source", "sink")
        if self.sink not in reachable([(arc.tail, arc.head) for arc in self.arcs], self.source):
            raise InputError(f"No path leads from {self.source!r} to {self.sink!r}", "sink")
        return self


_Composite = Annotated[
    SeriesBlock | ParallelBlock | StandbyBlock | KOfNBlock | NetworkBlock,
    Field(discriminator="type"),
]


def _form(value: object) -> str:
    return "<composite>" if isinstance(value, dict | Schema) else "<name>"


# Telling the two forms apart first gives one fault for a bad value, not one for each type.
Block = TypeAliasType(
    "Block",
    Annotated[
        Annotated[Name, Tag("<name>")] | Annotated[_Composite, Tag("<composite>")],
        Discriminator(_form),
        Field(description="A component's name, or a block of further blocks by `type`."),
    ],
)

for _model in (SeriesBlock, ParallelBlock, StandbyBlock, KOfNBlock, NetworkArc, NetworkBlock):
    _model.model_rebuild()


def placement_faults(structure: Block, names: Sequence[str]) -> Iterator[Fault]:
    """What keeps each of the components from standing in the structure exactly once."""
    known, placed = set(names), set()
    for name, path in _names_in(structure, ("structure",), 0):
        if name not in known:
            yield Fault(path, f"There is no component {name!r}")
        elif name in placed:
            yield Fault(path, f"The component {name!r} stands in the structure more than once")
        placed.add(name)
    for index, name in enumerate(names):
        if name not in placed:
            detail = f"The component {name!r} does not stand in the structure"
            yield Fault(("components", index, "name"), detail)


def _names_in(
    block: Block, path: tuple[Step, ...], depth: int
) -> Iterator[tuple[str, tuple[Step, ...]]]:
    if isinstance(block, str):
        yield block, path
    elif depth == MAX_DEPTH:
        raise InputError(f"Blocks may be nested {MAX_DEPTH} deep at most", *path)
    elif isinstance(block, NetworkBlock):
        for index, arc in enumerate(block.arcs):
            yield from _names_in(arc.block, (*path, "arcs", index, "block"), depth + 1)
    else:
        for index, member in enumerate(block.blocks):
            yield from _names_in(member, (*path, "blocks", index), depth + 1)
