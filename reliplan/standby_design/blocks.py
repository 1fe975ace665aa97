"""The system's structure as callers state it."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator
from typing_extensions import TypeAliasType

from reliplan.errors import Fault, InputError, Step
from reliplan.schema import WHOLE, Flag, Name, Schema, Share
from reliplan.standby_design.graph import reachable

MAX_COMPONENTS = 1000
MAX_PLACES = 20_000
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
    """Blocks that run one after another. Unless they age while they wait, their lifetimes add."""

    type: Literal["standby"] = "standby"
    blocks: Annotated[list["Block"], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The members, in the order of use."""
    switch_reliability: Share = 1
    """The chance that each switch to the next member works. One that fails ends the block."""
    dormancy: Share = 0
    """The pace at which a waiting member ages, as a share of its working pace: 0 is cold standby,
    1 is hot. A member goes on from the age reached. One that failed while it waited is passed
    over, without a switch."""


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

    For a reliability block diagram, such as a bridge, use `diagram` instead. Here each path is a
    minimal cut of the system: arcs side by side are a series system, and arcs end to end are in
    cold standby.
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
        _check_ends([(arc.tail, arc.head) for arc in self.arcs], self.source, self.sink)
        return self


class DiagramArc(Schema):
    """A block that connects two nodes for as long as it works."""

    tail: Name
    """The node that the arc leaves."""
    head: Name
    """The node that the arc enters."""
    block: "Block"
    """The block that must work for the arc to be passed."""
    two_way: Flag = False
    """Whether it can also be passed from head to tail."""


class DiagramBlock(Schema):
    """A reliability block diagram: it works while working arcs lead from source to sink.

    All arcs run from the start. Arcs side by side are in parallel, and arcs end to end in series.
    """

    type: Literal["diagram"] = "diagram"
    source: Name
    """The node at which every path starts."""
    sink: Name
    """The node that a path must reach."""
    arcs: Annotated[list[DiagramArc], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """The arcs. Cycles and dead ends are allowed."""

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        links = [(arc.tail, arc.head) for arc in self.arcs]
        links += [(arc.head, arc.tail) for arc in self.arcs if arc.two_way]
        _check_ends(links, self.source, self.sink)
        return self


def _check_ends(links: list[tuple[str, str]], source: str, sink: str) -> None:
    if sink == source:
        raise InputError("The sink must differ from the source", "sink")
    if sink not in reachable(links, source):
        raise InputError(f"No path leads from {source!r} to {sink!r}", "sink")


_Composite = Annotated[
    SeriesBlock | ParallelBlock | StandbyBlock | KOfNBlock | NetworkBlock | DiagramBlock,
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

for _model in (
    *(SeriesBlock, ParallelBlock, StandbyBlock, KOfNBlock),
    *(NetworkArc, NetworkBlock, DiagramArc, DiagramBlock),
):
    _model.model_rebuild()

Path = tuple[Step, ...]


def members_of(block: Block, path: Path = ()) -> list[tuple[Block, Path]]:
    """Return the blocks directly within the one at `path`, each with its own path."""
    if isinstance(block, str):
        return []
    if isinstance(block, NetworkBlock | DiagramBlock):
        blocks = [arc.block for arc in block.arcs]
        return [(member, (*path, "arcs", i, "block")) for i, member in enumerate(blocks)]
    return [(member, (*path, "blocks", i)) for i, member in enumerate(block.blocks)]


def names_in(block: Block) -> Iterator[str]:
    """Yield the component's name at each place within the block."""
    if isinstance(block, str):
        yield block
    for member, _ in members_of(block):
        yield from names_in(member)


def placement_faults(structure: Block, names: Sequence[str]) -> Iterator[Fault]:
    """Yield the names that are unknown, missing, or repeated where they may stand only once."""
    known, placed, single = set(names), set(), set()
    for count, (name, path, dynamic) in enumerate(_places(structure, ("structure",), 0, False)):
        if count == MAX_PLACES:
            raise InputError(f"Components may stand in {MAX_PLACES:,} places at most", "structure")
        if dynamic:
            single.add(name)
        if name not in known:
            yield Fault(path, f"There is no component {name!r}")
        elif name in placed and name in single:
            yield Fault(
                path,
                f"The component {name!r} stands in the structure more than once, which one"
                " within a standby or network block may not",
            )
        placed.add(name)
    for index, name in enumerate(names):
        if name not in placed:
            detail = f"The component {name!r} does not stand in the structure"
            yield Fault(("components", index, "name"), detail)


def _places(
    block: Block, path: Path, depth: int, dynamic: bool
) -> Iterator[tuple[str, Path, bool]]:
    """Yield each name with its path, and whether it is within a standby or network block."""
    if isinstance(block, str):
        yield block, path, dynamic
    elif depth == MAX_DEPTH:
        raise InputError(f"Blocks may be nested {MAX_DEPTH} deep at most", *path)
    dynamic |= isinstance(block, StandbyBlock | NetworkBlock)
    for member, inner in members_of(block, path):
        yield from _places(member, inner, depth + 1, dynamic)
