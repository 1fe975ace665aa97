"""The shortest path through a network that no reduction and no Markov chain can take.

Few discrete outcomes are listed. Otherwise the arcs' lifetimes are integrated over by scrambled
Sobol' points. Each eighth of the points is a rule of its own, and their scatter gives the error;
it overstates it, since the eighths fill each other's gaps. The scrambling has a fixed seed, so the
same request has the same answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Complexes, Floats, Integers
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.curves import NUDGE, Precision
from reliplan.standby_design.lives import MAX_JUMPS, Life, merged_atoms, of_atoms
from reliplan.standby_design.structure import SINK, SOURCE, Network

MAX_ARCS = 60
MAX_LISTED = 1 << 19
# Lifetimes of arcs that one network may draw.
MAX_DRAWS = 1 << 28

_AIM = 6e-5
_PARTS = 8
_BATCH = 1 << 14
_LEVELS = 1 << 16
_BINS = 2048
# About this share of each arc's points is moved far out into its tail.
_FAR = 0.003


def _distances(network: Network, lengths: Sequence[Floats]) -> list[Floats]:
    """From the source to each vertex. The arcs are relaxed until none shortens a path."""
    distances = [np.full(len(lengths[0]), np.inf) for _ in range(max(map(max, network.links)) + 1)]
    distances[SOURCE][:] = 0
    stale = {SOURCE}
    while stale:
        stale.remove(vertex := min(stale))
        for (tail, head), length in zip(network.links, lengths, strict=True):
            if tail == vertex and ((through := distances[tail] + length) < distances[head]).any():
                np.minimum(distances[head], through, out=distances[head])
                stale.add(head)
    return distances


def listed(
    network: Network, arcs: Sequence[Life], mission: float, precision: Precision
) -> Life | None:
    """The exact lifetime, if the arcs have few enough outcomes between them."""
    laws = [arc.atoms for arc in arcs if arc.atoms]
    count = math.prod(len(law.values) for law in laws)
    if len(laws) < len(arcs) or count > MAX_LISTED:
        return None
    rest, weights, lengths = np.arange(count), np.ones(count), []
    for law in laws:
        rest, outcome = np.divmod(rest, len(law.values))
        lengths.append(law.values[outcome])
        weights *= law.probabilities[outcome]
    return of_atoms(merged_atoms(_distances(network, lengths)[SINK], weights), mission, precision)


def integrated(
    network: Network, arcs: Sequence[Life], mission: float, precision: Precision
) -> Life:
    """The lifetime by quasi-Monte Carlo, with the points doubled until its error is small."""
    integral = _Integral(network, arcs, mission, precision)
    while integral.points < 1 << 20 or (
        integral.error() > _AIM and 2 * integral.points * len(arcs) <= MAX_DRAWS
    ):
        integral.double()
    precision.missed += integral.error()
    return integral.life()


def _table(arc: Life, arcs: int) -> Complexes:
    """The lifetime that each cell of (0, 1) stands for, and as imaginary part its weight.

    The cells crowd into the tail, which carries the variance: the more so for a wide law, and the
    less with many arcs, whose weights multiply.
    """
    mean, variance = arc.moments
    spread = min(math.sqrt(variance) / mean, 1.5) if variance else 0.0
    v = np.linspace(0, 1, 2 * _LEVELS + 1)
    levels = v ** (1 + 6.7 * spread / arcs**1.5)
    if spread > 1:
        levels *= v**2 / (v**2 + _FAR**2) * (1 + _FAR**2)
    times, survival = arc.curve.table(2 + (1 << 17) // len(arc.curve.edges))
    lengths = np.interp(levels[1::2], survival[::-1], times[::-1])
    return np.asarray(lengths + 1j * _LEVELS * np.diff(levels[::2]))


class _Integral:
    def __init__(
        self, network: Network, arcs: Sequence[Life], mission: float, precision: Precision
    ) -> None:
        # Importing scipy.stats takes half a second, which only such networks need to spend.
        from scipy.stats import qmc

        self._network, self._arcs, self._precision = network, arcs, precision
        self._mission = mission * (1 + BOUNDARY_TOLERANCE)
        self._tables = [_table(arc, len(arcs)) for arc in arcs]
        self._engine = qmc.Sobol(len(arcs), rng=0)
        # Every batch of a Sobol' sequence is the first one with some binary digits flipped.
        self._first = (self._engine.random(_BATCH).T * _LEVELS).astype(np.intp, order="C")
        self._flips = np.zeros((1, len(arcs)), np.intp)
        while len(self._flips) < _PARTS:
            self._more_flips()
        self._lay_bins(self._draw(self._flips[0])[0][SINK])
        # For each part: the weights of the lifetimes' powers 0 to 2, of outlasting, and by bin.
        self._sums = np.array([self._add_up(flip[None], True) for flip in self._flips])
        self._reliability = self._sums[:, 3] / self._sums[:, 0]

    @property
    def points(self) -> int:
        return len(self._flips) * _BATCH

    def _more_flips(self) -> None:
        if skipped := self.points - self._engine.num_generated:
            self._engine.fast_forward(skipped)
        flip = (self._engine.random(1) * _LEVELS).astype(np.intp) ^ self._first[:, 0]
        self._flips = np.vstack([self._flips, self._flips ^ flip])

    def double(self) -> None:
        # The reliability is the dearest to find, and the first to settle.
        unsettled = _scatter(self._reliability) > _AIM / 5 * max(self._reliability.mean(), 0.01)
        self._more_flips()
        parts = np.split(self._flips, _PARTS)[_PARTS // 2 :]
        added = [self._add_up(flips, unsettled) for flips in parts]
        self._sums = np.vstack([self._sums[::2] + self._sums[1::2], added])
        if unsettled:
            self._reliability = self._sums[:, 3] / self._sums[:, 0]

    def _draw(self, flip: Integers) -> tuple[list[Floats], Floats]:
        """A batch of distances to each vertex, and their weights."""
        self._precision.control.check()
        cells = self._first ^ flip[:, None]
        drawn = [table.take(row) for table, row in zip(self._tables, cells, strict=True)]
        weights = np.ones(_BATCH)
        for arc in drawn:
            weights *= arc.imag
        return _distances(self._network, [arc.real for arc in drawn]), weights

    def _add_up(self, flips: Integers, with_reliability: bool) -> Floats:
        sums = np.zeros(4 + len(self._edges) + 1)
        for flip in flips:
            distances, weights = self._draw(flip)
            away = distances[SINK] - self._centre
            sums[:3] += weights.sum(), (weights * away).sum(), (weights * away**2).sum()
            if with_reliability:
                sums[3] += (weights * self._outlasts(distances)).sum()
            order = np.argsort(distances[SINK])
            bins = self._edges.searchsorted(distances[SINK][order])
            sums[4:] += np.bincount(bins, weights[order], len(self._edges) + 1)
        return sums

    def _outlasts(self, distances: list[Floats]) -> Floats:
        """Given all the other arcs, those into the sink are integrated exactly."""
        chance = np.ones(_BATCH)
        for (tail, head), arc in zip(self._network.links, self._arcs, strict=True):
            if head == SINK:
                early = np.flatnonzero(distances[tail] <= self._mission)
                chance[early] *= arc.curve.sf(self._mission - distances[tail][early])
        return chance

    def _lay_bins(self, lifetimes: Floats) -> None:
        """Edges at a first batch's quantiles, around the values it repeats, and into the tail."""
        ordered = np.sort(lifetimes)
        self._centre = float(ordered[len(ordered) // 2])
        values, counts = np.unique(ordered, return_counts=True)
        common = np.argsort(-counts)[:MAX_JUMPS]
        jumps = np.sort(values[common[counts[common] > 3]])
        self._jumps = jumps[np.diff(jumps, prepend=-1.0) > 10 * NUDGE * jumps]
        sides = self._jumps * (1 - NUDGE / 2), self._jumps * (1 + NUDGE / 2)
        quantiles = ordered[:: _BATCH // _BINS], ordered[-256:], ordered[:16] * (1 - 2 * NUDGE)
        tail = ordered[-_BATCH // 4] * 1.004 ** np.arange(3000)
        far = ordered[-1] * 1.03 ** np.arange(700)
        self._edges: Floats = np.unique(np.concatenate([[0.0], *quantiles, *sides, tail, far]))

    def _moments(self, sums: Floats) -> Floats:
        away, squares = sums[1:3] / sums[0]
        return np.array([self._centre + away, np.maximum(squares - away**2, 0.0)])

    def error(self) -> float:
        """Of the worst measure, relative for the moments: about three true standard errors."""
        relative = [x / max(x.mean(), 1e-300) for x in self._moments(self._sums.T)]
        return 1.5 * max(map(_scatter, [*relative, self._reliability]))

    def life(self) -> Life:
        mean, variance = map(float, self._moments(self._sums.sum(axis=0)))
        beyond = self._sums[:, :3:-1].cumsum(axis=1)[:, ::-1]
        noise = float((beyond / beyond[:, :1]).std(axis=0).max() / _PARTS**0.5)
        survival, edges = beyond[:, 1:].sum(axis=0) / beyond[:, 0].sum(), self._edges
        reached = min(int(np.count_nonzero(survival)), len(edges) - 1)

        def sf(t: Floats) -> Floats:
            return np.asarray(np.interp(t, edges, survival, right=0.0))

        # Short panels average the scatter out of whatever is computed from the curve.
        bends = edges[: reached : max(1, reached // 60)]
        reliability = min(float(self._reliability.mean()), 1.0)
        life = Life(sf, reliability, float(edges[reached]), self._precision, self._jumps, bends)
        life.known_moments, life.noise = (lambda: (mean, variance)), 2 * noise
        return life


def _scatter(estimates: Floats) -> float:
    return float(estimates.std(ddof=1) / len(estimates) ** 0.5)
