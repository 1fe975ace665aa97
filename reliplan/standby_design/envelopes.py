"""Bounds that hold for every way of completing a design.

Every block is monotone: longer-lived members make it longer-lived. So each lifetime is rounded up
to a lattice, an open component gets the highest survival of its candidates at each point, and the
structure's survival on the lattice is then at least that of any completion.

With a limit on cost, only the candidates that the money left can pay for count. Prices above the
cheapest are rounded down to whole levels, and each open block keeps a table by level: the highest
survival over all ways of sharing that money among its members.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from reliplan.arrays import Floats, Integers
from reliplan.distributions import law_of
from reliplan.standby_design.appraisal import Appraiser
from reliplan.standby_design.candidates import Designs
from reliplan.standby_design.graph import reachable
from reliplan.standby_design.lives import at_least
from reliplan.standby_design.structure import SINK, SOURCE, Leaf, Network, Node, Standby, Vote

# More than a convolution by FFT loses.
_ROUNDING = 1e-13
_TABLE_CELLS = 1 << 24
_PAIRS = 2048

# Rows of survival at the lattice's points, and the expected lifetime past its last point.
_Rounded = tuple[Floats, Floats]


class Envelope:
    """One block on a lattice from 0 to `horizon`."""

    def __init__(
        self, appraiser: Appraiser, node: Node, horizon: float, coarse: bool = False
    ) -> None:
        self._appraiser, self._node, self._horizon = appraiser, node, horizon
        candidates = sum(c.count for c in appraiser.candidates)
        sizes = (64, 32) if coarse else (256, 64, 32)
        self._points = next(n for n in sizes if n * candidates <= _TABLE_CELLS or n == 32)
        self._step = horizon / (self._points - 1)
        self._leaves = {index: self._leaf(index) for index in node.components}
        self._summands = _summands(node)
        extra = sum(float(np.ptp(appraiser.candidates[i].costs)) for i in node.components)
        self._top = min(max(2000 // len(node.components), 16), 200)
        self._level_price = max(extra / self._top, 1e-300)
        self._tables: dict[tuple[Node, int], _Rounded] = {}

    def _leaf(self, index: int) -> _Rounded:
        candidates = self._appraiser.candidates[index]
        # A little early, so that an atom on a point is never rounded down.
        times = np.linspace(0, self._horizon * (1 - 1e-12), self._points)
        survival = self._appraiser.leaf_survival(index, times)
        # What is left of a sum of phases is never more than all of it.
        beyond = survival[:, -1] * candidates.moments[:, 0]
        for row in np.flatnonzero(np.isnan(beyond)):
            self._appraiser.control.check()
            law = law_of(candidates.lifetime(int(row)))
            survival[row], beyond[row] = law.sf(times), law.excess(times[-1:])[0]
        return survival, beyond

    def highest_reliability(self, designs: Designs, money: Floats) -> Floats:
        """Of outlasting the horizon, with `money` to spend beyond the cheapest completion."""
        survival, _ = self._rounded(self._node, designs, self._levels(money))
        return np.asarray(np.minimum(survival[:, -1] * (1 + 1e-11), 1.0))

    def best_moments(self, designs: Designs, money: Floats) -> Floats:
        """The highest mean and the lowest variance."""
        survival, beyond = self._rounded(self._node, designs, self._levels(money))
        mean, variance = self._moments(survival).T
        # Cutting a lifetime off lowers its variance, and rounding adds between 0 and one step for
        # each summand, which moves the standard deviation by at most half of that range.
        least = np.maximum(np.sqrt(variance) - self._step * min(self._summands / 2, 1e3) * 1.001, 0)
        complete = (designs[:, self._node.components] >= 0).all(axis=1)
        return np.column_stack([(mean + beyond) * (1 + 1e-11), complete * least**2])

    def likely_reliability(self, designs: Designs) -> Floats:
        """No bound, but an estimate to steer by."""
        return np.asarray(self._rounded(self._node, designs, None)[0][:, -2:].mean(axis=1))

    def likely_moments(self, designs: Designs) -> Floats:
        return self._moments(self._rounded(self._node, designs, None)[0])

    def _moments(self, survival: Floats) -> Floats:
        """Of the lifetime cut off at the horizon."""
        mean = survival[:, :-1].sum(axis=1)
        square = survival[:, :-1] @ (2 * np.arange(self._points - 1) + 1.0)
        variance = np.maximum(square - mean**2, 0.0)
        return np.column_stack([mean * self._step, variance * self._step**2])

    def _levels(self, money: Floats) -> Integers:
        levels = money.clip(0, self._top * self._level_price) / self._level_price
        return np.asarray(levels + 1e-6, dtype=int)

    def _rounded(self, node: Node, designs: Designs, levels: Integers | None) -> _Rounded:
        """Designs that have the same components open. Without `levels` they are complete, and
        are rounded to the nearest point."""
        is_open = designs[0] < 0
        if levels is not None and is_open[node.components].all():
            return _at(self._table(node, 0), levels)
        if isinstance(node, Leaf):
            survival, beyond = _at(self._leaves[node.index], designs[:, node.index])
            if levels is None:
                survival[:, :-1] = (survival[:, :-1] + survival[:, 1:]) / 2
            return survival, beyond
        self._appraiser.control.check()
        members, inverse = _members(node), np.arange(len(designs))
        if not is_open[node.components].any():
            designs, inverse = self._appraiser.distinct(node, designs)
            levels = None if levels is None else np.zeros(len(designs), int)
        # The open members at the end share the money left, where they form a block of their own.
        begun = len(members)
        while _folds(node) and is_open[members[begun - 1].components].all() and begun > 1:
            begun -= 1
        parts = [self._rounded(member, designs, levels) for member in members[:begun]]
        if levels is not None and begun < len(members):
            parts.append(_at(self._table(node, begun), levels))
        return _at(self._joined(node, parts), inverse)

    def _joined(self, node: Node, parts: Sequence[_Rounded]) -> _Rounded:
        if isinstance(node, Vote):
            return _vote(parts, len(parts) if node.is_series else node.needed)
        switch = node.switch if isinstance(node, Standby) else 1.0
        survival, beyond = parts[-1]
        for part in parts[-2::-1]:
            survival, beyond = self._sum(part, (switch * survival, switch * beyond))
        return survival, beyond

    def _table(self, node: Node, start: int) -> _Rounded:
        """A row for each level of money, for the node's members from `start` on."""
        if (node, start) in self._tables:
            return self._tables[node, start]
        if isinstance(node, Leaf):
            costs = self._appraiser.candidates[node.index].costs
            levels = ((costs - costs.min()) / self._level_price).astype(int)
            leaf = self._leaves[node.index]
            self._tables[node, 0] = self._highest(levels, lambda rows: _at(leaf, rows))
        elif not _folds(node):
            tables = [self._table(member, 0) for member in node.members]
            levels = np.arange(self._top + 1)
            self._tables[node, 0] = self._joined(node, [_at(table, levels) for table in tables])
        else:
            members = _members(node)
            for first in reversed(range(start, len(members))):
                if (node, first) not in self._tables:
                    own, rest = self._table(members[first], 0), self._tables.get((node, first + 1))
                    self._tables[node, first] = self._shared(node, own, rest) if rest else own
        return self._tables[node, start]

    def _shared(self, node: Node, first: _Rounded, second: _Rounded) -> _Rounded:
        """The best of all ways to share each level of money between two parts of the node."""
        one, other = (grid.ravel() for grid in np.meshgrid(_steps(first), _steps(second)))
        one, other = one[one + other <= self._top], other[one + other <= self._top]

        def joined(rows: Integers) -> _Rounded:
            return self._joined(node, [_at(first, one[rows]), _at(second, other[rows])])

        return self._highest(one + other, joined)

    def _highest(self, levels: Integers, rounded: Callable[[Integers], _Rounded]) -> _Rounded:
        """For each level, the highest of the rows that it pays for."""
        levels = np.minimum(levels, self._top)
        table = np.zeros((self._top + 1, self._points + 1))
        for rows in np.array_split(np.argsort(levels), 1 + len(levels) // _PAIRS):
            self._appraiser.control.check()
            own, starts = np.unique(levels[rows], return_index=True)
            highest = np.maximum.reduceat(np.column_stack(rounded(rows)), starts)
            table[own] = np.maximum(table[own], highest)
        table = np.maximum.accumulate(table)
        return table[:, :-1], table[:, -1]

    def _sum(self, first: _Rounded, second: _Rounded) -> _Rounded:
        self._appraiser.control.check()
        size = 2 * self._points
        spectrum = fft.rfft(-np.diff(first[0], prepend=1.0), size) * fft.rfft(second[0], size)
        survival = first[0] + fft.irfft(spectrum, size)[:, : self._points]
        # The means add; what the lattice does not hold of their sum lies past it.
        lost = (first[0] + second[0] - survival)[:, :-1].sum(axis=1) * self._step
        beyond = first[1] + second[1] + np.maximum(lost, 0.0) + _ROUNDING * self._horizon
        return (survival + _ROUNDING).clip(0, 1), beyond


def _at(table: _Rounded, rows: Integers) -> _Rounded:
    return table[0][rows], table[1][rows]


def _steps(table: _Rounded) -> Integers:
    """The levels at which more money buys something."""
    return np.flatnonzero(np.diff(np.column_stack(table), axis=0, prepend=-1.0).any(axis=1))


def _folds(node: Node) -> bool:
    """Whether the node is its first member joined to a block of the others."""
    return not isinstance(node, Vote) or node.is_series or node.needed == 1


def _members(node: Node) -> Sequence[Node]:
    return _one_path(node) if isinstance(node, Network) else node.members


def _vote(members: Sequence[_Rounded], needed: int) -> _Rounded:
    survival = at_least(needed, [member[0] for member in members])
    alive = [member[0][:, -1] for member in members]
    beyond = np.array([member[1] for member in members])
    if needed == len(members):
        # It lasts no longer than any one member, and only if all others reach the horizon too.
        others = np.prod(alive, axis=0) / np.maximum(alive, 1e-300)
        return survival, (beyond * others).min(axis=0)
    return survival, beyond.sum(axis=0) * (at_least(needed - 1, alive) if needed > 1 else 1.0)


def _one_path(network: Network) -> list[Node]:
    """The arcs of a path with the fewest of them. The shortest path is no longer."""
    before = reachable(network.links, SOURCE)
    arcs, vertex = [], SINK
    while vertex != SOURCE:
        arcs.append(network.members[network.links.index((before[vertex], vertex))])
        vertex = before[vertex]
    return arcs


def _summands(node: Node) -> float:
    """The most lifetimes that add up to the node's; infinite if the lattice takes a short cut."""
    if isinstance(node, Leaf | Network):
        return 1 if isinstance(node, Leaf) else np.inf
    counts = [_summands(member) for member in node.members]
    return max(counts) if isinstance(node, Vote) else sum(counts)
