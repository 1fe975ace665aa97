"""A structure as a tree of blocks whose members are independent.

`Node` lists the kinds of block, so the type checker finds every method that a new kind needs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from reliplan.errors import InputError, Step
from reliplan.standby_design.decision_diagram import DecisionDiagram

# Reducing a network nests blocks, and the numerics recurse on them.
MAX_REDUCED_DEPTH = 120
SOURCE, SINK = 0, 1


@dataclass(eq=False)
class _Block:
    """A block. `components` are the positions of those that bear on its lifetime."""

    members: Sequence["Node"]
    components: list[int] = field(init=False)
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        self.components = [index for member in self.members for index in member.components]
        self.depth = 1 + max((member.depth for member in self.members), default=0)
        if self.depth > MAX_REDUCED_DEPTH:
            raise InputError(
                f"Written as series and standby blocks, the networks nest over {MAX_REDUCED_DEPTH}"
                " deep, which is the limit",
                "structure",
            )


class Leaf(_Block):
    """A component."""

    def __init__(self, index: int) -> None:
        self.members, self.components, self.depth, self.index = (), [index], 0, index


@dataclass(eq=False)
class KOutOfN(_Block):
    """Members that run at once, `needed` of which must work: series, parallel and k of n."""

    needed: int

    @property
    def is_series(self) -> bool:
        return self.needed == len(self.members)


@dataclass(eq=False)
class Coherent(_Block):
    """Members that run at once, with any coherent structure function of their states."""

    diagram: DecisionDiagram


@dataclass(eq=False)
class Standby(_Block):
    """Members in cold standby. `switch` is the chance that each takeover works."""

    switch: float


@dataclass(eq=False)
class WarmStandby(_Block):
    """Members that run in turn, and age at the pace `dormancy` while they wait."""

    switch: float
    dormancy: float


@dataclass(eq=False)
class SharedSpares(_Block):
    """`needed` identical units that run at once, and draw on one stock of cold spares.

    Member j is the sum of j + 1 units' lifetimes, for j from 0 to the number of spares.
    """

    needed: int
    switch: float


@dataclass(eq=False)
class Network(_Block):
    """Member i lies on `links[i]`. Vertices are numbered from `SOURCE` and `SINK` on."""

    links: list[tuple[int, int]]
    # Where it stands in the request.
    path: tuple[Step, ...]


# The blocks whose state at a time depends only on their members' states at that time.
Static: TypeAlias = KOutOfN | Coherent
Node: TypeAlias = Leaf | Static | Standby | WarmStandby | SharedSpares | Network


def nodes_of(node: Node) -> Iterator[Node]:
    yield node
    for member in node.members:
        yield from nodes_of(member)


def substituted(node: Node, blocks: Mapping[int, Node]) -> Node:
    """Return the node with a block in the place of each of the given components."""
    if isinstance(node, Leaf):
        return blocks.get(node.index, node)
    if not blocks or blocks.keys().isdisjoint(node.components):
        return node
    return replace(node, members=[substituted(member, blocks) for member in node.members])


def dynamic_blocks(node: Node) -> list[Node]:
    """Return the outermost standby and network blocks."""
    if isinstance(node, Leaf | Static):
        return [block for member in node.members for block in dynamic_blocks(member)]
    return [node]
