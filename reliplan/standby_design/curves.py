"""Survival functions as piecewise polynomials, and their convolution.

Each panel interpolates at Chebyshev points that include its ends. A survival function is
monotone, so no drop can hide between them, and a panel is split until its last coefficients are
small against the function's own value. Jumps lie on the edges between panels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from reliplan.arrays import Floats, Integers
from reliplan.control import Control

POINTS = 14
NODES = -np.cos(np.pi * np.arange(POINTS) / (POINTS - 1))
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, POINTS - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, POINTS - 1 - k)) for k, row in enumerate(np.eye(POINTS))]
).T
_GAUSS, _WEIGHTS = legendre.leggauss(9)

# A jump's two sides are read this far from it, relatively, which is more than rounding moves it.
NUDGE = 1e-13
_NARROWEST = 100 * NUDGE
# Splits that one fit may make; after them, what is left of its error is reported.
_MAX_SPLITS = 600
_CELLS = 1 << 16


@dataclass
class Precision:
    """What the numerics of one evaluation aim for, and by how much they missed it."""

    # Relative to the survival function, down to `floor` times its value in the bulk.
    tolerance: float
    floor: float
    # Times below this are not told apart.
    resolution: float
    control: Control
    missed: float = 0.0


def _horner(powers: Floats, x: Floats) -> Floats:
    total = powers[-1] * x
    for coefficient in powers[-2:0:-1]:
        total += coefficient
        total *= x
    return np.asarray(total + powers[0])


class Curve:
    """A right-continuous survival function, given at `NODES` on each panel and 0 past the last."""

    def __init__(self, edges: Floats, values: Floats) -> None:
        self.edges, self.end = edges, float(edges[-1])
        # One more panel, all zeros, stands for the times past the end.
        self._middles = np.append((edges[1:] + edges[:-1]) / 2, 0.0)
        self._scales = np.append(2 / np.diff(edges), 0.0)
        powers = _TO_POWERS @ (TO_CHEBYSHEV @ (values - values[:, :1]).T)
        powers[0] += values[:, 0]
        self._powers = np.pad(powers, ((0, 0), (0, 1)))
        self._sloped = np.append(values[:, 0] != values[:, -1], False)
        drops = np.append(1.0, values[:, -1]) - np.append(values[:, 0], 0.0)
        jumping = drops != 0
        self.jumps, self.drops = edges[jumping], drops[jumping]

    @cached_property
    def _densities(self) -> Floats:
        return np.asarray(-self._powers[1:] * np.arange(1, POINTS)[:, None] * self._scales)

    def _panel(self, t: Floats) -> Integers:
        return self.edges.searchsorted(t, side="right") - 1

    def _on(self, powers: Floats, panel: Integers, t: Floats) -> Floats:
        x = (t - self._middles[panel]) * self._scales[panel]
        return _horner(powers.take(panel, axis=1), x)

    def sf(self, t: Floats) -> Floats:
        return np.clip(self._on(self._powers, self._panel(t), t), 0.0, 1.0)

    def moments(self) -> tuple[float, float]:
        """The mean and the variance, the latter without cancellation."""
        _, survival, weights = self._rule(self.edges)
        mean = max(float((weights * survival).sum()), 0.0)
        t, survival, weights = self._rule(np.sort(np.append(self.edges, mean)))
        return mean, max(float((2 * weights * (t - mean) * (survival - (t < mean))).sum()), 0.0)

    def _rule(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        half = np.diff(edges) / 2
        t = edges[:-1] + half * (1 + _GAUSS[:, None])
        return t, self._on(self._powers, self._panel(edges[:-1]), t), half * _WEIGHTS[:, None]

    def table(self, points: int) -> tuple[Floats, Floats]:
        """Times and survival on an even grid in each panel, with both sides of each jump."""
        t = np.linspace(self.edges[:-1], self.edges[1:], points)
        survival = self._on(self._powers, np.arange(t.shape[1]), t).T.ravel()
        times = np.concatenate([[0.0], t.T.ravel(), [self.end]])
        return times, np.minimum.accumulate(np.concatenate([[1.0], survival, [0.0]]).clip(0, 1))

    def sum_sf(self, other: "Curve", t: Floats, control: Control) -> Floats:
        """P(X + Y > t), split by which of the two, if either, is at most t / 2.

        The terms are positive, and no time is found as a difference that cancels.
        """
        result = np.empty_like(t)
        rows = max(1, _CELLS // (len(self.edges) + len(other.edges)))
        for start in range(0, len(t), rows):
            control.check()
            part = t[start : start + rows]
            both_long = self.sf(part / 2) * other.sf(part / 2)
            one_short = self._short_part(other, part) + other._short_part(self, part)
            result[start : start + rows] = both_long + one_short
        return result.clip(0, 1)

    def _short_part(self, other: "Curve", t: Floats) -> Floats:
        """P(X <= t / 2 and X + Y > t), by Gauss's rule between the edges of both."""
        column = t[:, None]
        cuts = np.hstack([np.minimum(self.edges, column), column - other.edges])
        cuts = np.sort(cuts.clip(0, column / 2), axis=1)
        row, cell = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        low, high = cuts[row, cell], cuts[row, cell + 1]
        own = self._panel(low)
        sloped = self._sloped[own]
        row, own, low, half = row[sloped], own[sloped], low[sloped], (high - low)[sloped] / 2
        x = low + half * (1 + _GAUSS[:, None])
        rest = other._on(other._powers, other._panel(t[row] - low - half), t[row] - x)
        cells = _WEIGHTS @ (self._on(self._densities, own, x) * rest) * half
        total = np.bincount(row, cells, len(t))
        row, jump = np.nonzero(self.jumps <= column / 2)
        at_jumps = self.drops[jump] * other.sf(t[row] - self.jumps[jump])
        return np.asarray(total + np.bincount(row, at_jumps, len(t)), dtype=float)


def fit(
    sf: Callable[[Floats], Floats], end: float, corners: Floats, noise: float, precision: Precision
) -> Curve:
    """The curve of a survival function that is negligible from `end` on.

    `corners` are the times, as far as known, at which it jumps or bends. `noise` is its own
    error, or that of the jumps left out; there is no use in following it more closely.
    """
    edges, bulk, level = _outline(sf, end, precision)
    inside = corners[(corners > precision.resolution) & (corners <= edges[-1] * (1 + _NARROWEST))]
    if len(inside):
        inside = inside[np.append(True, np.diff(inside) > 4 * NUDGE * inside[1:])]
        nearest = np.abs(edges[:, None] - inside).min(axis=1)
        edges = np.sort(np.append(edges[nearest >= _NARROWEST * edges], inside))
    low, high = edges[:-1], edges[1:]
    lows, panels, splits, missed = [], [], 0, 0.0
    most_splits = _MAX_SPLITS // 3 if noise else _MAX_SPLITS
    while len(low):
        precision.control.check()
        t = low[:, None] + (high - low)[:, None] * (1 + NODES) / 2
        t[:, 0], t[:, -1] = low, high
        if len(inside):
            t = t.clip(
                (low * (1 + NUDGE * np.isin(low, inside)))[:, None],
                (high * (1 - NUDGE * np.isin(high, inside)))[:, None],
            )
        values = sf(t.ravel()).reshape(t.shape)
        error = np.abs((values - values[:, :1]) @ TO_CHEBYSHEV[-2:].T).sum(axis=1)
        floor = precision.floor * level * (bulk / np.maximum(high, bulk)) ** 2
        allowed = precision.tolerance * np.maximum(values[:, -1], floor)
        allowed += noise * np.sqrt(values[:, 0]) + 2e-15 * values[:, 0]
        # On a steep panel, the rounding of the times shows in the values.
        allowed += 1e-15 * (values[:, 0] - values[:, -1]) * high / (high - low)
        rough = error > allowed
        narrow = (high - low < _NARROWEST * high) | (high <= precision.resolution)
        split = rough & ~narrow
        if split.sum() > (room := (most_splits - splits) // 2):
            spared = np.argsort(-error * split)[room:]
            missed = max(missed, float((error * split)[spared].max()))
            split[spared] = False
        splits += int(split.sum())
        # A polynomial through a step swings; a line does not.
        steps = rough & narrow
        values[steps] = np.linspace(values[steps, 0], values[steps, -1], POINTS).T
        lows.append(low[~split])
        panels.append(values[~split])
        low, high = _split(low[split], high[split])
    precision.missed += missed
    order = np.argsort(starts := np.concatenate(lows))
    edges, values = np.append(starts[order], edges[-1]), np.concatenate(panels)[order]
    seams = np.abs(values[1:, 0] - values[:-1, -1]) < 1e-14 * values[1:, 0]
    values[1:, 0][seams] = values[:-1, -1][seams]
    return Curve(edges, values)


def _outline(
    sf: Callable[[Floats], Floats], end: float, precision: Precision
) -> tuple[Floats, float, float]:
    """First edges, and the time and survival at which the second moment has its bulk."""
    end = max(end, precision.resolution)
    steps = int(np.log(end / precision.resolution) / np.log(4)) + 1
    t = np.append(0.0, end * 0.25 ** np.arange(steps, -1, -1))
    survival = sf(t * (1 - NUDGE))
    peak = max(int(np.argmax(t**2 * survival)), 1)
    bulk, level = float(t[peak]), max(float(survival[peak]), 1e-200)
    negligible = 1e-3 * precision.tolerance * precision.floor * level * bulk**2
    last = int(np.flatnonzero(t**2 * survival > negligible).max(initial=0)) + 1
    first = min(int(np.argmax(survival < 0.9 * survival[0])) or last, last)
    return np.append(0.0, t[max(first - 1, 1) : last + 1]), bulk, level


def _split(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Halves; but the panel at 0, where densities have their poles, is cut geometrically."""
    inner = low > 0
    middle = (low + high)[inner] / 2
    lows, highs = [low[inner], middle], [middle, high[inner]]
    for end in high[~inner]:
        edges = end * np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])
        lows.append(edges[:-1])
        highs.append(edges[1:])
    return np.concatenate(lows), np.concatenate(highs)
