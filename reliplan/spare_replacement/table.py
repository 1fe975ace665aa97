"""A smooth function as polynomial pieces, for laws that are slow or have no inverse."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from reliplan.arrays import Floats, Integers

_DEGREE = 12
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCE = 1e-12
# So many rough pieces at once mean that the function's own rounding has been reached.
_MAX_ROUGH = 200
_MAX_HALVINGS = 30
_NEWTON_STEPS = 4


def spreading(start: float, end: float, count: int) -> Floats:
    """Edges that are closest around 0 and further apart the further out they are."""
    return np.sinh(np.linspace(np.arcsinh(start), np.arcsinh(end), count))


class Table:
    """Chebyshev pieces between the outer `edges`, continued by straight lines."""

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats) -> None:
        left, right = edges[:-1], edges[1:]
        pieces = []
        # The largest error that was left standing, relative to the function or to 1.
        self.error = _TOLERANCE
        for halvings in range(_MAX_HALVINGS + 1):
            half = (right - left) / 2
            values = function(left + half * (1 + _NODES[:, None]))
            terms = _FIT @ values
            # The argument is rounded too, which shows where the function is steep.
            size = 1 + np.abs(values).min(axis=0) + 1e-3 * np.abs(terms[1]) / half
            error = np.abs(terms[-2:]).sum(axis=0) / size
            rough = error > _TOLERANCE
            if rough.sum() > _MAX_ROUGH or halvings == _MAX_HALVINGS:
                self.error = max(self.error, float(error.max()))
                rough[:] = False
            pieces.append(np.vstack([left, half, terms])[:, ~rough])
            if not rough.any():
                break
            middle = (left + half)[rough]
            left, right = np.append(left[rough], middle), np.append(middle, right[rough])
        found = np.hstack(pieces)
        found = found[:, found[0].argsort()]
        self._left, self._half, self._terms = found[0], found[1], found[2:]
        self._slopes = chebyshev.chebder(self._terms) / self._half
        self._ends = edges[[0, -1]]
        self._end_slopes = self._sum(self._slopes, *self._locate(self._ends))
        self._knots = np.append(self._left + self._half * (1 + _NODES[:-1, None]), edges[-1])
        self._knots.sort()
        self._levels = np.maximum.accumulate(self(self._knots))

    def _locate(self, x: Floats) -> tuple[Integers, Floats]:
        piece = np.maximum(self._left.searchsorted(x, side="right") - 1, 0)
        return piece, (x - self._left[piece]) / self._half[piece] - 1

    @staticmethod
    def _sum(terms: Floats, piece: Integers, position: Floats) -> Floats:
        return np.asarray(chebyshev.chebval(position, terms.take(piece, axis=1), tensor=False))

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        beyond = (x - inside) * np.where(x < inside, *self._end_slopes)
        return np.asarray(self._sum(self._terms, *self._locate(inside)) + beyond)

    def inverse(self, level: Floats) -> Floats:
        """Where a rising function has the given levels."""
        inside = np.clip(level, self._levels[0], self._levels[-1])
        x = np.interp(inside, self._levels, self._knots)
        for _ in range(_NEWTON_STEPS):
            at = self._locate(x)
            step = (self._sum(self._terms, *at) - inside) / self._sum(self._slopes, *at)
            x = np.clip(x - step, *self._ends)
        return np.asarray(x + (level - inside) / np.where(level < inside, *self._end_slopes))
