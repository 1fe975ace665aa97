"""Piecewise polynomial interpolation at Chebyshev points, with adaptive panels.

The points are those of the second kind. They include a panel's ends, so no kink or drop can hide
beyond the last one. A smooth function's Chebyshev coefficients decay geometrically, so the last
few estimate the error.

Values at a panel's points always run along the last axis of an array.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from reliplan.arrays import Flags, Floats, Integers
from reliplan.numerics.tolerances import TABLE_ACCURACY

_TABLE_DEGREE = 12
# When this many panels fail at once, the cause is the function's own rounding error.
_MAX_UNRESOLVED_PANELS = 200
_MAX_HALVINGS = 30
_NEWTON_STEPS = 4


class ChebyshevRule:
    """The Chebyshev points of a degree on [-1, 1], and matrices that act on values at them."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.nodes: Floats = chebyshev.chebpts2(degree + 1)
        self.to_coefficients: Floats = np.linalg.inv(chebyshev.chebvander(self.nodes, degree))
        # This gives the Chebyshev coefficients of the integral from -1.
        self.to_antiderivative: Floats = chebyshev.chebint(self.to_coefficients, lbnd=-1)
        # These are the weights of Clenshaw-Curtis quadrature.
        self.weights: Floats = self.to_antiderivative.sum(axis=0)
        # This gives the derivative's values at the points.
        self.differentiation: Floats = chebyshev.chebval(
            self.nodes, chebyshev.chebder(self.to_coefficients)
        ).T
        # Column k holds the coefficients of T_k in rising powers of x.
        self.coefficients_to_powers: Floats = np.zeros((degree + 1, degree + 1))
        for k, unit in enumerate(np.eye(degree + 1)):
            self.coefficients_to_powers[: k + 1, k] = chebyshev.cheb2poly(unit)

    def points(self, starts: Floats, ends: Floats) -> Floats:
        """Return each panel's points along a new last axis. The outer two are exactly its ends."""
        points = starts[..., None] + (ends - starts)[..., None] * ((1 + self.nodes) / 2)
        points[..., -1] = ends
        return points

    def error(self, values: Floats, terms: int = 2) -> Floats:
        """Estimate each panel's interpolation error by the size of its last coefficients.

        It takes at least two, since every other coefficient of an even or odd function is 0.
        """
        return np.asarray(np.abs(values @ self.to_coefficients[-terms:].T).sum(axis=-1))

    def basis(self, x: Floats) -> Floats:
        """Return the weights of the values that give the interpolant at each x in [-1, 1]."""
        return np.asarray(chebyshev.chebvander(x, self.degree) @ self.to_coefficients)


@cache
def chebyshev_rule(degree: int) -> ChebyshevRule:
    """Return the rule with `degree` + 1 points. Its arrays are shared and must not be changed."""
    return ChebyshevRule(degree)


class PiecewiseChebyshev:
    """The polynomials through each panel's row of `values`. They may jump at the edges.

    Horner's rule evaluates them. It is quicker than Clenshaw's, and as accurate once the
    coefficients have decayed.
    """

    def __init__(self, edges: Floats, values: Floats) -> None:
        self.edges, self.values = edges, values
        self.rule = chebyshev_rule(values.shape[1] - 1)
        self._middles, self._scales = (edges[1:] + edges[:-1]) / 2, 2 / np.diff(edges)
        # Taking out the first value keeps a constant panel exactly constant.
        coefficients = self.rule.to_coefficients @ (values - values[:, :1]).T
        self._powers = self.rule.coefficients_to_powers @ coefficients
        self._powers[0] += values[:, 0]

    @cached_property
    def _slope_powers(self) -> Floats:
        exponents = np.arange(1, len(self._powers))[:, None]
        return np.asarray(self._powers[1:] * exponents * self._scales)

    def panel(self, x: Floats) -> Integers:
        """Find the panel of each x: the later one at an edge, the nearest one outside them all."""
        return self.edges[1:-1].searchsorted(x, side="right")

    def __call__(self, x: Floats, panel: Integers | None = None) -> Floats:
        """Evaluate at x. Panels that are already known may be given, and broadcast against x."""
        return self._horner(self._powers, x, panel)

    def slope(self, x: Floats, panel: Integers | None = None) -> Floats:
        return self._horner(self._slope_powers, x, panel)

    def _horner(self, powers: Floats, x: Floats, panel: Integers | None) -> Floats:
        panel = self.panel(x) if panel is None else panel
        local, powers = (x - self._middles[panel]) * self._scales[panel], powers.take(panel, axis=1)
        total = powers[-1] * local
        for coefficient in powers[-2:0:-1]:
            total += coefficient
            total *= local
        return np.asarray(total + powers[0])


def halve(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Return the starts and ends of the halves of the panels."""
    middles = (starts + ends) / 2
    return np.append(starts, middles), np.append(middles, ends)


def refine_panels(
    edges: Floats,
    examine: Callable[[Floats, Floats], tuple[Floats, Flags]],
    split: Callable[[Floats, Floats], tuple[Floats, Floats]] = halve,
) -> tuple[Floats, Floats]:
    """Split panels until all are accepted, and return their edges and their values in order.

    `examine` takes the starts and ends of panels. It returns the values at their points, and which
    of them to split. The loop has no cap, so `examine` must accept every panel in the end.
    """
    starts, ends = edges[:-1], edges[1:]
    kept_starts, kept_values = [], []
    while len(starts):
        values, rejected = examine(starts, ends)
        kept_starts.append(starts[~rejected])
        kept_values.append(values[~rejected])
        starts, ends = split(starts[rejected], ends[rejected])
    order = np.argsort(starts := np.concatenate(kept_starts))
    return np.append(starts[order], edges[-1]), np.concatenate(kept_values)[order]


class ChebyshevTable:
    """A quick stand-in for a smooth function, continued by straight lines past the outer edges."""

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats) -> None:
        rule, halvings = chebyshev_rule(_TABLE_DEGREE), 0
        # This estimates the largest error, relative to the function or to 1, whichever is larger.
        self.error = TABLE_ACCURACY

        def examine(starts: Floats, ends: Floats) -> tuple[Floats, Flags]:
            nonlocal halvings
            values = function(rule.points(starts, ends))
            # The argument is rounded too, which shows where the function is steep.
            slopes = np.abs(values @ rule.to_coefficients[1]) * 2 / (ends - starts)
            errors = rule.error(values) / (1 + np.abs(values).min(axis=1) + 1e-3 * slopes)
            rejected = errors > TABLE_ACCURACY
            if rejected.sum() > _MAX_UNRESOLVED_PANELS or halvings == _MAX_HALVINGS:
                self.error = max(self.error, float(errors.max()))
                rejected[:] = False
            halvings += 1
            return values, rejected

        self._pieces = pieces = PiecewiseChebyshev(*refine_panels(edges, examine))
        self._ends = edges[[0, -1]]
        self._end_slopes = pieces.slope(self._ends)
        self._knots = np.append(rule.points(pieces.edges[:-1], pieces.edges[1:])[:, :-1], edges[-1])
        self._levels = np.maximum.accumulate(pieces(self._knots))

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        beyond = (x - inside) * np.where(x < inside, *self._end_slopes)
        return np.asarray(self._pieces(inside) + beyond)

    def inverse(self, level: Floats) -> Floats:
        """Find where a rising function has the given levels, by Newton's method."""
        inside = np.clip(level, self._levels[0], self._levels[-1])
        x = np.interp(inside, self._levels, self._knots)
        for _ in range(_NEWTON_STEPS):
            panel = self._pieces.panel(x)
            step = (self._pieces(x, panel) - inside) / self._pieces.slope(x, panel)
            x = np.clip(x - step, *self._ends)
        return np.asarray(x + (level - inside) / np.where(level < inside, *self._end_slopes))


def sinh_edges(start: float, end: float, count: int) -> Floats:
    """Return edges that are closest around 0, and further apart the further out they are."""
    return np.sinh(np.linspace(np.arcsinh(start), np.arcsinh(end), count))
