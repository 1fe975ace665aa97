"""Cuts for the exact method.

Let one uniform U_i drive all the designs of component i: design j's downtime is its quantile
Q_ij(U_i), cut off at the threshold d. For any event A,

    E(d - D)+  >=  E[1_A (d - Σ_i Q_i,x_i(U_i))],

which is linear in the choices x, and tight where A is {D <= d}. Here A is the event that a mixture
of the designs' quantiles, summed with random rounding along a binary tree, stays within d. The
rounding keeps the convolutions short. It can loosen a cut but not break it, since the
probabilities used are exactly those of the rounded event.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from reliplan.arrays import Complexes, Floats
from reliplan.design_selection.search.objective import with_constant
from reliplan.downtime.discretisation import Masses

_BINS = 128
# The rounding's standard deviation is about this share of the downtime's.
_BLUR = 0.015
_MOST_ENTRIES = 1_000_000
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class QuantileTable:
    """Bins of U: their probabilities, and each design's quantile integrated over each."""

    widths: Floats
    integrals: Floats


def quantile_table(designs: Sequence[Masses], step: float, top: float) -> QuantileTable:
    curves = []
    for masses in designs:
        order = masses.points.argsort(kind="stable")
        chances = np.maximum(masses.probabilities[order], 0)
        chances = np.append(chances, max(1 - chances.sum(), 0))
        values = np.append(np.minimum(masses.points[order] * step, top), top)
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
    return QuantileTable(np.diff(edges), integrals(edges))


class Coupling:
    """Cuts for Σ stakes E(thresholds - D)+."""

    def __init__(
        self, tables: Sequence[QuantileTable], designs: int, thresholds: Floats, stakes: Floats
    ) -> None:
        bins = max(len(table.widths) for table in tables)
        self._widths = np.zeros((len(tables), bins))
        self._integrals = np.zeros((len(tables), designs, bins))
        for i, table in enumerate(tables):
            self._widths[i, : len(table.widths)] = table.widths
            self._integrals[i, : len(table.integrals), : len(table.widths)] = table.integrals
        self._thresholds, self._stakes = thresholds, stakes

    def cut(self, point: Floats) -> Floats:
        top, count = float(self._thresholds.max()), len(point)
        areas = np.einsum("ij,ijb->ib", point, self._integrals)
        values = np.clip(areas / np.maximum(self._widths, 1e-300), 0, top)
        variance = ((values - areas.sum(axis=1, keepdims=True)) ** 2 * self._widths).sum()
        inside = values < top * (1 - 1e-9)
        # The rarest values count as shorter, which keeps the leaves short.
        common = self._widths[:, ::-1].cumsum(axis=1)[:, ::-1] > 1e-6
        longest = float(values.max(where=inside & common, initial=0))
        values = np.minimum(values, longest)
        step = _BLUR * math.sqrt(variance / count)
        step = max(min(step, top / 256), longest * count / _MOST_ENTRIES, top / (1 << 17))
        share, whole = np.modf(np.where(inside, values, 0) / step)
        size = int(whole.max()) + 2
        slots = whole.astype(np.int64) + size * np.arange(count)[:, None]
        widths = self._widths * inside
        leaves = np.zeros(count * size)
        leaves += np.bincount(slots.ravel(), (widths * (1 - share)).ravel(), count * size)
        leaves += np.bincount(slots.ravel() + 1, (widths * share).ravel(), count * size)
        constant, given_leaf = self._through_tree(leaves.reshape(count, size), step, top, 0)
        flat = given_leaf.ravel()
        given_bin = inside * (flat[slots] * (1 - share) + flat[slots + 1] * share)
        return with_constant(-np.einsum("ijb,ib->ij", self._integrals, given_bin), constant)

    def _through_tree(
        self, nodes: Floats, step: float, top: float, level: int
    ) -> tuple[float, Floats]:
        """Σ stakes thresholds P(A), and Σ stakes P(A | a node's value), for independent nodes."""
        count, size = nodes.shape
        if count == 1:
            within = np.clip(self._thresholds[:, None] / step - np.arange(size) + 0.5, 0, 1)
            constant = float((self._stakes * self._thresholds) @ within @ nodes[0])
            return constant, (self._stakes @ within)[None]
        if count % 2:
            nodes = np.vstack([nodes, np.eye(1, size)])
        period = fft.next_fast_len(2 * size, real=True)
        spectra: Complexes = fft.rfft(nodes, period)
        sums = fft.irfft(spectra[::2] * spectra[1::2], period)[:, : int(top / step) + 3]
        likely = np.flatnonzero(sums.max(axis=0) > _NEGLIGIBLE)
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
    """On a lattice of twice the step: an odd point goes to either neighbour."""
    coarse = np.zeros((len(nodes), nodes.shape[1] // 2 + 1))
    even, odd = nodes[:, ::2], nodes[:, 1::2] / 2
    coarse[:, : even.shape[1]] = even
    coarse[:, : odd.shape[1]] += odd
    coarse[:, 1 : odd.shape[1] + 1] += odd
    return coarse


def _interpolated(coarse: Floats) -> Floats:
    """The adjoint of `_coarsened`."""
    fine = np.repeat(coarse, 2, axis=1)[:, :-1]
    fine[:, 1::2] = (coarse[:, :-1] + coarse[:, 1:]) / 2
    return fine
