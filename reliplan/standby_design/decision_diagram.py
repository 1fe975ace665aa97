"""Reduced ordered binary decision diagrams (Bryant) of coherent structure functions.

Each node asks whether one variable works, and leads to one node if so and to another if not. The
chance of reaching either terminal is then a sum of positive terms, so a small one keeps its digits.

The size depends on the order of the variables. They are taken depth first, and of a block's members
the next is the one that leaves the fewest variables shared between those taken and the rest.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from reliplan.arrays import Floats
from reliplan.standby_design.frontier import FAILS, WORKS, Link, arc_order, layers

# This limits the nodes and the intermediate results that are made on the way.
MAX_STEPS = 500_000
_CELLS = 1 << 21
# With more members than this, a block keeps its stated order.
_MAX_REORDERED = 300


class Vote(NamedTuple):
    """This is true if at least `needed` of the members are."""

    members: tuple["Formula", ...]
    needed: int


class Connection(NamedTuple):
    """This is true if the links whose members are true lead from the source to the sink."""

    members: tuple["Formula", ...]
    links: tuple[Link, ...]
    source: str
    sink: str


# A number stands for a variable.
Formula: TypeAlias = int | Vote | Connection


class DecisionDiagram:
    """The nodes, grouped by variable. `variables` are those with an effect, the root's last."""

    def __init__(self, nodes: Sequence[tuple[int, int, int]], root: int, order: list[int]) -> None:
        reached, seen = [root], {FAILS, WORKS, root}
        for node in reached:
            for child in nodes[node][1:]:
                if child not in seen:
                    seen.add(child)
                    reached.append(child)
        reached.sort(key=lambda node: -nodes[node][0])
        numbers = np.zeros(len(nodes), np.intp)
        numbers[[FAILS, WORKS, *reached]] = np.arange(len(reached) + 2)
        levels, failed, working = np.array([nodes[node] for node in reached]).T
        starts = np.flatnonzero(np.diff(levels, prepend=-1))
        self.size = len(reached)
        self.variables = [order[level] for level in levels[starts].tolist()]
        self._children = np.split(numbers[np.array([failed, working])], starts[1:], axis=1)
        # Diagrams with the same fingerprint have the same structure function.
        self.fingerprint = hash(tuple(children.tobytes() for children in self._children))

    def fold(
        self,
        inputs: Sequence[Floats] | Floats,
        combine: Callable[[Floats, Floats, Floats], Floats],
        terminals: tuple[float, float],
    ) -> Floats:
        """Give each node a value, from the terminals up, and return the root's.

        There is an array of `inputs` for each variable. `combine` takes a variable's input, and the
        values that follow its failing and its working.
        """
        stacked = np.array(np.broadcast_arrays(*inputs))
        columns = stacked.reshape(len(stacked), -1)
        result, step = np.empty(columns.shape[1]), max(1, _CELLS // self.size)
        for start in range(0, len(result), step):
            part = columns[:, start : start + step]
            values, done = np.empty((self.size + 2, part.shape[1])), 2
            values[FAILS], values[WORKS] = terminals
            for own, (failed, working) in zip(part, self._children, strict=True):
                values[done : done + len(failed)] = combine(own, values[failed], values[working])
                done += len(failed)
            result[start : start + step] = values[-1]
        return result.reshape(stacked.shape[1:])

    def unreliability(self, failed: Sequence[Floats] | Floats) -> Floats:
        """Return the chance of failing, given each variable's."""
        return self.fold(failed, lambda q, down, up: up + q * (down - up), (1.0, 0.0))

    def reliability(self, working: Sequence[Floats] | Floats) -> Floats:
        """Return the chance of working, given each variable's."""
        return self.fold(working, lambda p, down, up: down + p * (up - down), (0.0, 1.0))


# A request's limits, its estimated time and its answer all need the same diagrams.
@lru_cache(maxsize=32)
def decision_diagram(formula: Formula) -> DecisionDiagram | None:
    """Return the formula's diagram, or None if building it takes over `MAX_STEPS`."""
    formula = _reordered(formula, Counter(_variables(formula)), Counter())
    order = list(dict.fromkeys(_variables(formula)))
    builder = _Builder(order)
    try:
        return DecisionDiagram(builder.nodes, builder.build(formula), order)
    except _TooLargeError:
        return None


def _variables(formula: Formula) -> Iterator[int]:
    if isinstance(formula, int):
        yield formula
    else:
        for member in formula.members:
            yield from _variables(member)


def _reordered(formula: Formula, total: Counter[int], taken: Counter[int]) -> Formula:
    """Put members in the order of their variables. `taken` counts the places passed so far."""
    if isinstance(formula, int):
        taken[formula] += 1
        return formula
    if isinstance(formula, Connection):
        order = arc_order(formula.links, formula.source, formula.sink)
        members = [_reordered(formula.members[arc], total, taken) for arc in order]
        return formula._replace(
            members=tuple(members), links=tuple(formula.links[a] for a in order)
        )
    waiting = [(member, Counter(_variables(member))) for member in formula.members]

    def opened(position: int) -> tuple[int, int]:
        """Count the variables that the member would open, less those that it would close."""
        own = waiting[position][1].items()
        change = sum((taken[v] + n < total[v]) - (taken[v] > 0) for v, n in own)
        return change, -sum(taken[v] > 0 for v, _ in own)

    members = []
    while waiting:
        best = min(range(len(waiting)), key=opened) if len(waiting) <= _MAX_REORDERED else 0
        members.append(_reordered(waiting.pop(best)[0], total, taken))
    return Vote(tuple(members), formula.needed)


class _TooLargeError(Exception):
    """Building a diagram has taken `MAX_STEPS`."""


class _Builder:
    """Nodes are (level, node if the variable has failed, node if it works), each made once."""

    def __init__(self, order: Sequence[int]) -> None:
        self._levels = {variable: level for level, variable in enumerate(order)}
        self.nodes = [(len(order), FAILS, FAILS), (len(order), WORKS, WORKS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, int, int], int] = {}
        self._steps = 0

    def build(self, formula: Formula) -> int:
        if isinstance(formula, int):
            return self._node(self._levels[formula], FAILS, WORKS)
        members = [self.build(member) for member in formula.members]
        if isinstance(formula, Vote):
            return self._vote(members, formula.needed)
        found = []
        for layer in layers(formula.links, formula.source, formula.sink):
            # A state of the frontier takes about as long as two other steps.
            self._spend(2 * len(layer))
            found.append(layer)
        below = [FAILS, WORKS]
        for member, layer in reversed(list(zip(members, found, strict=True))):
            own = [self._choose(member, below[failed], below[working]) for failed, working in layer]
            below = [FAILS, WORKS, *own]
        return below[2]

    def _vote(self, members: Sequence[int], needed: int) -> int:
        # For each number, the node that says whether so many of the later members work.
        later = {0: WORKS}
        for before, member in reversed(list(enumerate(members))):
            counts = range(max(needed - before, 1), min(needed, len(members) - before) + 1)
            later = {0: WORKS} | {
                n: self._choose(member, later.get(n, FAILS), later[n - 1]) for n in counts
            }
        return later[needed]

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise _TooLargeError

    def _node(self, level: int, failed: int, working: int) -> int:
        if failed == working:
            return failed
        node = level, failed, working
        if (number := self._numbers.setdefault(node, len(self.nodes))) == len(self.nodes):
            self.nodes.append(node)
        return number

    def _choose(self, condition: int, failed: int, working: int) -> int:
        """Apply the if-then-else operator. A stack replaces recursion, which would go too deep."""
        nodes, known = self.nodes, self._known
        results: list[int] = []
        # A task with a level joins the last two results. One with -1 has yet to be split.
        tasks = [(-1, (condition, failed, working))]
        while tasks:
            level, key = tasks.pop()
            f, g, h = key
            if level >= 0:
                self._spend(1)
                known[key] = results[-1] = self._node(level, results.pop(), results[-1])
            elif f == FAILS or g == h:
                results.append(g)
            elif f == WORKS:
                results.append(h)
            elif g == FAILS and h == WORKS:
                results.append(f)
            elif key in known:
                results.append(known[key])
            else:
                (i, f0, f1), (j, g0, g1), (k, h0, h1) = nodes[f], nodes[g], nodes[h]
                level = min(i, j, k)
                if i > level:
                    f0 = f1 = f
                if j > level:
                    g0 = g1 = g
                if k > level:
                    h0 = h1 = h
                tasks += (level, key), (-1, (f0, g0, h0)), (-1, (f1, g1, h1))
        return results[0]
