"""The survival function of a network's shortest path, by randomised quasi-Monte Carlo.

This serves networks that no reduction and no Markov chain can take, unless their discrete outcomes
are few enough to enumerate. The arcs' lifetimes are drawn from scrambled Sobol' points. Each eighth
of the points is a rule of its own, and their scatter gives the error; it overstates it, since the
eighths fill each other's gaps. The scrambling has a fixed seed, so a request always has one answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Complexes, Floats, Integers
from reliplan.distributions import Atoms
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, ROUNDING, SAMPLING_ACCURACY
from reliplan.standby_design.evaluation.curves import Moments
from reliplan.standby_design.evaluation.lifetime import MAX_JUMPS, Lifetime, of_atoms
from reliplan.standby_design.evaluation.settings import Settings
from reliplan.standby_design.structure import SINK, SOURCE, Network

MAX_ENUMERATED = 1 << 19
# One network may draw so many lifetimes of arcs.
_MAX_DRAWS = 1 << 28
_PARTS = 8
_BATCH = 1 << 14
# Each arc's inverse survival function is tabulated at so many levels.
_LEVELS = 1 << 16
_BINS = 2048
# About this share of each arc's points is moved far out into its tail.
_FAR = 0.003


def _distances(network: Network, lengths: Sequence[Floats]) -> list[Floats]:
    """Return the distances from the source to each vertex, by the Bellman-Ford method."""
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


def enumerated(network: Network, arcs: Sequence[Lifetime], settings: Settings) -> Lifetime | None:
    """Return the exact lifetime, if the arcs have few enough outcomes between them."""
    laws = [arc.atoms for arc in arcs if arc.atoms]
    count = math.prod(len(law.values) for law in laws)
    if len(laws) < len(arcs) or count > MAX_ENUMERATED:
        return None
    rest, weights, lengths = np.arange(count), np.ones(count), []
    for law in laws:
        rest, outcome = np.divmod(rest, len(law.values))
        lengths.append(law.values[outcome])
        weights *= law.probabilities[outcome]
    law = Atoms.merged(_distances(network, lengths)[SINK], weights)
    return of_atoms(law, settings, sum(arc.error() for arc in arcs))


def integrated(network: Network, arcs: Sequence[Lifetime], settings: Settings) -> Lifetime:
    """Return the upper tail of the lifetime, with the points doubled until its error is small."""
    integral = _Integral(network, arcs, settings)
    while integral.points < 1 << 20 or (
        max(integral.errors()) > SAMPLING_ACCURACY and 2 * integral.points * len(arcs) <= _MAX_DRAWS
    ):
        integral.double()
    return integral.lifetime()


def _table(arc: Lifetime, arcs: int) -> Complexes:
    """Return the lifetime that each cell of (0, 1) stands for, and as imaginary part its weight.

    The cells crowd into the tail, which carries the variance: the more so for a wide law, and the
    less with many arcs, whose weights multiply.
    """
    mean, variance, _ = arc.moments
    # A tail that reaches the horizon is a power law, which may have no moments to go by.
    heavy = arc.curve.end >= arc.settings.horizon
    spread = 1.5 if heavy else min(math.sqrt(variance) / mean, 1.5) if variance else 0.0
    v = np.linspace(0, 1, 2 * _LEVELS + 1)
    levels = v ** (1 + 6.7 * spread / arcs**1.5)
    if spread > 1:
        levels *= v**2 / (v**2 + _FAR**2) * (1 + _FAR**2)
    times, survival = arc.curve.table(2 + (1 << 17) // len(arc.curve.edges))
    lengths = np.interp(levels[1::2], survival[::-1], times[::-1])
    return np.asarray(lengths + 1j * _LEVELS * np.diff(levels[::2]))


class _Integral:
    def __init__(self, network: Network, arcs: Sequence[Lifetime], settings: Settings) -> None:
        # Importing scipy.stats takes half a second, which only such networks need to spend.
        from scipy.stats import qmc

        self._network, self._arcs, self._settings = network, arcs, settings
        self._mission = settings.mission * (1 + BOUNDARY_TOLERANCE)
        self._tables = [_table(arc, len(arcs)) for arc in arcs]
        self._engine = qmc.Sobol(len(arcs), rng=0)
        # Every batch of a Sobol' sequence is a digital shift of the first batch.
        self._first = (self._engine.random(_BATCH).T * _LEVELS).astype(np.intp, order="C")
        self._shifts = np.zeros((1, len(arcs)), np.intp)
        while len(self._shifts) < _PARTS:
            self._double_shifts()
        self._choose_bins(self._draw(self._shifts[0])[0][SINK])
        # For each part: the weights of the lifetimes' powers 0 to 2, of outlasting, and by bin.
        self._sums = np.array([self._add_up(shift[None], True) for shift in self._shifts])
        self._reliability = self._sums[:, 3] / self._sums[:, 0]

    @property
    def points(self) -> int:
        return len(self._shifts) * _BATCH

    def _double_shifts(self) -> None:
        if skipped := self.points - self._engine.num_generated:
            self._engine.fast_forward(skipped)
        shift = (self._engine.random(1) * _LEVELS).astype(np.intp) ^ self._first[:, 0]
        self._shifts = np.vstack([self._shifts, self._shifts ^ shift])

    def double(self) -> None:
        # The reliability costs most to sample and converges first, so it may stop early.
        unsettled = _scatter(self._reliability) > SAMPLING_ACCURACY / 5 * max(
            self._reliability.mean(), 0.01
        )
        self._double_shifts()
        parts = np.split(self._shifts, _PARTS)[_PARTS // 2 :]
        added = [self._add_up(shifts, unsettled) for shifts in parts]
        self._sums = np.vstack([self._sums[::2] + self._sums[1::2], added])
        if unsettled:
            self._reliability = self._sums[:, 3] / self._sums[:, 0]

    def _draw(self, shift: Integers) -> tuple[list[Floats], Floats]:
        """Return a batch of distances to each vertex, and their weights."""
        self._settings.control.check()
        cells = self._first ^ shift[:, None]
        drawn = [table.take(row) for table, row in zip(self._tables, cells, strict=True)]
        weights = np.ones(_BATCH)
        for arc in drawn:
            weights *= arc.imag
        return _distances(self._network, [arc.real for arc in drawn]), weights

    def _add_up(self, shifts: Integers, with_reliability: bool) -> Floats:
        sums = np.zeros(4 + len(self._edges) + 1)
        for shift in shifts:
            distances, weights = self._draw(shift)
            away = distances[SINK] - self._centre
            sums[:3] += weights.sum(), (weights * away).sum(), (weights * away**2).sum()
            if with_reliability:
                sums[3] += (weights * self._outlasts(distances)).sum()
            order = np.argsort(distances[SINK])
            bins = self._edges.searchsorted(distances[SINK][order])
            sums[4:] += np.bincount(bins, weights[order], len(self._edges) + 1)
        return sums

    def _outlasts(self, distances: list[Floats]) -> Floats:
        """Return the chance of outlasting the mission, given all arcs but those into the sink."""
        chance = np.ones(_BATCH)
        for (tail, head), arc in zip(self._network.links, self._arcs, strict=True):
            if head == SINK:
                early = np.flatnonzero(distances[tail] <= self._mission)
                chance[early] *= arc.curve(self._mission - distances[tail][early])
        return chance

    def _choose_bins(self, lifetimes: Floats) -> None:
        """Put edges at a first batch's quantiles, around its repeated values, and in the tail."""
        ordered = np.sort(lifetimes)
        self._centre = float(ordered[len(ordered) // 2])
        values, counts = np.unique(ordered, return_counts=True)
        common = np.argsort(-counts)[:MAX_JUMPS]
        jumps = np.sort(values[common[counts[common] > 3]])
        self._jumps = jumps[np.diff(jumps, prepend=-1.0) > 10 * ROUNDING * jumps]
        sides = self._jumps * (1 - ROUNDING / 2), self._jumps * (1 + ROUNDING / 2)
        quantiles = ordered[:: _BATCH // _BINS], ordered[-256:], ordered[:16] * (1 - 2 * ROUNDING)
        tail = ordered[-_BATCH // 4] * 1.004 ** np.arange(3000)
        far = ordered[-1] * 1.03 ** np.arange(700)
        self._edges: Floats = np.unique(np.concatenate([[0.0], *quantiles, *sides, tail, far]))

    def _moments(self, sums: Floats) -> Floats:
        away, squares = sums[1:3] / sums[0]
        return np.array([self._centre + away, np.maximum(squares - away**2, 0.0)])

    def errors(self) -> tuple[float, float]:
        """Return about three true standard errors: relative of the moments, and absolute of the
        reliability."""
        relative = [x / max(x.mean(), 1e-300) for x in self._moments(self._sums.T)]
        # The scatter cannot show a chance that is too rare for any point to meet.
        of_reliability = max(1.5 * _scatter(self._reliability), 0.1 / self.points)
        return 1.5 * max(map(_scatter, relative)), of_reliability

    def lifetime(self) -> Lifetime:
        inherited = sum(arc.curve_error for arc in self._arcs)
        of_moments, of_reliability = (inherited + error for error in self.errors())
        mean, variance = map(float, self._moments(self._sums.sum(axis=0)))
        beyond = self._sums[:, :3:-1].cumsum(axis=1)[:, ::-1]
        noise = float((beyond / beyond[:, :1]).std(axis=0).max() / _PARTS**0.5)
        survival, edges = beyond[:, 1:].sum(axis=0) / beyond[:, 0].sum(), self._edges
        reached = min(int(np.count_nonzero(survival)), len(edges) - 1)

        def sf(t: Floats) -> Floats:
            return np.asarray(np.interp(t, edges, survival, right=0.0))

        # Short panels average the scatter out of whatever is computed from the curve.
        kinks = edges[: reached : max(1, reached // 60)]
        return Lifetime(
            sf,
            min(float(self._reliability.mean()), 1.0),
            float(edges[reached]),
            self._settings,
            self._jumps,
            kinks,
            known_moments=lambda: Moments(mean, variance, of_moments),
            noise=2 * noise,
            mission_error=of_reliability,
            error=lambda: max(of_moments, of_reliability),
        )


def _scatter(estimates: Floats) -> float:
    return float(estimates.std(ddof=1) / len(estimates) ** 0.5)
