"""From the stated structure to a tree of independent modules.

Blocks of a kind are merged. A network is simplified by series-parallel reduction, and cut at the
vertices that every path passes. Blocks that share components, and block diagrams, become one binary
decision diagram, whose variables are the largest modules within them.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from reliplan.errors import InputError
from reliplan.standby_design.blocks import (
    Block,
    DiagramBlock,
    KOfNBlock,
    NetworkBlock,
    ParallelBlock,
    Path,
    StandbyBlock,
    members_of,
    names_in,
)
from reliplan.standby_design.decision_diagram import (
    MAX_STEPS,
    Connection,
    Formula,
    Vote,
    decision_diagram,
)
from reliplan.standby_design.graph import reachable
from reliplan.standby_design.structure import (
    SINK,
    SOURCE,
    Coherent,
    KOutOfN,
    Leaf,
    Network,
    Node,
    Standby,
    WarmStandby,
)


class _Arc(NamedTuple):
    tail: str
    head: str
    node: Node


@dataclass
class _Dependent:
    """A part of the structure that is no module, since its components stand outside it too."""

    formula: Formula
    # How often each repeated component stands within it.
    places: Counter[str]


def reduced(block: Block, names: Sequence[str]) -> Node:
    """Return the tree of a stated structure, whose leaves index `names`."""
    root = _Reduction(block, names).convert(block, ("structure",))
    assert not isinstance(root, _Dependent)
    return root


class _Reduction:
    def __init__(self, structure: Block, names: Sequence[str]) -> None:
        self._positions = {name: index for index, name in enumerate(names)}
        self._places = Counter(names_in(structure))
        # The modules that the variables of formulas stand for; at first, the components.
        self._variables: list[Node] = [Leaf(index) for index in range(len(names))]

    def convert(self, block: Block, path: Path) -> Node | _Dependent:
        if isinstance(block, str):
            index = self._positions[block]
            once = self._places[block] == 1
            return self._variables[index] if once else _Dependent(index, Counter([block]))
        parts = [self.convert(*member) for member in members_of(block, path)]
        modules = [part for part in parts if not isinstance(part, _Dependent)]
        if isinstance(block, NetworkBlock):
            arcs = [_Arc(a.tail, a.head, node) for a, node in zip(block.arcs, modules, strict=True)]
            return _decompose(arcs, block.source, block.sink, path)
        if isinstance(block, StandbyBlock):
            return _standby(modules, block.switch_reliability, block.dormancy)
        if isinstance(block, DiagramBlock):
            links = tuple((arc.tail, arc.head, arc.two_way) for arc in block.arcs)
            formula = Connection(self._formulas(parts), links, block.source, block.sink)
            return self._closed(formula, parts, path)
        needed = 1 if isinstance(block, ParallelBlock) else len(parts)
        needed = block.k if isinstance(block, KOfNBlock) else needed
        if len(modules) == len(parts):
            return _k_out_of_n(modules, needed)
        if 1 < needed < len(parts):
            return self._closed(Vote(self._formulas(parts), needed), parts, path)
        return self._series_or_parallel(parts, needed > 1, path)

    def _series_or_parallel(
        self, parts: Sequence[Node | _Dependent], series: bool, path: Path
    ) -> Node | _Dependent:
        """Any group of members is a block too, so only those with common components are joined."""

        def joined(group: Sequence[Node | _Dependent]) -> Node | _Dependent:
            vote = Vote(self._formulas(group), len(group) if series else 1)
            return self._closed(vote, group, path)

        groups = [
            group[0] if len(group) == 1 and not isinstance(group[0], _Dependent) else joined(group)
            for group in _linked(parts)
        ]
        modules = [group for group in groups if not isinstance(group, _Dependent)]
        rest: list[Node | _Dependent] = [g for g in groups if isinstance(g, _Dependent)]
        if modules:
            rest.append(_k_out_of_n(modules, len(modules) if series else 1))
        return joined(rest) if rest[1:] else rest[0]

    def _formulas(self, parts: Sequence[Node | _Dependent]) -> tuple[Formula, ...]:
        formulas = []
        for part in parts:
            if isinstance(part, _Dependent):
                formulas.append(part.formula)
            else:
                formulas.append(len(self._variables))
                self._variables.append(part)
        return tuple(formulas)

    def _closed(
        self, formula: Formula, parts: Sequence[Node | _Dependent], path: Path
    ) -> Node | _Dependent:
        """Make a module of the formula if it holds every place of its components."""
        places: Counter[str] = Counter()
        for part in parts:
            places.update(part.places if isinstance(part, _Dependent) else ())
        if any(number < self._places[name] for name, number in places.items()):
            return _Dependent(formula, places)
        if (diagram := decision_diagram(formula)) is None:
            raise InputError(
                f"The binary decision diagram of this block takes over {MAX_STEPS:,} steps to"
                " build, which is the limit. Too many of its arcs or repeated components interlock",
                *path,
            )
        members = [self._variables[variable] for variable in diagram.variables]
        return Coherent(members, diagram) if members[1:] else members[0]


def _linked(parts: Sequence[Node | _Dependent]) -> list[list[Node | _Dependent]]:
    """Group the parts that share components, directly or through others."""
    groups: list[tuple[set[str], list[int]]] = []
    for position, part in enumerate(parts):
        names, members = set(part.places if isinstance(part, _Dependent) else ()), [position]
        for group in [group for group in groups if not names.isdisjoint(group[0])] if names else ():
            groups.remove(group)
            names, members = group[0] | names, group[1] + members
        groups.append((names, members))
    return [[parts[position] for position in sorted(members)] for _, members in groups]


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


def _standby(members: Sequence[Node], switch: float = 1, dormancy: float = 0) -> Node:
    if len(members) == 1 or switch == 0:
        return members[0]
    if dormancy == switch == 1:
        return _k_out_of_n(members, 1)
    if dormancy:
        return WarmStandby(members, switch, dormancy)
    flat: list[Node] = []
    for member in members:
        alike = isinstance(member, Standby) and switch == member.switch == 1
        flat += member.members if alike else [member]
    return Standby(flat, switch)


def _decompose(arcs: list[_Arc], source: str, sink: str, path: Path) -> Node:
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
