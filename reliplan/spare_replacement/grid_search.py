"""Grid search with refinement, for the minima of many functions of one positive variable.

Each local minimum of a first grid is bracketed by its neighbours, and the bracket is narrowed by
finer grids. That needs no derivatives, so kinks, jumps and minima at an end do no harm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.numerics.tolerances import BRACKET_RISE, BRACKET_RISE_AT_END, TIE_TOLERANCE

# From the functions' indices and an argument for each to their values.
Functions = Callable[[Integers, Floats], Floats]

_MAX_BRACKETS = 6


@dataclass(frozen=True)
class Minima:
    """The place and the value of each function's minimum."""

    places: Floats
    values: Floats
    converged: bool


def minimize(
    functions: Functions,
    rows: Integers,
    places: Floats,
    values: Floats,
    steps: int,
    go_on: Callable[[], bool],
) -> Minima:
    """Refine a grid, given sorted by function and then by place, while `go_on` allows.

    Each round cuts both halves of a bracket into `steps` parts.
    """
    index = np.arange(len(rows))
    before = np.where((index > 0) & (np.roll(rows, 1) == rows), index - 1, index)
    after = np.where((index < index[-1]) & (np.roll(rows, -1) == rows), index + 1, index)
    around = np.column_stack([before, index, after])
    around = around[values <= values[around].min(axis=1)]
    # Ranking by how low a bracket might go puts true minima before rounding noise on a plateau.
    row = rows[around[:, 1]]
    around = around[np.lexsort((2 * values[around[:, 1]] - values[around].max(axis=1), row))]
    lowest = _least_by_row(row, values[around[:, 1]])
    kept = np.arange(len(row)) - row.searchsorted(row) < _MAX_BRACKETS
    kept[lowest] = True
    row, x, y = row[kept], places[around[kept]], values[around[kept]]

    shares = np.arange(1, steps) / steps
    rounds = 0
    while True:
        rise = y.max(axis=1) - y[:, 1]
        active = (rise > BRACKET_RISE * np.abs(y[:, 1])) & (x[:, 2] > x[:, 0] * (1 + TIE_TOLERANCE))
        at_end = (x[:, 0] == x[:, 1]) | (x[:, 1] == x[:, 2])
        active &= ~at_end | (rise > BRACKET_RISE_AT_END * np.abs(y[:, 1])) | (rounds < 2)
        best = _least_by_row(row, y[:, 1])
        if rounds:
            # With even steps, a function falls below its best point by less than the bracket rises.
            active &= y[:, 1] - 4 * rise <= y[best, 1][row]
        if not active.any() or not go_on():
            return Minima(x[best, 1], y[best, 1], converged=not active.any())
        rounds += 1
        x[active], y[active] = _narrowed(functions, row[active], x[active], y[active], shares)


def _narrowed(
    functions: Functions, rows: Integers, x: Floats, y: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """Try points in both halves of each bracket, and return the best with its two neighbours."""
    low, high = x[:, :2, None], x[:, 1:, None]
    tried = np.minimum(low * (high / low) ** shares, high)
    # At the end of its range a bracket has one half only.
    real = np.broadcast_to(high > low, tried.shape)
    found = np.broadcast_to(y[:, 1, None, None], tried.shape).copy()
    found[real] = functions(np.broadcast_to(rows[:, None, None], tried.shape)[real], tried[real])
    xs = np.column_stack([x[:, 0], tried[:, 0], x[:, 1], tried[:, 1], x[:, 2]])
    ys = np.column_stack([y[:, 0], found[:, 0], y[:, 1], found[:, 1], y[:, 2]])
    middle = len(shares) + 1
    best = np.where(ys.min(axis=1) < y[:, 1], ys.argmin(axis=1), middle)
    around = best[:, None] + [-1, 0, 1]
    return np.take_along_axis(xs, around, axis=1), np.take_along_axis(ys, around, axis=1)


def _least_by_row(rows: Integers, values: Floats) -> Integers:
    """Return the index of the least value of each row; `rows` is sorted."""
    return np.lexsort((values, rows))[np.flatnonzero(np.diff(rows, prepend=-1))]
