"""A structure as a tree of blocks, with networks simplified by series-parallel reduction.

Blocks of a kind are merged, and a network is also cut at the vertices that every path passes.
`Node` lists the kinds of block, so the type checker finds every method that a new kind needs.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, TypeAlias

from reliplan.errors import InputError, Step
from reliplan.standby_design.blocks import (
    Block,
    KOfNBlock,
    NetworkBlock,
    ParallelBlock,
    StandbyBlock,
)
from reliplan.standby_design.graph import reachable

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
class Standby(_Block):
    """Members that run in turn. `switch` is the chance that each takeover works."""

    switch: float


@dataclass(eq=False)
class Network(_Block):
    """Member i lies on `links[i]`. Vertices are numbered from `SOURCE` and `SINK` on."""

    links: list[tuple[int, int]]
    # Where it stands in the request.
    path: tuple[Step, ...]


Node: TypeAlias = Leaf | KOutOfN | Standby | Network


class _Arc(NamedTuple):
    tail: str
    head: str
    node: Node


def nodes_of(node: Node) -> Iterator[Node]:
    yield node
    for member in node.members:
        yield from nodes_of(member)


def reduced(block: Block, names: Sequence[str]) -> Node:
    """Return the tree of a stated structure, whose leaves index `names`."""
    return _convert(block, {name: index for index, name in enumerate(names)}, ("structure",))


def _convert(block: Block, positions: Mapping[str, int], path: tuple[Step, ...]) -> Node:
    if isinstance(block, str):
        return Leaf(positions[block])
    if isinstance(block, NetworkBlock):
        arcs = [
            _Arc(arc.tail, arc.head, _convert(arc.block, positions, (*path, "arcs", i, "block")))
            for i, arc in enumerate(block.arcs)
        ]
        return _decompose(arcs, block.source, block.sink, path)
    members = [_convert(b, positions, (*path, "blocks", i)) for i, b in enumerate(block.blocks)]
    if isinstance(block, StandbyBlock):
        return _standby(members, block.switch_reliability)
    if isinstance(block, KOfNBlock):
        return _k_out_of_n(members, block.k)
    return _k_out_of_n(members, 1 if isinstance(block, ParallelBlock) else len(members))


def _k_out_of_n(members: Sequence[Node], needed: int) -> Node:
    if len(members) == 1:
        return members[0]
    series, flat = needed == len(members), list[Node]()
    for member in members:
        alike = isinstance(member, KOutOfN) and (
            member.is_series if series else needed == member.needed == 1
        )
        flat += member.members if alike else [member]
    return KOutOfN(flat, len(flat) if series else needed)


def _standby(members: Sequence[Node], switch: float = 1) -> Node:
    if len(members) == 1 or switch == 0:
        return members[0]
    flat: list[Node] = []
    for member in members:
        alike = isinstance(member, Standby) and switch == member.switch == 1
        flat += member.members if alike else [member]
    return Standby(flat, switch)


def _decompose(arcs: list[_Arc], source: str, sink: str, path: tuple[Step, ...]) -> Node:
    arcs = _joined([a for a in arcs if a.head != source and a.tail != sink], source, sink)
    while len(useful := _useful(arcs, source, sink)) < len(arcs):
        arcs = _joined(useful, source, sink)
    if len(arcs) == 1:
        return arcs[0].node
    for parts, combine in (
        (_branches(arcs, source, sink), lambda nodes: _k_out_of_n(nodes, len(nodes))),
        (_stages(arcs, source, sink), _standby),
    ):
        if len(parts) > 1:
            return combine([_decompose(*part, path) for part in parts])
    nearest_first = reachable([arc[:2] for arc in arcs], source, avoiding=sink)
    numbers = dict(zip(nearest_first, count(SINK))) | {source: SOURCE, sink: SINK}
    arcs.sort(key=lambda arc: numbers[arc.tail])
    links = [(numbers[arc.tail], numbers[arc.head]) for arc in arcs]
    return Network([arc.node for arc in arcs], links, path)


def _joined(arcs: list[_Arc], source: str, sink: str) -> list[_Arc]:
    """Arcs side by side become a series block, and arcs end to end a standby block."""
    while True:
        bundles = defaultdict(list)
        for arc in arcs:
            if arc.tail != arc.head:
                bundles[arc.tail, arc.head].append(arc.node)
        merged = [_Arc(*link, _k_out_of_n(nodes, len(nodes))) for link, nodes in bundles.items()]
        entering, leaving = defaultdict(list), defaultdict(list)
        for arc in merged:
            entering[arc.head].append(arc)
            leaving[arc.tail].append(arc)
        passed = {v for v in entering if len(entering[v]) == len(leaving[v]) == 1} - {source, sink}
        joined = []
        for arc in merged:
            if arc.tail not in passed:
                run = [arc]
                while run[-1].head in passed:
                    run += leaving[run[-1].head]
                joined.append(_Arc(arc.tail, run[-1].head, _standby([a.node for a in run])))
        if len(joined) == len(arcs):
            return joined
        arcs = joined


def _useful(arcs: list[_Arc], source: str, sink: str) -> list[_Arc]:
    """Drop the arcs that lie on no path, or only on paths that meet one of their ends twice."""
    forward = [(arc.tail, arc.head) for arc in arcs]
    backward = [(arc.head, arc.tail) for arc in arcs]
    before = {head: reachable(forward, source, head) for head in {arc.head for arc in arcs}}
    after = {tail: reachable(backward, sink, tail) for tail in {arc.tail for arc in arcs}}
    return [arc for arc in arcs if arc.tail in before[arc.head] and arc.head in after[arc.tail]]


def _branches(arcs: list[_Arc], source: str, sink: str) -> list[tuple[list[_Arc], str, str]]:
    """Return the parts that share nothing but the source and the sink."""
    inner = [arc[:2] for arc in arcs if arc.tail != source and arc.head != sink]
    inner += [(head, tail) for tail, head in inner]
    branch_of: dict[str, str] = {}
    branches = defaultdict(list)
    for arc in arcs:
        vertex = arc.head if arc.tail == source else arc.tail
        if vertex not in branch_of:
            branch_of |= dict.fromkeys(reachable(inner, vertex), vertex)
        branches[branch_of[vertex]].append(arc)
    return [(branch, source, sink) for branch in branches.values()]


def _stages(arcs: list[_Arc], source: str, sink: str) -> list[tuple[list[_Arc], str, str]]:
    """Return the parts between the vertices that every path passes."""
    links = [(arc.tail, arc.head) for arc in arcs]
    stages, start, done = [], source, set[str]()
    for vertex in list(reachable(links, source))[1:]:
        if sink not in (before := reachable(links, source, vertex)):
            inside = before.keys() - done
            stages.append(([arc for arc in arcs if arc.tail in inside], start, vertex))
            start, done = vertex, set(before)
    return stages
