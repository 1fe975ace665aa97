"""Subgradient cuts for the exact method under a convex settlement, by a quantile coupling.

Let one uniform U_i drive all the designs of component i: design j's downtime is its quantile
Q_ij(U_i), cut off at the corner d. Where designs have several modes, the first modes share one
uniform, the second modes another, and so on. For any event A,

    E(d - D)+  >=  E[1_A (d - Σ_i Q_i,x_i(U_i))],

which is linear in the choices x, and tight where A is {D <= d}. Here A is the event that a mixture
of the designs' quantiles, summed with random rounding along a binary tree, stays within d. The
rounding keeps the convolutions short. It can loosen a cut but not break it, since the
probabilities used are exactly those of the rounded event.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy import fft

from reliplan.arrays import Complexes, Floats
from reliplan.design_selection.search.options import with_constant
from reliplan.numerics.tolerances import NEGLIGIBLE_IN_CUT

_BINS = 128
# The rounding's standard deviation is about this share of the downtime's.
_BLUR = 0.015
_MOST_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Realisations:
    """A source's downtimes in rising order, and their chances. The rest lies beyond the corners."""

    values: Floats
    probabilities: Floats
    # Where these are rounded: the most by which that raises any expected shortfall.
    overstated: float


_NO_DOWNTIME = Realisations(np.zeros(1), np.ones(1), 0.0)


@dataclass(frozen=True)
class _QuantileTable:
    """Bins of U: their probabilities, and each design's quantile integrated over each."""

    widths: Floats
    integrals: Floats


def _quantile_table(designs: Sequence[Realisations], top: float) -> _QuantileTable:
    curves = []
    for design in designs:
        chances = np.maximum(design.probabilities, 0)
        chances = np.append(chances, max(1 - chances.sum(), 0))
        values = np.append(np.minimum(design.values, top), top)
        levels = np.minimum(np.append(0, chances.cumsum()), 1)
        curves.append((levels, np.append(0, (chances * values).cumsum())))

    def integrals(edges: Floats) -> Floats:
        return np.diff([np.interp(edges, levels, areas) for levels, areas in curves])

    thinned = [levels[:: len(levels) // 4096 + 1] for levels, _ in curves]
    inner = np.unique(np.concatenate(thinned).round(12))
    edges = np.concatenate([[0], inner[(inner > 0) & (inner < 1)], [1]])
    if len(edges) > _BINS + 1:
        # Bins of equal width^(1/3) rise^(2/3) leave the least variance within them.
        widths = np.diff(edges)
        rises = np.abs(np.diff((integrals(edges) / widths).sum(axis=0)))
        need = np.cbrt((widths[1:] + widths[:-1]) * rises**2).cumsum()
        picked = need.searchsorted(np.linspace(0, need[-1], _BINS + 1)[1:-1])
        edges = np.concatenate([[0], edges[1 + np.unique(picked)], [1]])
    return _QuantileTable(np.diff(edges), integrals(edges))


class QuantileCoupling:
    """Cuts for Σ kinks E(corners - D)+."""

    def __init__(self, designs: int, corners: Floats, kinks: Floats) -> None:
        self._designs, self._corners, self._kinks = designs, corners, kinks
        self._tables: list[_QuantileTable] = []
        # By table, its component.
        self._owners: list[int] = []
        self._overstated: list[Floats] = []

    def add_component(self, designs: Sequence[Sequence[Realisations]]) -> None:
        for modes in list(zip_longest(*designs, fillvalue=_NO_DOWNTIME)) or [(_NO_DOWNTIME,)]:
            self._tables.append(_quantile_table(modes, float(self._corners[-1])))
            self._owners.append(len(self._overstated))
        self._overstated.append(np.zeros(self._designs))
        self._overstated[-1][: len(designs)] = [sum(m.overstated for m in d) for d in designs]

    @cached_property
    def _stacked(self) -> _QuantileTable:
        bins = max(len(table.widths) for table in self._tables)
        widths = np.zeros((len(self._tables), bins))
        integrals = np.zeros((len(self._tables), self._designs, bins))
        for i, table in enumerate(self._tables):
            widths[i, : len(table.widths)] = table.widths
            integrals[i, : len(table.integrals), : len(table.widths)] = table.integrals
        return _QuantileTable(widths, integrals)

    def cut(self, point: Floats) -> Floats:
        table, top, count = self._stacked, float(self._corners[-1]), len(self._owners)
        areas = np.einsum("ij,ijb->ib", point[self._owners], table.integrals)
        values = np.clip(areas / np.maximum(table.widths, 1e-300), 0, top)
        variance = ((values - areas.sum(axis=1, keepdims=True)) ** 2 * table.widths).sum()
        inside = values < top * (1 - 1e-9)
        # The rarest values count as shorter, which keeps the leaves short.
        common = table.widths[:, ::-1].cumsum(axis=1)[:, ::-1] > 1e-6
        longest = float(values.max(where=inside & common, initial=0))
        values = np.minimum(values, longest)
        step = _BLUR * math.sqrt(variance / count)
        step = max(min(step, top / 256), longest * count / _MOST_ENTRIES, top / (1 << 17))
        share, whole = np.modf(np.where(inside, values, 0) / step)
        size = int(whole.max()) + 2
        slots = whole.astype(np.int64) + size * np.arange(count)[:, None]
        widths = table.widths * inside
        leaves = np.zeros(count * size)
        leaves += np.bincount(slots.ravel(), (widths * (1 - share)).ravel(), count * size)
        leaves += np.bincount(slots.ravel() + 1, (widths * share).ravel(), count * size)
        constant, given_leaf = self._through_tree(leaves.reshape(count, size), step, top, 0)
        flat = given_leaf.ravel()
        given_bin = inside * (flat[slots] * (1 - share) + flat[slots + 1] * share)
        slopes = -self._kinks.sum() * np.array(self._overstated)
        np.subtract.at(slopes, self._owners, np.einsum("ijb,ib->ij", table.integrals, given_bin))
        return with_constant(slopes, constant)

    def _through_tree(
        self, nodes: Floats, step: float, top: float, level: int
    ) -> tuple[float, Floats]:
        """Return Σ kinks corners P(A), and Σ kinks P(A | a node's value), for independent nodes."""
        count, size = nodes.shape
        if count == 1:
            within = np.clip(self._corners[:, None] / step - np.arange(size) + 0.5, 0, 1)
            constant = float((self._kinks * self._corners) @ within @ nodes[0])
            return constant, (self._kinks @ within)[None]
        if count % 2:
            nodes = np.vstack([nodes, np.eye(1, size)])
        period = fft.next_fast_len(2 * size, real=True)
        spectra: Complexes = fft.rfft(nodes, period)
        sums = fft.irfft(spectra[::2] * spectra[1::2], period)[:, : int(top / step) + 3]
        likely = np.flatnonzero(sums.max(axis=0) > NEGLIGIBLE_IN_CUT)
        sums = sums[:, : likely[-1] + 1 if len(likely) else 1]
        # Doubling the step every other level spreads the rounding's variance evenly over them.
        if level % 2 and step < top / 512:
            constant, coarse = self._through_tree(_coarsened(sums), 2 * step, top, level + 1)
            given_sum = _interpolated(coarse)[:, : sums.shape[1]]
        else:
            constant, given_sum = self._through_tree(sums, step, top, level + 1)
        siblings = spectra.reshape(-1, 2, spectra.shape[1])[:, ::-1].conj()
        given_node = fft.irfft(fft.rfft(given_sum, period)[:, None] * siblings, period)
        return constant, given_node.reshape(-1, period)[:count, :size]


def _coarsened(nodes: Floats) -> Floats:
    """Move to a lattice of twice the step: an odd point goes to either neighbour."""
    coarse = np.zeros((len(nodes), nodes.shape[1] // 2 + 1))
    even, odd = nodes[:, ::2], nodes[:, 1::2] / 2
    coarse[:, : even.shape[1]] = even
    coarse[:, : odd.shape[1]] += odd
    coarse[:, 1 : odd.shape[1] + 1] += odd
    return coarse


def _interpolated(coarse: Floats) -> Floats:
    """Apply the adjoint of `_coarsened`."""
    fine = np.repeat(coarse, 2, axis=1)[:, :-1]
    fine[:, 1::2] = (coarse[:, :-1] + coarse[:, 1:]) / 2
    return fine
