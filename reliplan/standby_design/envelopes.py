"""Bounds that hold for every way of completing a design.

Every block is monotone: longer-lived members make it longer-lived. So each lifetime is rounded up
to a lattice, an open component gets the highest survival of its candidates at each point, and the
structure's survival on the lattice is then at least that of any completion.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from reliplan.arrays import Floats
from reliplan.distributions import law_of
from reliplan.standby_design.appraisal import Appraiser
from reliplan.standby_design.candidates import Designs
from reliplan.standby_design.graph import reachable
from reliplan.standby_design.lives import at_least
from reliplan.standby_design.structure import SINK, SOURCE, Leaf, Network, Node, Standby, Vote

# More than a convolution by FFT loses.
_ROUNDING = 1e-13
_TABLE_CELLS = 1 << 23

# Rows of survival at the lattice's points, and the expected lifetime past its last point.
_Rounded = tuple[Floats, Floats]


class Envelope:
    """One block on a lattice from 0 to `horizon`."""

    def __init__(self, appraiser: Appraiser, node: Node, horizon: float) -> None:
        self._appraiser, self._node, self._horizon = appraiser, node, horizon
        candidates = sum(c.count for c in appraiser.candidates)
        self._points = next(n for n in (256, 64, 16) if n * candidates <= _TABLE_CELLS or n == 16)
        self._step = horizon / (self._points - 1)
        self._leaves = {index: self._leaf(index) for index in node.components}
        self._summands = _summands(node)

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
        return np.vstack([survival, survival.max(axis=0)]), np.append(beyond, beyond.max())

    def highest_reliability(self, designs: Designs) -> Floats:
        """Of outlasting the horizon."""
        survival, _ = self._rounded(self._node, designs, False)
        return np.asarray(np.minimum(survival[:, -1] * (1 + 1e-11), 1.0))

    def best_moments(self, designs: Designs) -> Floats:
        """The highest mean and the lowest variance."""
        survival, beyond = self._rounded(self._node, designs, False)
        mean, variance = self._moments(survival).T
        # Cutting a lifetime off lowers its variance, and rounding adds between 0 and one step for
        # each summand, which moves the standard deviation by at most half of that range.
        least = np.maximum(np.sqrt(variance) - self._step * min(self._summands / 2, 1e3) * 1.001, 0)
        complete = (designs[:, self._node.components] >= 0).all(axis=1)
        return np.column_stack([(mean + beyond) * (1 + 1e-11), complete * least**2])

    def likely_reliability(self, designs: Designs) -> Floats:
        """No bound, but an estimate to steer by."""
        return np.asarray(self._rounded(self._node, designs, True)[0][:, -2:].mean(axis=1))

    def likely_moments(self, designs: Designs) -> Floats:
        return self._moments(self._rounded(self._node, designs, True)[0])

    def _moments(self, survival: Floats) -> Floats:
        """Of the lifetime cut off at the horizon."""
        mean = survival[:, :-1].sum(axis=1)
        square = survival[:, :-1] @ (2 * np.arange(self._points - 1) + 1.0)
        variance = np.maximum(square - mean**2, 0.0)
        return np.column_stack([mean * self._step, variance * self._step**2])

    def _rounded(self, node: Node, designs: Designs, nearest: bool) -> _Rounded:
        if isinstance(node, Leaf):
            survival, beyond = (table[designs[:, node.index]] for table in self._leaves[node.index])
            if nearest:
                survival[:, :-1] = (survival[:, :-1] + survival[:, 1:]) / 2
            return survival, beyond
        self._appraiser.control.check()
        designs, inverse = self._appraiser.distinct(node, designs)
        members = _one_path(node) if isinstance(node, Network) else node.members
        parts = [self._rounded(member, designs, nearest) for member in members]
        if isinstance(node, Vote):
            survival, beyond = _vote(parts, node.needed)
        else:
            switch = node.switch if isinstance(node, Standby) else 1.0
            survival, beyond = parts.pop()
            while parts:
                survival, beyond = self._sum(parts.pop(), (switch * survival, switch * beyond))
        return survival[inverse], beyond[inverse]

    def _sum(self, first: _Rounded, second: _Rounded) -> _Rounded:
        self._appraiser.control.check()
        size = 2 * self._points
        spectrum = fft.rfft(-np.diff(first[0], prepend=1.0), size) * fft.rfft(second[0], size)
        survival = first[0] + fft.irfft(spectrum, size)[:, : self._points]
        # The means add; what the lattice does not hold of their sum lies past it.
        lost = (first[0] + second[0] - survival)[:, :-1].sum(axis=1) * self._step
        beyond = first[1] + second[1] + np.maximum(lost, 0.0) + _ROUNDING * self._horizon
        return (survival + _ROUNDING).clip(0, 1), beyond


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
