"""Two-terminal connectivity of a block diagram, by frontier-based search.

The arcs are decided one at a time. The frontier is the vertices that have both decided and
undecided arcs. All that matters of the decided arcs is which frontier vertices lead to which, so
the ways of deciding them fall into few states while the frontier is narrow.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from reliplan.standby_design.graph import reachable

# The two terminal states, and the two terminal nodes of a decision diagram.
FAILS, WORKS = 0, 1
# An arc's tail and head, and whether it can be passed both ways.
Link = tuple[str, str, bool]
# For each slot of the frontier, the bit set of the slots that it leads to.
_State = tuple[int, ...]
# The first two slots are always those of the source and the sink.
_SOURCE_BIT, _SINK_BIT = 1, 2


def arc_order(links: Sequence[Link], source: str, sink: str) -> list[int]:
    """Return the arcs that the source is joined to, in an order that keeps the frontier narrow.

    The order is the best of three: as stated, breadth first, and greedy.
    """
    neighbours = defaultdict(set)
    for tail, head, _ in links:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    pairs = [pair for tail, head, _ in links for pair in ((tail, head), (head, tail))]
    nearest_first = list(joined := reachable(pairs, source))
    arcs = [arc for arc, link in enumerate(links) if link[0] in joined]

    def by_vertices(vertices: Sequence[str]) -> list[int]:
        rank = {vertex: position for position, vertex in enumerate(vertices)}
        return sorted(arcs, key=lambda arc: sorted(map(rank.__getitem__, links[arc][:2]))[::-1])

    def work(order: Sequence[int]) -> int:
        left = Counter(vertex for arc in order for vertex in links[arc][:2])
        frontier, total = set[str](), 0
        for arc in order:
            left.subtract(links[arc][:2])
            frontier = {v for v in (*frontier, *links[arc][:2]) if left[v]} - {source, sink}
            total += 3 ** len(frontier)
        return total

    greedy = _greedy_vertices(neighbours, nearest_first)
    return min(arcs, by_vertices(nearest_first), by_vertices(greedy), key=work)


def _greedy_vertices(neighbours: dict[str, set[str]], nearest_first: Sequence[str]) -> list[str]:
    """Take next the neighbour of those taken that widens the frontier least."""
    rank = {vertex: position for position, vertex in enumerate(nearest_first)}
    untaken = {vertex: neighbours[vertex] - {vertex} for vertex in nearest_first}
    taken: dict[str, None] = {}

    def widening(vertex: str) -> tuple[int, int]:
        closed = sum(len(untaken[other]) == 1 for other in neighbours[vertex] if other in taken)
        return bool(untaken[vertex]) - closed, -len(neighbours[vertex] - untaken[vertex])

    waiting = {nearest_first[0]}
    while waiting:
        vertex = min(waiting, key=lambda vertex: (widening(vertex), rank[vertex]))
        taken[vertex] = None
        for other in neighbours[vertex]:
            untaken[other].discard(vertex)
        waiting = (waiting | untaken[vertex]) - {vertex}
    return list(taken)


def layers(links: Sequence[Link], source: str, sink: str) -> Iterator[list[tuple[int, int]]]:
    """Yield for each arc, and each state before it, the next state if it has failed and if not.

    A layer's states are numbered from 2, after `FAILS` and `WORKS`.
    """
    last = {vertex: arc for arc, link in enumerate(links) for vertex in link[:2]}
    slots = {source: 0, sink: 1}
    states: list[_State] = [(0, 0)]
    for arc, (tail, head, two_way) in enumerate(links):
        for vertex in tail, head:
            slots.setdefault(vertex, min(set(range(len(slots) + 1)) - set(slots.values())))
        padding = (0,) * (max(slots.values()) + 1 - len(states[0])) if states else ()
        start, end = slots[tail], slots[head]
        leaving = {tail, head} - {source, sink}
        gone = sum(1 << slots.pop(vertex) for vertex in leaving if last[vertex] == arc)
        # Once a terminal has no arcs left, a path must pass through the frontier.
        closed = last[source] <= arc, last[sink] <= arc
        numbers: dict[_State, int] = {}
        layer = []
        for state in states:
            failed = state + padding
            working = _joined(failed, start, end)
            if two_way:
                working = _joined(working, end, start)
            layer.append(
                (_number(failed, gone, closed, numbers), _number(working, gone, closed, numbers))
            )
        yield layer
        states = list(numbers)


def _joined(state: _State, tail: int, head: int) -> _State:
    """Add an arc to the transitive closure.

    A vertex that the source leads to is as good as the source, and one that leads to the sink is as
    good as the sink. Nothing else is kept about either, so that more states are equal.
    """
    reached = state[0] | _SOURCE_BIT
    if reached >> head & 1 or tail == 1 or state[tail] == _SINK_BIT or tail == head:
        return state
    arrives = head == 1 or state[head] == _SINK_BIT
    gained, bit = _SINK_BIT if arrives else state[head] | 1 << head, 1 << tail
    if reached & bit:
        rest = [0 if gained >> v & 1 else row & ~gained for v, row in enumerate(state)]
        return (state[0] | gained, *rest[1:])
    if arrives:
        return tuple([gained if v == tail or row & bit else row for v, row in enumerate(state)])
    return tuple(
        [
            (row | gained) & ~(1 << v) if v == tail or row & bit else row
            for v, row in enumerate(state)
        ]
    )


def _number(state: _State, gone: int, closed: tuple[bool, bool], numbers: dict[_State, int]) -> int:
    """Drop the slots that are `gone` from the frontier, and number the state that remains."""
    if state[0] & _SINK_BIT:
        return WORKS
    if gone:
        state = tuple([0 if gone >> v & 1 else row & ~gone for v, row in enumerate(state)])
    if (closed[0] and not state[0]) or (closed[1] and _SINK_BIT not in state):
        return FAILS
    return numbers.setdefault(state, len(numbers) + 2)
