"""The negative binomial law: tails by the incomplete beta function, sums by the trapezoid rule."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from reliplan.arrays import Flags, Floats
from reliplan.control import Control

# The share of a quadrature's nodes that go to the counts 0, 1, 2... before its steps lengthen.
_HEAD_SHARE = 0.25
_POINTS_AT_ONCE = 1 << 16
_VALUES_AT_ONCE = 1 << 19


def survival(shape: Floats, odds: Floats | float, count: Floats | float) -> Floats:
    """Return P(S > count), for a whole count of at least -1."""
    least = np.minimum(np.maximum(count + 1, 1), 1e18)
    chance = special.betainc(least, np.maximum(shape, 1e-300), odds / (1 + odds))
    return np.asarray(np.maximum(chance * (shape > 0), count < 0))


def stop_loss(shape: Floats, odds: Floats | float, retention: Floats | float) -> Floats:
    """Return E(S - retention)+."""
    whole = np.floor(retention)
    beyond = shape * odds * survival(shape + 1, odds, whole - 1)
    return np.asarray(np.maximum(beyond - retention * survival(shape, odds, whole), 0.0))


def layer_means(shape: Floats, odds: Floats | float, knots: Floats) -> Floats:
    """Return the mean part of S between each knot and the next, and beyond the last.

    The knots lie along the last axis. These are differences of the stop-loss transform, arranged
    so that a mean far above the knots cancels exactly.
    """
    if knots.shape[-1] == 1:
        return stop_loss(shape, odds, knots)
    whole = np.floor(knots)
    passed = survival(shape, odds, whole)
    size_biased, retained = survival(shape + 1, odds, whole - 1), knots * passed
    size_biased[..., :-1] -= size_biased[..., 1:]
    retained[..., :-1] -= retained[..., 1:]
    means = np.maximum(shape * odds * size_biased - retained, 0.0)
    one_count = (knots == whole) & (np.diff(knots, append=np.inf) == 1)
    return np.asarray(np.where(one_count, passed, means))


def log_weights(shapes: Floats | float, odds: float, counts: Floats) -> Floats:
    """Return ln P(S = count), up to a term that does not depend on the count."""
    ways = special.gammaln(shapes + counts) - special.gammaln(counts + 1)
    return np.asarray(ways - counts * math.log1p(1 / odds))


def probabilities(shapes: Floats, odds: float, highest: int) -> Floats:
    """Return for each shape the chances of the counts below `highest`, and of all the rest."""
    shapes, counts = np.maximum(shapes[:, None], 1e-300), np.arange(highest - 1)
    # Summed ratios keep the digits that differences of log-gamma lose at a large shape.
    ratios = np.log((shapes + counts) / (counts + 1)) - math.log1p(1 / odds)
    logs = np.concatenate([0 * shapes, ratios.cumsum(axis=1)], axis=1)[:, :highest]
    chances = np.exp(logs - logs.max(axis=1, keepdims=True, initial=0))
    rest = survival(shapes, odds, highest - 1.0)
    chances *= (1 - rest) / np.maximum(chances.sum(axis=1, keepdims=True), 1)
    return np.concatenate([chances, rest], axis=1)


def count_range(
    shapes: Floats, odds: Floats | float, tail_exponent: float
) -> tuple[Floats, Floats]:
    """Return counts that S falls below, and above, with a chance of about e^-tail_exponent."""
    mean = shapes * odds
    spread = np.sqrt(2 * tail_exponent * mean * (1 + odds))
    tail = tail_exponent / np.log1p(1 / odds)
    return np.floor(np.maximum(mean - spread, 0.0)), np.ceil(mean + spread + tail) + 1


def quadrature(
    shapes: Floats, odds: float, tail_exponent: float, size: int
) -> tuple[Floats, Floats]:
    """Return a row of at most `size` counts for each positive shape, and their weights.

    Where the range of counts fits in a row, these are the counts and their probabilities. Otherwise
    the sum over counts is taken as an integral. Its steps are even if the law is bell-shaped. If
    the range starts at 0, small counts matter one by one, so steps start at 1 and grow as a cosh.
    """
    low, high = count_range(shapes, odds, tail_exponent)
    size = int(min(size, (high - low).max() + 1))
    steps = np.arange(size, dtype=float)
    counts = low[:, None] + np.maximum((high - low) / (size - 1), 1.0)[:, None] * steps
    (skewed,) = ((low == 0) & (high >= size)).nonzero()
    if len(skewed):
        head = int(_HEAD_SHARE * size)
        span = size - 1 - head
        growth = _inverse_sinhc((high[skewed] - head) / span)[:, None] / span
        rising = np.exp(growth * steps[: size - head])
        falling = 1 / rising
        counts[skewed, :head] = steps[:head]
        counts[skewed, head:] = head + (rising - falling) / (2 * growth)
    logs = log_weights(shapes[:, None], odds, counts)
    logs -= logs.max(axis=1, keepdims=True)
    weights = np.exp(logs, out=logs)
    if len(skewed):
        weights[skewed, head:] *= (rising + falling) / 2
    weights /= weights.sum(axis=1, keepdims=True)
    return counts, weights


def quadrature_size(odds: float, base: int) -> int:
    """Return the number of nodes: `base`, and more for a vague belief, whose counts spread far."""
    return int(base * min(1 + math.sqrt(odds), 32))


def add_cost_to_go(
    costs: Floats,
    later: Callable[[Floats], Floats],
    shapes: Floats,
    wanted: Flags,
    odds: float,
    tail_exponent: float,
    base_size: int,
    control: Control,
) -> None:
    """Add E later(shape + S) to the cost of each positive shape wanted. Both may have columns."""
    size, places = quadrature_size(odds, base_size), np.flatnonzero(wanted)
    rows = max(min(_POINTS_AT_ONCE, _VALUES_AT_ONCE // costs[0].size) // size, 1)
    for first in range(0, len(places), rows):
        control.check()
        block = places[first : first + rows]
        counts, weights = quadrature(shapes[block], odds, tail_exponent, size)
        costs[block] += np.einsum("ij,ij...->i...", weights, later(shapes[block, None] + counts))


def _inverse_sinhc(ratio: Floats) -> Floats:
    """Return the x at which sinh(x) / x reaches a ratio above 1, or a little more."""
    x = np.minimum(np.sqrt(6 * (ratio - 1)), 2 * np.log(2 * ratio))
    for _ in range(3):
        x = np.arcsinh(ratio * x)
    return np.asarray(x)
