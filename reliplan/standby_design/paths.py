"""The shortest path through a network that no reduction and no Markov chain can take.

Few discrete outcomes are listed. Otherwise the arcs' lifetimes are integrated over by scrambled
Sobol' points, in independent replicates whose scatter gives the error. The seeds are fixed, so
the same request has the same answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.schema import BOUNDARY_TOLERANCE
from reliplan.standby_design.curves import NUDGE, Precision
from reliplan.standby_design.lives import MAX_JUMPS, Life, merged_atoms, of_atoms
from reliplan.standby_design.structure import SINK, SOURCE, Network

MAX_ARCS = 60
MAX_LISTED = 1 << 19
# Lifetimes of arcs that one network may draw.
MAX_DRAWS = 1 << 28

_AIM = 4e-5
_REPLICATES = 8
_BATCH = 1 << 14
_LEVELS = 1 << 18
_BINS = 2048
# About this share of each arc's points is moved out into its tail.
_TAIL = 0.06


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
    """The lifetime by quasi-Monte Carlo, with points added until its error is small."""
    integral = _Integral(network, arcs, mission)
    batches = 2
    while True:
        while integral.batches < batches:
            precision.control.check()
            integral.add_batch()
        error = integral.error()
        if error <= _AIM or 2 * batches * _BATCH * _REPLICATES * len(arcs) > MAX_DRAWS:
            break
        batches *= 2
    precision.missed += error
    return integral.life(precision)


class _Integral:
    def __init__(self, network: Network, arcs: Sequence[Life], mission: float) -> None:
        # Importing scipy.stats takes half a second, which only such networks need to spend.
        from scipy.stats import qmc

        self._network, self._arcs = network, arcs
        self._mission = mission * (1 + BOUNDARY_TOLERANCE)
        self._engines = [qmc.Sobol(len(arcs), rng=seed) for seed in range(_REPLICATES)]
        # A point v stands for the survival level v³ / (v² + tail²), which reaches far into the
        # tails that carry the variance and leaves the weights near 1 elsewhere.
        v = np.linspace(0, 1, 2 * _LEVELS + 1)
        levels = v**3 / (v**2 + _TAIL**2) * (1 + _TAIL**2)
        self._weights = np.diff(levels[::2]) * _LEVELS
        tables = [arc.curve.table(1 + (1 << 17) // len(arc.curve.edges)) for arc in arcs]
        self._lengths = [np.interp(levels[1::2], sf[::-1], t[::-1]) for t, sf in tables]
        self.batches = 0
        self._edges: Floats = np.empty(0)
        self._sums = np.zeros((_REPLICATES, 4))

    def _draw(self, replicate: int) -> tuple[Floats, Floats, Floats]:
        """Lifetimes, their weights, and the chance of outlasting the mission."""
        points = (self._engines[replicate].random(_BATCH).T * _LEVELS).astype(np.intp, order="C")
        lengths = [table[row] for table, row in zip(self._lengths, points, strict=True)]
        distances = _distances(self._network, lengths)
        # Given all the others, the arcs into the sink are integrated exactly.
        outlasts = np.ones(_BATCH)
        for (tail, head), arc in zip(self._network.links, self._arcs, strict=True):
            if head == SINK:
                early = np.flatnonzero(distances[tail] <= self._mission)
                outlasts[early] *= arc.curve.sf(self._mission - distances[tail][early])
        return distances[SINK], self._weights[points].prod(axis=0), outlasts

    def _lay_bins(self, lifetimes: Floats) -> None:
        """Edges at a first sample's quantiles, and just below each value that it repeats."""
        ordered = np.sort(lifetimes)
        self._centre = float(ordered[len(ordered) // 2])
        values, counts = np.unique(ordered, return_counts=True)
        common = np.argsort(-counts)[:MAX_JUMPS]
        jumps = np.sort(values[common[counts[common] > 3]])
        self._jumps = jumps[np.diff(jumps, prepend=-1.0) > 10 * NUDGE * jumps]
        far = ordered[-1] * 1.02 ** np.arange(1000)
        sides = self._jumps * (1 - NUDGE / 2), self._jumps * (1 + NUDGE / 2)
        quantiles = ordered[:: _BATCH // _BINS], ordered[-256:], ordered[:16] * (1 - 2 * NUDGE)
        self._edges = np.unique(np.concatenate([[0.0], *quantiles, far, *sides]))
        self._bins = np.zeros((_REPLICATES, len(self._edges) + 1))

    def add_batch(self) -> None:
        for replicate in range(_REPLICATES):
            lifetimes, weights, outlasts = self._draw(replicate)
            if not len(self._edges):
                self._lay_bins(lifetimes)
            away = lifetimes - self._centre
            self._sums[replicate] += [(weights * x).sum() for x in (1, away, away**2, outlasts)]
            bins = self._edges.searchsorted(lifetimes)
            self._bins[replicate] += np.bincount(bins, weights, len(self._edges) + 1)
        self.batches += 1

    def _measures(self, sums: Floats) -> Floats:
        away, squares, reliability = sums[1:] / sums[0]
        return np.array([self._centre + away, np.maximum(squares - away**2, 0.0), reliability])

    def error(self) -> float:
        """Three standard errors of the worst measure, relative for the moments."""
        measures = self._measures(self._sums.T)
        scales = np.append(np.maximum(measures[:2].mean(axis=1), 1e-300), 1.0)
        return float(3 * (measures / scales[:, None]).std(axis=1, ddof=1).max() / _REPLICATES**0.5)

    def life(self, precision: Precision) -> Life:
        mean, variance, reliability = map(float, self._measures(self._sums.sum(axis=0)))
        beyond = self._bins[:, ::-1].cumsum(axis=1)[:, ::-1]
        noise = float((beyond / beyond[:, :1]).std(axis=0).max() / _REPLICATES**0.5)
        survival, edges = beyond[:, 1:].sum(axis=0) / beyond[:, 0].sum(), self._edges

        def sf(t: Floats) -> Floats:
            return np.asarray(np.interp(t, edges, survival, right=0.0))

        end = float(edges[min(int(np.count_nonzero(survival)), len(edges) - 1)])
        # Short panels average the scatter out of whatever is computed from the curve.
        bends = edges[:: max(1, np.count_nonzero(survival) // 40)]
        life = Life(sf, min(reliability, 1.0), end, precision, self._jumps, bends, noise=2 * noise)
        life.known_moments = lambda: (mean, variance)
        return life
