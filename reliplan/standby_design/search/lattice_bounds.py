"""Bounds by stochastic ordering, which hold for every way of completing a design.

Longer-lived members make a block longer-lived. (Warm standby with an imperfect switch is the
exception, and cold standby stands in for it.) So each lifetime is rounded up to a lattice, an open
component gets the least distribution function of its candidates at each point, and the structure's
distribution function on the lattice is then at most that of any completion. Distribution functions
keep the bound sharp where failure is rare.

With a limit on cost, only the candidates that the money left can pay for count. Prices above the
cheapest are rounded down to whole levels, and each open block keeps a table by level: the least
distribution function over all ways of sharing that money among its members.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import assert_never

import numpy as np
from scipy import fft

from reliplan.arrays import Floats, Integers
from reliplan.distributions import Distribution, law_of
from reliplan.numerics.tolerances import BOUND_MARGIN, BOUNDARY_TOLERANCE, HIGH_ACCURACY, ROUNDING
from reliplan.standby_design.evaluation.pointwise import at_least, tail_probability
from reliplan.standby_design.evaluation.settings import Tail
from reliplan.standby_design.graph import reachable
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import Designs, Products
from reliplan.standby_design.search.redundancy import Configurations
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
    Static,
    WarmStandby,
)

# This stands for an infinite mean, which times a chance of 0 would be undefined.
_INFINITE_MEAN = 1e200
_TABLE_CELLS = 1 << 24
_PAIRS = 2048

# Rows of the distribution function on the lattice, and the expected lifetime past its last point.
_Rounded = tuple[Floats, Floats]


class LatticeBounds:
    """One block on a lattice from 0 to `horizon`."""

    def __init__(
        self, evaluator: BatchEvaluator, node: Node, horizon: float, coarse: bool = False
    ) -> None:
        self._evaluator, self._node, self._horizon = evaluator, node, horizon
        candidates = sum(c.count for c in evaluator.candidates)
        sizes = (64, 32) if coarse else (256, 64, 32)
        self._points = next(n for n in sizes if n * candidates <= _TABLE_CELLS or n == 32)
        self._step = horizon / (self._points - 1)
        # The times are a little early, so that an atom on a point is never rounded down.
        self._times = np.linspace(0, horizon * (1 - 10 * ROUNDING), self._points)
        self._leaves = {index: self._leaf(index) for index in node.components}
        self._summands = _summands(node, evaluator)
        extra = sum(float(np.ptp(evaluator.candidates[i].costs)) for i in node.components)
        self._top = min(max(2000 // len(node.components), 16), 200)
        self._level_price = max(extra / self._top, 1e-300)
        self._tables: dict[tuple[Node, int], _Rounded] = {}

    def _leaf(self, index: int) -> _Rounded:
        candidates = self._evaluator.candidates[index]
        if not isinstance(candidates, Products):
            return self._subsystem(self._evaluator.subsystems[index])
        failed = self._evaluator.candidate_cdfs(index, self._times)
        # What is left of a sum of phases is never more than all of it.
        beyond = _alive(failed) * candidates.moments[:, 0]
        for row in np.flatnonzero(np.isnan(beyond)):
            failed[[row]], beyond[[row]] = self._of_lifetime(candidates.lifetime(int(row)))
        return failed, beyond

    def _of_lifetime(self, lifetime: Distribution) -> _Rounded:
        self._evaluator.control.check()
        law = law_of(lifetime)
        return law.cdf(self._times)[None], np.minimum(law.excess(self._times[-1:]), _INFINITE_MEAN)

    def _subsystem(self, own: Configurations) -> _Rounded:
        known: dict[Node, _Rounded] = dict(
            zip(own.leaves, map(self._of_lifetime, own.unit_lifetimes), strict=True)
        )

        def rounded(node: Node) -> _Rounded:
            if node not in known:
                self._evaluator.control.check()
                known[node] = self._joined(node, [rounded(member) for member in node.members])
            return known[node]

        failed, beyond = zip(*(rounded(own.block(row)) for row in range(own.count)), strict=True)
        return np.concatenate(failed), np.concatenate(beyond)

    def least_unreliability(self, designs: Designs, money: Floats) -> Floats:
        """Bound the chance of failing by the horizon, with `money` to spend beyond the cheapest
        completion."""
        failed, _ = self._rounded(self._node, designs, self._levels(money))
        return failed[:, -1] * (1 - BOUND_MARGIN)

    def best_moments(self, designs: Designs, money: Floats) -> Floats:
        """Bound the mean from above and the variance from below."""
        failed, beyond = self._rounded(self._node, designs, self._levels(money))
        mean, variance = self._moments(failed).T
        # Cutting a lifetime off lowers its variance, and rounding adds between 0 and one step for
        # each summand, which moves the standard deviation by at most half of that range.
        least = np.maximum(np.sqrt(variance) - self._step * min(self._summands / 2, 1e3) * 1.001, 0)
        complete = (designs[:, self._node.components] >= 0).all(axis=1)
        return np.column_stack([(mean + beyond) * (1 + BOUND_MARGIN), complete * least**2])

    def likely_unreliability(self, designs: Designs) -> Floats:
        """Return an estimate to steer by, which is no bound."""
        return np.asarray(self._rounded(self._node, designs, None)[0][:, -2:].mean(axis=1))

    def likely_moments(self, designs: Designs) -> Floats:
        return self._moments(self._rounded(self._node, designs, None)[0])

    def _moments(self, failed: Floats) -> Floats:
        """Return the mean and the variance of the lifetime cut off at the horizon."""
        survival = 1 - failed
        mean = survival[:, :-1].sum(axis=1)
        square = survival[:, :-1] @ (2 * np.arange(self._points - 1) + 1.0)
        variance = np.maximum(square - mean**2, 0.0)
        return np.column_stack([mean * self._step, variance * self._step**2])

    def _levels(self, money: Floats) -> Integers:
        levels = money.clip(0, self._top * self._level_price) / self._level_price
        # Rounding must not take away a level that the money pays for exactly.
        return np.asarray(levels + HIGH_ACCURACY, dtype=int)

    def _rounded(self, node: Node, designs: Designs, levels: Integers | None) -> _Rounded:
        """Solve the node on the lattice, for designs that all have the same components open.

        Without `levels` of money they are complete, and are rounded to the nearest point.
        """
        is_open = designs[0] < 0
        if levels is not None and is_open[node.components].all():
            return _at(self._table(node, 0), levels)
        if isinstance(node, Leaf):
            failed, beyond = _at(self._leaves[node.index], designs[:, node.index])
            if levels is None:
                failed[:, :-1] = (failed[:, :-1] + failed[:, 1:]) / 2
            return failed, beyond
        self._evaluator.control.check()
        members, inverse = _members(node), np.arange(len(designs))
        if not is_open[node.components].any():
            designs, inverse = self._evaluator.distinct(node, designs)
            levels = None if levels is None else np.zeros(len(designs), int)
        # The open members at the end share the money left, where they form a block of their own.
        begun = len(members)
        while _is_associative(node) and is_open[members[begun - 1].components].all() and begun > 1:
            begun -= 1
        parts = [self._rounded(member, designs, levels) for member in members[:begun]]
        if levels is not None and begun < len(members):
            parts.append(_at(self._table(node, begun), levels))
        return _at(self._joined(node, parts), inverse)

    def _joined(self, node: Node, parts: Sequence[_Rounded]) -> _Rounded:
        match node:
            case KOutOfN():
                return _k_out_of_n(parts, len(parts) if node.is_series else node.needed)
            case Coherent() | SharedSpares():
                # It lasts no longer than its longest-lived member.
                failed = tail_probability(node, Tail.LOWER, [part[0] for part in parts])
                return failed, np.sum([part[1] for part in parts], axis=0)
            case Standby():
                switch = node.switch
            case WarmStandby():
                # Spares that do not age last longer, and reaching any of them takes one switch.
                spares = reduce(self._sum, parts[1:])
                parts, switch = [parts[0], spares], node.switch
            case Network() | Leaf():
                # The parts are the arcs of one path, and the shortest path is no longer.
                switch = 1.0
            case _:
                assert_never(node)
        failed, beyond = parts[-1]
        for part in parts[-2::-1]:
            failed, beyond = self._sum(part, (1 - switch + switch * failed, switch * beyond))
        return failed, beyond

    def _table(self, node: Node, start: int) -> _Rounded:
        """Return a row for each level of money, for the node's members from `start` on."""
        if (node, start) in self._tables:
            return self._tables[node, start]
        if isinstance(node, Leaf):
            costs = self._evaluator.candidates[node.index].costs
            levels = ((costs - costs.min()) / self._level_price).astype(int)
            leaf = self._leaves[node.index]
            self._tables[node, 0] = self._best(levels, lambda rows: _at(leaf, rows))
        elif not _is_associative(node):
            tables = [self._table(member, 0) for member in node.members]
            levels = np.arange(self._top + 1)
            self._tables[node, 0] = self._joined(node, [_at(table, levels) for table in tables])
        else:
            members = _members(node)
            for first in reversed(range(start, len(members))):
                if (node, first) not in self._tables:
                    own, rest = self._table(members[first], 0), self._tables.get((node, first + 1))
                    self._tables[node, first] = self._best_split(node, own, rest) if rest else own
        return self._tables[node, start]

    def _best_split(self, node: Node, first: _Rounded, second: _Rounded) -> _Rounded:
        """Return the best way to share each level of money between two parts of the node."""
        one, other = (
            grid.ravel() for grid in np.meshgrid(_useful_levels(first), _useful_levels(second))
        )
        one, other = one[one + other <= self._top], other[one + other <= self._top]

        def joined(rows: Integers) -> _Rounded:
            return self._joined(node, [_at(first, one[rows]), _at(second, other[rows])])

        return self._best(one + other, joined)

    def _best(self, levels: Integers, rounded: Callable[[Integers], _Rounded]) -> _Rounded:
        """Return, for each level, the best at each point of the rows that it pays for."""
        levels = np.minimum(levels, self._top)
        failed, beyond = np.ones((self._top + 1, self._points)), np.zeros(self._top + 1)
        for rows in np.array_split(np.argsort(levels), 1 + len(levels) // _PAIRS):
            self._evaluator.control.check()
            own, starts = np.unique(levels[rows], return_index=True)
            found = rounded(rows)
            failed[own] = np.minimum(failed[own], np.minimum.reduceat(found[0], starts))
            beyond[own] = np.maximum(beyond[own], np.maximum.reduceat(found[1], starts))
        return np.minimum.accumulate(failed), np.maximum.accumulate(beyond)

    def _sum(self, first: _Rounded, second: _Rounded) -> _Rounded:
        self._evaluator.control.check()
        size, masses = 2 * self._points, np.diff(first[0], prepend=0.0)
        spectrum = fft.rfft(masses, size) * fft.rfft(second[0], size)
        # The FFT's rounding error is relative to the chance that both fail by the horizon. Where
        # that leaves the sum's chance few digits, the convolution is done term by term.
        both = first[0][:, -1] * second[0][:, -1]
        failed = fft.irfft(spectrum, size)[:, : self._points] - ROUNDING * both[:, None]
        for row in np.flatnonzero(failed[:, -1] < BOUNDARY_TOLERANCE * both):
            failed[row] = np.convolve(masses[row], second[0][row])[: self._points]
        # The means add; what the lattice does not hold of their sum lies past it.
        lost = (1 - first[0] - second[0] + failed)[:, :-1].sum(axis=1) * self._step
        beyond = first[1] + second[1] + np.maximum(lost, 0.0) + 2 * ROUNDING * self._horizon
        return failed.clip(0, 1), beyond


def _alive(failed: Floats) -> Floats:
    """Bound the chance of outlasting the horizon from above."""
    return np.asarray(np.minimum(1 - failed[:, -1] + BOUND_MARGIN, 1.0))


def _at(table: _Rounded, rows: Integers) -> _Rounded:
    return table[0][rows], table[1][rows]


def _useful_levels(table: _Rounded) -> Integers:
    """Return the levels at which more money buys something."""
    return np.flatnonzero(np.diff(np.column_stack(table), axis=0, prepend=-1.0).any(axis=1))


def _is_associative(node: Node) -> bool:
    """Say whether the node is its first member joined to a block of the others."""
    if isinstance(node, KOutOfN):
        return node.is_series or node.needed == 1
    return isinstance(node, Standby | Network)


def _members(node: Node) -> Sequence[Node]:
    return _one_path(node) if isinstance(node, Network) else node.members


def _k_out_of_n(members: Sequence[_Rounded], needed: int) -> _Rounded:
    failed = at_least(len(members) - needed + 1, [member[0] for member in members])
    alive = [_alive(member[0]) for member in members]
    beyond = np.array([member[1] for member in members])
    if needed == len(members):
        # It lasts no longer than any one member, and only if all others reach the horizon too.
        others = np.prod(alive, axis=0) / np.array(alive)
        return failed, (beyond * others).min(axis=0)
    return failed, beyond.sum(axis=0) * (at_least(needed - 1, alive) if needed > 1 else 1.0)


def _one_path(network: Network) -> list[Node]:
    """Return the arcs of a path with the fewest of them."""
    before = reachable(network.links, SOURCE)
    arcs, vertex = [], SINK
    while vertex != SOURCE:
        arcs.append(network.members[network.links.index((before[vertex], vertex))])
        vertex = before[vertex]
    return arcs


def _summands(node: Node, evaluator: BatchEvaluator) -> float:
    """Count the most lifetimes that add up to the node's; infinite if a longer one stands in."""
    if isinstance(node, Network | WarmStandby):
        return np.inf
    if isinstance(node, Leaf):
        own = evaluator.subsystems.get(node.index)
        return own.most_in_turn if own else 1
    counts = [_summands(member, evaluator) for member in node.members]
    return max(counts) if isinstance(node, Static) else sum(counts)
