"""One lifetime as a matrix: from a restart at running time x to the next failure.

Functions of x in [0, 1], the share of the horizon, are held as continuous piecewise polynomials,
by their values at each panel's Chebyshev points. With K(y) the chance of lasting from x to y,

    ∫_a^b v(y) d(1 - K(y)) = v(a) (K(a) - K(b)) + ∫_a^b v'(y) (K(y) - K(b)) dy

on each panel. That needs no density, so poles do no harm, and it conserves probability exactly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.mission_loading.hazard import ENDLESS, Hazard

DEGREE = 8

_POINTS = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True))
# The four highest Chebyshev coefficients, from a panel's values.
HIGHEST_TERMS = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))[-4:]

_NODES, _WEIGHTS = legendre.leggauss(9)
_NODES, _WEIGHTS = (_NODES[:, None] + 1) / 2, _WEIGHTS[:, None] / 2
# The integral is cut where the hazard has gained this much, so that K is smooth on each piece.
_GAINS = np.array([1e-10, 1e-6, 1e-4, 2e-3, 0.015, 0.06, 0.2, 0.6, 1.5, 3.5, 7, 12, 19, 28, 40])
_ROWS_AT_ONCE = 96


@dataclass(frozen=True)
class Restarts:
    """Lifetimes that follow each other up to a horizon. Repair times are the case of no ageing."""

    hazard: Hazard
    horizon: float
    # Steps less likely than e^-depth are dropped.
    depth: float
    retained_age: float = 0.0
    conditional: bool = True


def nodes_of(edges: Floats) -> Floats:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * (_POINTS[:-1] + 1) / 2
    return np.append(inner, 1.0)


class Transition:
    """`matrix` takes a function of the next failure's time to its expectation at each restart.

    `lasting` is the chance of reaching the horizon without that failure.
    """

    def __init__(self, restarts: Restarts, edges: Floats, control: Control) -> None:
        self._restarts, self._edges = restarts, edges
        self.nodes = nodes_of(edges)
        hazard, horizon = restarts.hazard, restarts.horizon
        self._ages = restarts.retained_age * horizon * self.nodes
        self._start = hazard.at(self._ages)
        # What the survival is divided by; a restart past the end of life gets nowhere.
        self._credit = np.where(self._start < ENDLESS, self._start, 0.0) * restarts.conditional
        at_horizon = np.maximum(hazard.at(self._ages + horizon * (1 - self.nodes)), self._start)
        self.lasting = np.exp(self._credit - at_horizon)
        self._cuts = self._find_cuts()

        size, parts = len(self.nodes), []
        for first in range(0, size - 1, _ROWS_AT_ONCE):
            control.check()
            parts.append(self._entries(np.arange(first, min(first + _ROWS_AT_ONCE, size - 1))))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        self.matrix: Floats | sparse.csr_array
        if size < 210 or len(values) > size**2 / 3.5:
            sums = np.bincount(rows * size + columns, values, size**2)
            self.matrix = np.asarray(sums, dtype=float).reshape(size, size)
        else:
            self.matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
        self.entries = len(values)

    def _find_cuts(self) -> Floats:
        """For each restart, times after it at which to cut the integral. The last one ends it."""
        hazard, horizon = self._restarts.hazard, self._restarts.horizon
        law, fixed = hazard.law, [hazard.law.low]
        if hazard.variation > 2.5:
            # So wide a law spans too many decades between two gains.
            shortest = 1e-5 * min(law.limited_mean(horizon), horizon)
            fixed += list(horizon * 6.0 ** -np.arange(np.log(horizon / shortest) / np.log(6))[:40])
        gains = np.append(_GAINS, self._restarts.depth)
        cuts = hazard.time_to_gain(self._ages, self._start, gains)
        end = 1.1 * cuts[:, -1] if law.high == np.inf else np.maximum(law.high - self._ages, 0.0)
        cuts = np.column_stack([np.array(fixed) - self._ages[:, None], cuts, end])
        last = np.minimum(end / horizon, 1 - self.nodes)
        return np.asarray(np.clip(cuts / horizon, 0.0, last[:, None]))

    def _entries(self, rows: Integers) -> tuple[Integers, Integers, Floats]:
        edges, x, cuts = self._edges, self.nodes[rows], self._cuts[rows]
        first = int(rows[0]) // DEGREE
        ahead = edges[first + 1 : edges.searchsorted((x + cuts[:, -1]).max()) + 1] - x[:, None]
        # Cut each row's time at the panels' edges too; the count of edges passed names the panel.
        times = np.column_stack([ahead.clip(0.0, cuts[:, -1:]), np.zeros(len(x)), cuts])
        order = times.argsort(axis=1, kind="stable")
        times = np.take_along_axis(times, order, axis=1)
        row, piece = np.nonzero(times[:, 1:] > times[:, :-1])
        panel = first + (order < ahead.shape[1]).cumsum(axis=1)[row, piece]
        panel = np.minimum(panel, len(edges) - 2)
        begin, end, row = times[row, piece], times[row, piece + 1], rows[row]
        if not len(row):
            return row, row, begin

        opens = np.diff(row * len(edges) + panel, prepend=-1) != 0
        firsts, group = np.flatnonzero(opens), opens.cumsum() - 1
        lasts = np.append(firsts[1:], len(row)) - 1
        owner, target = row[firsts], panel[firsts]

        def hazard_after(restart: Integers, time: Floats) -> Floats:
            return self._restarts.hazard.at(self._ages[restart] + self._restarts.horizon * time)

        def failing(restart: Integers, early: Floats, late: Floats) -> Floats:
            """The chance of a failure between two values of the hazard."""
            survival = np.exp(np.clip(self._credit[restart] - early, -500.0, 0.0))
            return np.asarray(survival * -np.expm1(np.minimum(early - late, 0.0)))

        inside = begin + (end - begin) * _NODES
        at_end = hazard_after(owner, end[lasts])
        weights = failing(row, hazard_after(row, inside), at_end[group]) * _WEIGHTS
        scale = 2 / np.diff(edges)[panel]
        weights *= (end - begin) * scale
        offset = self.nodes[row] - edges[panel]
        local = (offset + inside) * scale - 1
        slopes = np.zeros((DEGREE + 1, len(row)))
        for power in range(1, DEGREE + 1):
            slopes[power] = power * weights.sum(axis=0)
            weights *= local
        mass = failing(owner, hazard_after(owner, begin[firsts]), at_end)
        values = np.add.reduceat(slopes, firsts, axis=1).T @ _TO_POWERS
        # The integral over a panel begins at one of its nodes: its edge, or the restart itself.
        values[np.arange(len(owner)), np.clip(owner - target * DEGREE, 0, DEGREE)] += mass
        kept = mass > np.exp(-self._restarts.depth)
        columns = target[kept, None] * DEGREE + np.arange(DEGREE + 1)
        return np.repeat(owner[kept], DEGREE + 1), columns.ravel(), values[kept].ravel()
