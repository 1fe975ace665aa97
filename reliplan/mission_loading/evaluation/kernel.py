"""The kernel of the generalised renewal equation, discretised by product integration.

The kernel takes a function v of the time of the next failure to its expectation after a repair at
time x. Times are shares of the horizon, and v is a continuous piecewise polynomial, held by its
values at each panel's Chebyshev points. With S(y) the chance of surviving from x to y,

    ∫_a^b v(y) d(1 - S(y)) = v(a) (S(a) - S(b)) + ∫_a^b v'(y) (S(y) - S(b)) dy

on each panel. That needs no density, so poles do no harm, and it conserves probability exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Law
from reliplan.mission_loading.evaluation.time_scales import (
    INFINITE_HAZARD,
    cumulative_hazard,
    flat_ends,
    time_to_add_hazard,
    variation,
)
from reliplan.numerics.chebyshev import chebyshev_rule
from reliplan.numerics.quadrature import gauss_legendre

DEGREE = 8
RULE = chebyshev_rule(DEGREE)
# Above this coefficient of variation, a law spreads over many decades of time.
WIDE_VARIATION = 2.5

_TO_POWERS = RULE.coefficients_to_powers @ RULE.to_coefficients
_GAUSS_NODES, _GAUSS_WEIGHTS = (column[:, None] for column in gauss_legendre(9))
# The integral is cut where the cumulative hazard has risen by these amounts, so that S is smooth
# on each piece.
_RISES = np.array([1e-10, 1e-6, 1e-4, 2e-3, 0.015, 0.06, 0.2, 0.6, 1.5, 3.5, 7, 12, 19, 28, 40])
_ROWS_AT_ONCE = 96


@dataclass(frozen=True)
class RenewalProcess:
    """Continuous lifetimes under Kijima's model I. Repair times are the case of no retained age."""

    law: Law
    horizon: float
    # Transitions less likely than e^-cutoff are dropped.
    cutoff: float
    retained_age: float = 0.0
    conditional: bool = True


class Kernel:
    """Holds the kernel as `matrix`, with a row for a repair at each of the `nodes`.

    `survival` is the chance of running from each node to the horizon without a failure.
    """

    def __init__(self, process: RenewalProcess, edges: Floats, control: Control) -> None:
        self._process, self._edges = process, edges
        self.nodes = np.append(RULE.points(edges[:-1], edges[1:])[:, :-1], 1.0)
        law, horizon = process.law, process.horizon
        self._virtual_ages = ages = process.retained_age * horizon * self.nodes
        final_ages = ages + horizon * (1 - self.nodes)
        at_start, at_horizon = cumulative_hazard(law, np.stack([ages, final_ages]))
        # Conditioning divides by e^-H(virtual age). Past the end of life, the mission is lost.
        can_restart = at_start < INFINITE_HAZARD
        self._conditioning = np.where(can_restart, at_start, 0.0) * process.conditional
        self.survival = np.exp(self._conditioning - np.maximum(at_horizon, at_start))
        self._cuts = self._find_cuts(at_start, at_horizon)

        size, parts = len(self.nodes), []
        for first in range(0, size - 1, _ROWS_AT_ONCE):
            control.check()
            parts.append(self._entries(np.arange(first, min(first + _ROWS_AT_ONCE, size - 1))))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        self.matrix: Floats | sparse.csr_array
        # A dense matrix multiplies faster when it is small or mostly filled.
        if size < 210 or len(values) > size**2 / 3.5:
            sums = np.bincount(rows * size + columns, values, size**2)
            self.matrix = np.asarray(sums, dtype=float).reshape(size, size)
        else:
            self.matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
        self.entries = len(values)

    def _find_cuts(self, at_start: Floats, at_horizon: Floats) -> Floats:
        """Return the times after each node at which to cut its integral. The last one ends it."""
        process, ages = self._process, self._virtual_ages
        law, horizon = process.law, process.horizon
        # Where a failure before the horizon is unlikely, the same cuts divide what chance it has.
        rises = _RISES * np.clip(at_horizon - at_start, 0.0, 1.0)[:, None]
        rises = np.column_stack([rises, np.full(len(ages), process.cutoff)])
        cuts = time_to_add_hazard(law, ages, at_start, rises)
        end = 1.1 * cuts[:, -1] if law.high == np.inf else np.maximum(law.high - ages, 0.0)
        # Next to an end of the support where the density is flat, S is smooth though H is not.
        for limit, width in flat_ends(law):
            to_limit = limit - ages[:, None]
            cuts = np.where(np.abs(cuts - to_limit) < width, to_limit, cuts)
        fixed = [law.low]
        if variation(law) > WIDE_VARIATION:
            # A wide law spans too many decades between two cuts, so it is cut geometrically too.
            shortest = 1e-5 * min(law.limited_mean(horizon), horizon)
            fixed += list(horizon * 6.0 ** -np.arange(np.log(horizon / shortest) / np.log(6))[:80])
        cuts = np.column_stack([np.array(fixed) - ages[:, None], cuts, end])
        last = np.minimum(end / horizon, 1 - self.nodes)
        return np.asarray(np.clip(cuts / horizon, 0.0, last[:, None]))

    def _pieces(self, rows: Integers) -> tuple[Integers, Integers, Floats, Floats]:
        """Cut the rows' integrals at the edges too. Return each piece's row, panel and two ends."""
        edges, x, cuts = self._edges, self.nodes[rows], self._cuts[rows]
        first = int(rows[0]) // DEGREE
        ahead = edges[first + 1 : edges.searchsorted((x + cuts[:, -1]).max()) + 1] - x[:, None]
        times = np.column_stack([ahead.clip(0.0, cuts[:, -1:]), np.zeros(len(x)), cuts])
        order = times.argsort(axis=1, kind="stable")
        times = np.take_along_axis(times, order, axis=1)
        row, piece = np.nonzero(times[:, 1:] > times[:, :-1])
        # The number of edges that a piece has passed tells its panel.
        panel = first + (order < ahead.shape[1]).cumsum(axis=1)[row, piece]
        panel = np.minimum(panel, len(edges) - 2)
        return rows[row], panel, times[row, piece], times[row, piece + 1]

    def _hazard_after(self, row: Integers, time: Floats) -> Floats:
        return cumulative_hazard(
            self._process.law, self._virtual_ages[row] + self._process.horizon * time
        )

    def _failure_probability(self, row: Integers, early: Floats, late: Floats) -> Floats:
        """Return the chance of a failure between two values of the cumulative hazard."""
        survival = np.exp(np.clip(self._conditioning[row] - early, -500.0, 0.0))
        return np.asarray(survival * -np.expm1(np.minimum(early - late, 0.0)))

    def _entries(self, rows: Integers) -> tuple[Integers, Integers, Floats]:
        """Return the rows, columns and values of the matrix's entries in some of its rows."""
        edges, (row, panel, begin, end) = self._edges, self._pieces(rows)
        if not len(row):
            return row, row, begin
        # The pieces of one row and one panel make up a block of DEGREE + 1 entries.
        opens = np.diff(row * len(edges) + panel, prepend=-1) != 0
        firsts, block = np.flatnonzero(opens), opens.cumsum() - 1
        lasts = np.append(firsts[1:], len(row)) - 1
        block_row, block_panel = row[firsts], panel[firsts]
        at_begin, at_end = self._hazard_after(block_row, np.stack([begin[firsts], end[lasts]]))

        # The formula's integral is taken for each power of the panel's own coordinate.
        times = begin + (end - begin) * _GAUSS_NODES
        scale = 2 / np.diff(edges)[panel]
        weights = self._failure_probability(row, self._hazard_after(row, times), at_end[block])
        weights *= _GAUSS_WEIGHTS * ((end - begin) * scale)
        local = (self.nodes[row] - edges[panel] + times) * scale - 1
        integrals = np.zeros((DEGREE + 1, len(row)))
        for power in range(1, DEGREE + 1):
            integrals[power] = power * weights.sum(axis=0)
            weights *= local
        values = np.add.reduceat(integrals, firsts, axis=1).T @ _TO_POWERS

        # In the formula's first term, a is a node: the panel's edge, or the row's own node.
        mass = self._failure_probability(block_row, at_begin, at_end)
        values[np.arange(len(mass)), np.clip(block_row - block_panel * DEGREE, 0, DEGREE)] += mass
        kept = mass > np.exp(-self._process.cutoff)
        columns = block_panel[kept, None] * DEGREE + np.arange(DEGREE + 1)
        return np.repeat(block_row[kept], DEGREE + 1), columns.ravel(), values[kept].ravel()
