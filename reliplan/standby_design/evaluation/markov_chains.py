"""A block of exponential phases as an acyclic continuous-time Markov chain.

The states are found by a search from the start. A transition names its phase and not a rate, so
that one chain serves every choice of rates.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeVar, assert_never

from reliplan.control import Control
from reliplan.standby_design.structure import (
    SINK,
    SOURCE,
    Coherent,
    KOutOfN,
    Leaf,
    Network,
    Node,
    SharedSpares,
    Standby,
    WarmStandby,
)

FAILED = -1
MAX_STATES = 20_000

State = TypeVar("State", bound=Hashable)
# A state of a network: the vertices not yet reached, and the states of the arcs that have begun.
NetworkState = tuple[int, frozenset[tuple[int, int]]]


class Transition(NamedTuple):
    target: int
    component: int
    phase: int
    # The share of the phase's rate, since a switch sends part of it one way and part another.
    share: float


# The transitions out of each state. The block starts in state 0, and each leads to a later one.
Chain = list[list[Transition]]


class ChainBuilder:
    """The chains of a structure's blocks, given each component's phases (0 if it has none)."""

    def __init__(self, phases: Sequence[int], control: Control) -> None:
        self._phases, self._control = phases, control
        self._sizes: dict[Node, float] = {}

    def size(self, node: Node) -> float:
        """Count the states; infinite past `MAX_STATES`, or where there is no chain."""
        if node not in self._sizes:
            size = self._count(node)
            self._sizes[node] = size if size <= MAX_STATES else math.inf
        return self._sizes[node]

    def _count(self, node: Node) -> float:
        sizes = [self.size(member) for member in node.members]
        if math.inf in sizes:
            return math.inf
        match node:
            case Leaf():
                return self._phases[node.index] or math.inf
            case Standby():
                return sum(sizes)
            case WarmStandby():
                # Any set of members may be left, and the first of them runs.
                return math.prod(size + 1.0 for size in sizes) - 1
            case Coherent() | SharedSpares():
                return math.inf
            case KOutOfN():
                return _count_k_out_of_n(sizes, len(sizes) - node.needed)
            case Network():
                return _Cuts(node).count(sizes)
            case _:
                assert_never(node)

    def chain(self, node: Node) -> Chain:
        members = [self.chain(member) for member in node.members]
        match node:
            case Leaf():
                targets = [*range(1, self._phases[node.index]), FAILED]
                return [[Transition(to, node.index, i, 1.0)] for i, to in enumerate(targets)]
            case Standby():
                return _standby(members, node.switch)
            case WarmStandby():
                return self._warm_standby(node, members)
            case Coherent() | SharedSpares():
                raise AssertionError("This kind of block has no chain")
            case KOutOfN():
                return self._k_out_of_n(members, len(members) - node.needed)
            case Network():
                return self._network(node, members)
            case _:
                assert_never(node)

    def _k_out_of_n(self, members: list[Chain], spare: int) -> Chain:
        """Build the chain whose states list each member's state, with `spare` failed at most."""

        def moves(state: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...] | None, Transition]]:
            last = state.count(FAILED) == spare
            for i, place in enumerate(state):
                for move in members[i][place] if place != FAILED else ():
                    ends = last and move.target == FAILED
                    yield None if ends else (*state[:i], move.target, *state[i + 1 :]), move

        return self._explore((0,) * len(members), moves, _progress)

    def _warm_standby(self, node: WarmStandby, members: list[Chain]) -> Chain:
        """Build the chain whose states list each member's state. The first one left is running."""

        def moves(state: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...] | None, Transition]]:
            left = [i for i, place in enumerate(state) if place != FAILED]
            switch = node.switch if left[1:] else 0.0
            for i in left:
                for move in members[i][state[i]]:
                    after = (*state[:i], move.target, *state[i + 1 :])
                    onward = node.dormancy if i > left[0] else 1.0
                    if i == left[0] and move.target == FAILED:
                        onward = switch
                        if switch < 1:
                            yield None, move._replace(share=move.share * (1 - switch))
                    if onward:
                        yield after, move._replace(share=move.share * onward)

        return self._explore((0,) * len(members), moves, _progress)

    def _network(self, network: Network, members: list[Chain]) -> Chain:
        """Build the chain whose states are the network's directed cuts."""
        cuts = _Cuts(network)

        def moves(state: NetworkState) -> Iterator[tuple[NetworkState | None, Transition]]:
            ahead, places = state[0], dict(state[1])
            for arc in cuts.arcs(ahead):
                for move in members[arc][places.get(arc, 0)]:
                    if move.target != FAILED:
                        yield (ahead, frozenset({**places, arc: move.target}.items())), move
                    elif (head := network.links[arc][1]) == SINK:
                        yield None, move
                    else:
                        left = cuts.after(ahead, head)
                        running = [p for p in state[1] if left >> network.links[p[0]][1] & 1]
                        yield (left, frozenset(running)), move

        def progress(state: NetworkState) -> tuple[int, int]:
            return -state[0].bit_count(), sum(place for _, place in state[1])

        start: NetworkState = cuts.start, frozenset()
        return self._explore(start, moves, progress)

    def _explore(
        self,
        start: State,
        moves: Callable[[State], Iterator[tuple[State | None, Transition]]],
        progress: Callable[[State], tuple[int, int]],
    ) -> Chain:
        found: dict[State, list[tuple[State | None, Transition]]] = {}
        waiting = [start]
        while waiting:
            if (state := waiting.pop()) not in found:
                if len(found) % 256 == 255:
                    self._control.check()
                found[state] = list(moves(state))
                waiting += [to for to, _ in found[state] if to is not None and to not in found]
        order = sorted(found, key=progress)
        numbers: dict[State | None, int] = {state: i for i, state in enumerate(order)}
        numbers[None] = FAILED
        return [
            [Transition(numbers[to], *move[1:]) for to, move in found[state]] for state in order
        ]


def _progress(state: tuple[int, ...]) -> tuple[int, int]:
    """Return a key that every move of any member raises."""
    return state.count(FAILED), sum(state)


def _count_k_out_of_n(sizes: Sequence[float], spare: int) -> float:
    by_failures = [1.0]
    for size in sizes:
        pairs = zip([*by_failures, 0.0], [0.0, *by_failures], strict=True)
        by_failures = [same * size + fewer for same, fewer in pairs][: spare + 1]
        if sum(by_failures) > MAX_STATES:
            break
    return sum(by_failures)


def _standby(members: list[Chain], switch: float) -> Chain:
    chain: Chain = []
    for position, member in enumerate(members, start=1):
        offset = len(chain)
        works = switch if position < len(members) else 0.0
        exits = [(offset + len(member), works), (FAILED, 1 - works)]
        for moves in member:
            chain.append(
                [
                    Transition(target, move.component, move.phase, move.share * share)
                    for move in moves
                    for target, share in (
                        exits if move.target == FAILED else [(move.target + offset, 1.0)]
                    )
                    if share
                ]
            )
    return chain


class _Cuts:
    """How far failure has spread through a network.

    A cut is a bit set of the vertices ahead: those not yet reached from which the sink can be
    reached through others of their kind. Every other vertex with an arc into them has been reached.
    """

    def __init__(self, network: Network) -> None:
        self._links = network.links
        vertices = max(map(max, network.links)) + 1
        self._tails = [0] * vertices
        for tail, head in network.links:
            self._tails[head] |= 1 << tail
        self._arcs: dict[int, list[int]] = {}
        self._within: dict[int, int] = {}
        self.start = self.after((1 << vertices) - 1, SOURCE)

    def after(self, ahead: int, reached: int) -> int:
        allowed = ahead & ~(1 << reached)
        if allowed not in self._within:
            found = waiting = 1 << SINK
            while waiting:
                vertex = waiting.bit_length() - 1
                new = self._tails[vertex] & allowed & ~found
                found, waiting = found | new, waiting ^ (1 << vertex) | new
            self._within[allowed] = found
        return self._within[allowed]

    def arcs(self, ahead: int) -> list[int]:
        """Return the arcs that are running and still matter."""
        if ahead not in self._arcs:
            self._arcs[ahead] = [
                arc
                for arc, (tail, head) in enumerate(self._links)
                if ahead >> head & 1 and not ahead >> tail & 1
            ]
        return self._arcs[ahead]

    def count(self, sizes: Sequence[float]) -> float:
        cuts, seen, states = [self.start], {self.start}, 0.0
        for ahead in cuts:
            arcs = self.arcs(ahead)
            states += math.prod(float(sizes[arc]) for arc in arcs)
            for head in {self._links[arc][1] for arc in arcs} - {SINK}:
                if (left := self.after(ahead, head)) not in seen:
                    seen.add(left)
                    cuts.append(left)
            if max(states, len(cuts)) > MAX_STATES:
                return math.inf
        return states
