"""Successive continuous lifetimes or repairs, on a mesh that adapts to the answer.

A forward pass carries the probability from restart to restart. A backward pass finds what each
restart is worth to the answer. A panel's share of the error is the probability that visits it
times the part of that worth which its polynomial cannot resolve, so the mesh is refined only where
the answer depends on it, and small probabilities keep their relative accuracy.
"""

import math
from collections.abc import Iterator

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.mission_loading.series import REACHED, Series
from reliplan.mission_loading.transition import DEGREE, HIGHEST_TERMS, Restarts, Transition

_MAX_PANELS = 3000
_MAX_VISITS = 2e7
_MAX_ENTRIES = 3e6
_MAX_PRODUCTS = 4e9
_NARROWEST = 1e-13
# Smaller numbers would become subnormal in products, which is very slow.
_FLUSHED = 1e-130
_BLOCK = 32
# The relative error that the integrals of the transition leave.
_QUADRATURE = 1e-7
_AROUND_CLUSTER = np.array([-18, -9, -4.5, -1.5, 1.5, 4.5, 9])


class Chain(Series):
    def __init__(self, restarts: Restarts, control: Control, edges: Floats | None = None) -> None:
        self._restarts, self._control = restarts, control
        self._is_first = edges is None
        self._edges = _first_mesh(restarts) if edges is None else edges
        self._step = step = Transition(restarts, self._edges, control)
        self._forward = step.matrix.T
        self._rewards = np.column_stack([np.ones_like(step.nodes), step.nodes, step.lasting])
        self._masses: Floats = np.append(1.0, np.zeros(len(step.nodes) - 1))
        self._terms: Floats = np.empty((0, 3))
        self._visits: list[Floats] = []
        self._panel_errors: Floats = np.empty((0, 3))

    def terms(self, count: int) -> Floats:
        blocks = [self._terms]
        for done in range(len(self._terms), count, _BLOCK):
            self._control.check()
            masses = np.empty((min(_BLOCK, count - done), len(self._masses)))
            for row in masses:
                row[:] = self._masses
                self._masses = self._forward @ row
                self._masses[np.abs(self._masses) < _FLUSHED] = 0.0
            # A mesh that is far too coarse can be unstable. Its errors will say so.
            self._masses = self._masses.clip(-1e3, 1e3)
            sizes = np.abs(masses)
            # The polynomials are exact at the edges, but a pole crowds failures just past 0.
            visits = sizes[:, :-1].reshape(len(masses), -1, DEGREE)[..., 1:].sum(axis=2)
            if self._restarts.retained_age and self._restarts.hazard.variation > 2.5:
                visits[int(not done) :, 0] += 3 * sizes[int(not done) :, 0]
            self._visits.append(visits)
            blocks.append(masses @ self._rewards)
        self._terms = np.concatenate(blocks)
        return self._terms[:count]

    def errors(self, weights: Floats) -> Floats:
        panels, end = len(self._edges) - 1, len(weights)
        assert end == len(self._terms[:, REACHED])
        members = DEGREE * np.arange(panels) + np.arange(DEGREE + 1)[:, None]
        worth: Floats = np.zeros((len(self._masses), weights.shape[2]))
        self._panel_errors = np.zeros((panels, weights.shape[2]))
        for visits in reversed(self._visits):
            self._control.check()
            worths = self._rewards @ weights[end - len(visits) : end]
            for row in worths[::-1]:
                row += self._step.matrix @ worth
                row[np.abs(row) < _FLUSHED] = 0.0
                worth = row
            worth, end = worth.clip(-1e12, 1e12), end - len(visits)
            rough = _unresolved(worths.take(members, axis=1).reshape(len(visits), DEGREE + 1, -1))
            rough = rough.reshape(len(visits), panels, -1)
            self._panel_errors += np.einsum("jp,jpg->pg", visits, rough)
        sums = np.einsum("jc,jcg->g", self._terms, weights)
        return np.asarray(self._panel_errors.sum(axis=0) + _QUADRATURE * np.abs(sums))

    def refined(self, allowed: Floats) -> Series | None:
        edges = self._edges
        shares = (self._panel_errors / allowed).max(axis=1)
        # Leave alone the panels that together use up half of what is allowed.
        ranked = np.sort(shares)
        least = ranked[min(int(ranked.cumsum().searchsorted(0.5)), len(ranked) - 1)]
        chosen = np.flatnonzero(shares >= max(least, 1e-7 * ranked[-1]))
        added: list[Floats] = []
        for panel in chosen:
            low, high = edges[panel : panel + 2]
            parts = min(max(math.ceil((2 * len(chosen) * shares[panel]) ** (1 / 7)), 2), 4)
            added.append(np.linspace(low, high, parts + 1)[1:-1])
            # A pole of the density makes the worth singular at the two ends.
            towards_end = (high - low) / parts * 4.0 ** -np.arange(1, parts - 1)
            if panel in (0, len(shares) - 1):
                added.append(1 - towards_end if panel else towards_end)
        if self._is_first:
            added += _clusters(self._restarts, len(self._terms))
        finer = _tidy(np.concatenate([edges, *added]))
        entries = self._step.entries * len(finer) / len(edges)
        if (
            not len(edges) < len(finer) <= _MAX_PANELS
            or entries > _MAX_ENTRIES
            or len(finer) * len(self._terms) > _MAX_VISITS
            or entries * len(self._terms) > _MAX_PRODUCTS
        ):
            return None
        return Chain(self._restarts, self._control, finer)


def _unresolved(values: Floats) -> Floats:
    """The size of the Chebyshev terms that a panel lacks, from how quickly its own decay."""
    sizes = np.abs(HIGHEST_TERMS @ values)
    before, last = sizes[:, 0] + sizes[:, 1], sizes[:, 2] + sizes[:, 3]
    return np.asarray(last * np.minimum(2 * last / (before + 1e-300), 1.0))


def _tidy(edges: Floats) -> Floats:
    inner = np.unique(edges[(edges > 1e-100) & (edges < 1 - _NARROWEST)])
    inner = inner[np.diff(inner, prepend=0.0) > _NARROWEST * inner]
    return np.concatenate([[0.0], inner, [1.0]])


def _first_mesh(restarts: Restarts) -> Floats:
    """Panels that grow away from both ends, with edges at the kinks of a bounded law."""
    hazard, horizon, retained = restarts.hazard, restarts.horizon, restarts.retained_age
    lives = hazard.residual_life(np.array([0.0, retained * horizon]), horizon) / horizon
    first, last = np.clip(lives, 1e-40, 1.0)
    if hazard.variation > 1.05:
        last *= 1e-2
        if retained:
            # The first panel's error is about the square of the hazard across it.
            early = 3e-3 * min(float(hazard.at(np.array([horizon]))[0]), 1.0)
            first = np.clip(hazard.age_at(np.array([early]))[0] / horizon, 1e-80, first)
    parts = [
        np.array([0.5]),
        0.5 * 4.0 ** -np.arange(1, math.log(1 / first, 4)),
        1 - 0.5 * 2.5 ** -np.arange(1, math.log(1 / max(last, 1e-6), 2.5)),
    ]
    ends = np.array([end for end in (hazard.law.low, hazard.law.high) if 0 < end < math.inf])
    ends, kinks = ends / horizon, np.ones(1)
    if retained and (ends < retained).any():
        kinks = np.append(kinks, ends[ends < retained] / retained)
        parts.append(kinks)
    # Each step back from a kink leaves a milder one.
    for _ in range(5 if retained < 1 else 0):
        kinks = np.unique((kinks[:, None] - ends).ravel().round(14)) / (1 - retained)
        kinks = kinks[(kinks > 0) & (kinks < 1)]
        if len(kinks) > 6:
            break
        parts.append(kinks)
    return _tidy(np.concatenate(parts))


def _clusters(restarts: Restarts, count: int) -> Iterator[Floats]:
    """Edges around each failure of a nearly constant life, for as long as they stand apart."""
    life = restarts.hazard.law.mean / restarts.horizon
    sd, carried = life * restarts.hazard.variation, 1 - restarts.retained_age
    centre, width = 0.0, 0.0
    for _ in range(min(count, _MAX_PANELS // (len(_AROUND_CLUSTER) + 3))):
        gap = life - restarts.retained_age * centre
        centre, width = centre + gap, math.hypot(sd, carried * width)
        if centre - 18 * width > 1 or 27 * width > gap:
            return
        yield centre + width * _AROUND_CLUSTER
