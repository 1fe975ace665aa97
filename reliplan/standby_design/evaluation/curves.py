"""Adaptive piecewise Chebyshev interpolation of a tail probability, and convolution of two.

The probability is monotone and each panel's points include its ends, so no step can hide between
them. A panel is split until its error is small beside the least value on it. Jumps lie on the
edges between panels.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.numerics.chebyshev import PiecewiseChebyshev, chebyshev_rule, halve, refine_panels
from reliplan.numerics.quadrature import gauss_legendre
from reliplan.numerics.tolerances import NARROWEST_PANEL, POLYNOMIAL_ROUNDING, ROUNDING
from reliplan.standby_design.evaluation.settings import Settings, Tail

RULE = chebyshev_rule(13)
_GAUSS_NODES, _GAUSS_WEIGHTS = gauss_legendre(9)

# After this many splits a fit ends, and reports the error that is left.
_MAX_SPLITS = 600
# A polynomial's rounding error follows its largest value, so a panel of a distribution function
# may rise by this factor at most.
_MAX_RISE = 1e4
_CELLS = 1 << 16


class Moments(NamedTuple):
    mean: float
    variance: float
    # The estimated relative error, beyond what the tolerance allows.
    error: float = 0.0


class Curve:
    """A right-continuous tail probability, given by its values at each panel's Chebyshev points.

    `error` is by how much the fit missed its tolerance: absolute in the upper tail, and relative
    in the lower.
    """

    def __init__(self, edges: Floats, values: Floats, settings: Settings, error: float = 0) -> None:
        self.edges, self.end, self.error = edges, float(edges[-1]), error
        self._settings, self._values, tail = settings, values, settings.tail
        # One more panel stands for all later times. Only the horizon leaves probability there.
        self._final = float(values[-1, -1]) if self.end >= settings.horizon else 1 - tail.initial
        later = np.full((1, values.shape[1]), self._final)
        self._pieces = PiecewiseChebyshev(
            np.append(edges, 2 * self.end), np.concatenate([values, later])
        )
        self._sloped = np.append(values[:, 0] != values[:, -1], False)
        steps = np.append(values[:, 0], self._final) - np.append(tail.initial, values[:, -1])
        self._jumps, self._steps = edges[steps != 0], steps[steps != 0]

    def __call__(self, t: Floats) -> Floats:
        return np.clip(self._pieces(t), 0.0, 1.0)

    def moments(self) -> Moments:
        """Integrate a survival function for the mean and, without cancellation, the variance."""
        beyond = self._power_tail(-1)
        _, survival, weights = self._rule(self.edges)
        mean = max(float((weights * survival).sum()), 0.0) + beyond[0]
        t, survival, weights = self._rule(np.sort(np.append(self.edges, min(mean, self.end))))
        within = max(float((2 * weights * (t - mean) * (survival - (t < mean))).sum()), 0.0)
        variance = within + beyond[1]
        doubt = abs(beyond[1] - self._power_tail(-2)[1]) / variance if beyond[1] else 0.0
        return Moments(mean, variance, doubt)

    def _power_tail(self, panel: int) -> tuple[float, float]:
        """Return the parts of E T and E T^2 past the horizon, by the power law on a late panel."""
        if not self._final:
            return 0.0, 0.0
        fall = math.log(self._values[panel, 0] / self._values[panel, -1])
        index = fall / math.log(self.edges[panel] / self.edges[panel - 1])
        first = self.end * self._final
        return first / max(index - 1, ROUNDING), 2 * self.end * first / max(index - 2, ROUNDING)

    def _rule(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        widths = np.diff(edges)
        t = edges[:-1] + widths * _GAUSS_NODES[:, None]
        values = self._pieces(t, self._pieces.panel(edges[:-1]))
        return t, values, widths * _GAUSS_WEIGHTS[:, None]

    def table(self, points: int) -> tuple[Floats, Floats]:
        """Return times and values on an even grid in each panel, with both sides of each jump."""
        tail = self._settings.tail
        t = np.linspace(self.edges[:-1], self.edges[1:], points)
        inner = self._pieces(t, np.arange(t.shape[1])).T.ravel()
        values = np.concatenate([[tail.initial], inner, [1 - tail.initial]]).clip(0, 1)
        times = np.concatenate([[0.0], t.T.ravel(), [self.end]])
        return times, tail.sign * np.maximum.accumulate(tail.sign * values)

    def convolved(self, other: "Curve", t: Floats) -> Floats:
        """Return the tail probability of X + Y, split by which of them is at most t / 2.

        With G and H for the two curves, it is E[H(t - X); X <= t / 2], plus the same with the two
        exchanged, minus G(t / 2) H(t / 2) times the tail's sign.
        No term exceeds the result, and no time is found as a difference that cancels.
        """
        half, before = t / 2, np.full_like(t, -1.0)
        halves = self.expectation(other, t, -1, before, half)
        halves += other.expectation(self, t, -1, before, half)
        return (halves - self._settings.tail.sign * self(half) * other(half)).clip(0, 1)

    def expectation(
        self, other: "Curve", offset: Floats, slope: float, low: Floats, high: Floats
    ) -> Floats:
        """Return E[H(offset + slope X); low < X <= high], where H is the other curve.

        Each of the arrays has an entry for each result. The slope may be 0 or negative.
        """
        result = np.empty_like(offset)
        rows = max(1, _CELLS // (len(self.edges) + len(other.edges)))
        for start in range(0, len(offset), rows):
            self._settings.control.check()
            part = slice(start, start + rows)
            result[part] = self._integral(other, offset[part], slope, low[part], high[part])
        return self._settings.tail.sign * result

    def _integral(
        self, other: "Curve", offset: Floats, slope: float, low: Floats, high: Floats
    ) -> Floats:
        """Integrate H(offset + slope x) dG(x), by Gauss's rule between the edges of both curves."""
        with np.errstate(over="ignore"):
            crossings = (other.edges - offset[:, None]) / (slope or np.inf)
        cuts = np.hstack([np.broadcast_to(self.edges, (len(offset), len(self.edges))), crossings])
        cuts = np.sort(cuts.clip(np.maximum(low, 0)[:, None], high[:, None]), axis=1)
        row, cell = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        start, end = cuts[row, cell], cuts[row, cell + 1]
        own = self._pieces.panel(start)
        sloped = self._sloped[own]
        row, own, start, width = row[sloped], own[sloped], start[sloped], (end - start)[sloped]
        x = start + width * _GAUSS_NODES[:, None]
        panel = other._pieces.panel(offset[row] + slope * start + slope * width / 2)
        # Rounding can put a point outside a very narrow panel, where its polynomial is wild.
        rest = other._pieces(offset[row] + slope * x, panel).clip(0, 1)
        cells = _GAUSS_WEIGHTS @ (self._pieces.slope(x, own) * rest) * width
        total = np.bincount(row, cells, len(offset))
        row, jump = np.nonzero((low[:, None] < self._jumps) & (self._jumps <= high[:, None]))
        at_jumps = self._steps[jump] * other(offset[row] + slope * self._jumps[jump])
        return np.asarray(total + np.bincount(row, at_jumps, len(offset)), dtype=float)


def fit(
    function: Callable[[Floats], Floats],
    end: float,
    breakpoints: Floats,
    noise: float,
    settings: Settings,
) -> Curve:
    """Fit a tail probability of a lifetime that is almost never longer than `end`.

    `breakpoints` are the known times at which it jumps or has a kink. `noise` is its own error, or
    that of the jumps left out; there is no use in following it more closely.
    """
    lower = settings.tail is Tail.LOWER
    edges, floor = (_first_lower_panels if lower else _first_upper_panels)(function, end, settings)
    edges, breakpoints = _with_breakpoints(edges, breakpoints, settings)
    splits_left, missed = _MAX_SPLITS // (3 if noise else 1), 0.0

    def examine(low: Floats, high: Floats) -> tuple[Floats, Flags]:
        nonlocal splits_left, missed
        settings.control.check()
        t = RULE.points(low, high)
        if len(breakpoints):
            # Each side of a jump is read from further away than rounding can move the jump.
            t = t.clip(
                (low * (1 + ROUNDING * np.isin(low, breakpoints)))[:, None],
                (high * (1 - ROUNDING * np.isin(high, breakpoints)))[:, None],
            )
        values = function(t.ravel()).reshape(t.shape)
        least, most = np.sort(values[:, [0, -1]]).T
        scale = np.maximum(least, floor(high))
        error = RULE.error(values - values[:, :1])
        allowed = settings.tolerance * scale + noise * (scale if lower else np.sqrt(most))
        # On a steep panel, the rounding of the times shows in the values.
        allowed += POLYNOMIAL_ROUNDING * (most + (most - least) * high / (high - low) / 2)
        rough = error > allowed
        if lower:
            rough |= most > _MAX_RISE * scale
            error = (error + POLYNOMIAL_ROUNDING * most) / scale
        narrow = (high - low < NARROWEST_PANEL * high) | (high <= settings.resolution)
        split = rough & ~narrow
        if split.sum() > (room := splits_left // 2):
            spared = np.argsort(-error * split)[room:]
            missed = max(missed, float((error * split)[spared].max()))
            split[spared] = False
        splits_left -= int(split.sum())
        # A polynomial through a step oscillates, so a line takes its place.
        if (steps := rough & narrow).any():
            first, last = values[steps, :1], values[steps, -1:]
            values[steps] = first + (last - first) * (1 + RULE.nodes) / 2
        return values, split

    edges, values = refine_panels(edges, examine, _split)
    seams = np.abs(values[1:, 0] - values[:-1, -1]) < 5 * POLYNOMIAL_ROUNDING * values[1:, 0]
    values[1:, 0][seams] = values[:-1, -1][seams]
    return Curve(edges, values, settings, min(missed, 1.0))


# The first edges, and for each time the least value that the tolerance is relative to.
_FirstPanels = tuple[Floats, Callable[[Floats], Floats | float]]


def _first_lower_panels(
    function: Callable[[Floats], Floats], end: float, settings: Settings
) -> _FirstPanels:
    """Halve the time from the horizon down, until the distribution function is negligible."""
    end = min(max(end, settings.resolution), settings.horizon)
    t = end * 0.5 ** np.arange(int(math.log2(end / settings.resolution)) + 1, -1, -1)
    first = np.flatnonzero(function(t) <= settings.tolerance * settings.floor).max(initial=0)
    return np.append(0.0, t[first:]), lambda _: settings.floor


def _first_upper_panels(
    function: Callable[[Floats], Floats], end: float, settings: Settings
) -> _FirstPanels:
    """Cover the survival function from its first fall until t^2 S(t) is negligible.

    The floor is relative to the survival where the second moment has its bulk, and falls like
    1 / t^2 from there, so that a heavy tail keeps its share of the variance.
    """
    end = min(max(end, settings.resolution), settings.horizon)
    steps = int(np.log(end / settings.resolution) / np.log(4)) + 1
    t = np.append(0.0, end * 0.25 ** np.arange(steps, -1, -1))
    survival = function(t * (1 - ROUNDING))
    peak = max(int(np.argmax(t**2 * survival)), 1)
    bulk, floor = float(t[peak]), settings.floor * max(float(survival[peak]), 1e-200)
    negligible = 1e-3 * settings.tolerance * floor * bulk**2
    last = int(np.flatnonzero(t**2 * survival > negligible).max(initial=0)) + 1
    first = min(int(np.argmax(survival < 0.9 * survival[0])) or last, last)
    edges = np.append(0.0, t[max(first - 1, 1) : last + 1])
    return edges, lambda time: floor * (bulk / np.maximum(time, bulk)) ** 2


def _with_breakpoints(edges: Floats, points: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """Make edges of the breakpoints in range. Return all edges, and those breakpoints."""
    last = min(edges[-1] * (1 + NARROWEST_PANEL), settings.horizon * (1 - 2 * NARROWEST_PANEL))
    points = points[(points > settings.resolution) & (points <= last)]
    if not len(points):
        return edges, points
    points = points[np.append(True, np.diff(points) > 4 * ROUNDING * points[1:])]
    nearest = np.abs(edges[:, None] - points).min(axis=1)
    return np.sort(np.append(edges[nearest >= NARROWEST_PANEL * edges], points)), points


def _split(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Halve the panels, but grade the one at 0, where densities have their poles."""
    lows, highs = halve(low[low > 0], high[low > 0])
    for end in high[low == 0]:
        edges = end * np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])
        lows, highs = np.append(lows, edges[:-1]), np.append(highs, edges[1:])
    return lows, highs
