"""Integrals of any continuous law's functions, by Gauss-Legendre panels between its quantiles.

Quantiles follow the bulk however narrow it is. Panels are then halved towards the least value, so
that a pole there and a power tail are both smooth within each panel.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from reliplan.arrays import Floats
from reliplan.numerics.quadrature import gauss_panels

if TYPE_CHECKING:
    from reliplan.distributions.law import Law

_ORDER = 12
# The widest lognormal's variance comes from as far out as a survival of e^-130.
_MOMENT_DEPTH = 200.0


def panel_edges(law: "Law", depth: float, end: float = math.inf) -> Floats:
    """Return edges from the law's least value to a survival of e^-depth, or to `end` if sooner."""
    odds = np.sinh(np.linspace(-math.asinh(min(depth, 40)), math.asinh(depth), 33))
    offsets = np.minimum(law.inverse_log_odds(odds), min(end, 1e300)) - law.low
    offsets = offsets[offsets > 1e-300]
    if len(offsets):
        powers = np.arange(math.ceil(math.log2(offsets.min())), math.log2(offsets.max()))
        offsets = np.append(offsets, 2.0**powers)
    return np.unique(law.low + np.append(0.0, offsets))


def _over_panels(function: Callable[[Floats], Floats], starts: Floats, ends: Floats) -> Floats:
    nodes, weights = gauss_panels(starts, ends, _ORDER)
    return np.asarray((weights * function(nodes)).sum(axis=-1))


def from_zero(law: "Law", function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Integrate one of the law's functions from 0 to each x."""
    end = float(x.max(initial=0.0))
    edges = np.union1d(0.0, panel_edges(law, _MOMENT_DEPTH, end))
    if end > edges[-1] > 0:
        edges = np.union1d(edges, 2.0 ** np.arange(math.log2(edges[-1]), math.log2(end)))
    before = np.append(0.0, _over_panels(function, edges[:-1], edges[1:]).cumsum())
    panel = edges.searchsorted(x, side="right") - 1
    return np.asarray(before[panel] + _over_panels(function, edges[panel], x))


def stop_loss(law: "Law", x: Floats) -> Floats:
    """Integrate the survival from each x on. The mean must be finite."""
    edges = np.union1d(0.0, panel_edges(law, _MOMENT_DEPTH))
    after = np.append(_over_panels(law.sf, edges[:-1], edges[1:])[::-1].cumsum()[::-1], 0.0)
    inside, beyond = np.minimum(x, edges[-1]), np.maximum(x, edges[-1])
    panel = edges.searchsorted(inside)
    power_tail = beyond * law.sf(beyond) / (law.tail_index - 1)
    return np.asarray(after[panel] + _over_panels(law.sf, inside, edges[panel]) + power_tail)


def variance(law: "Law") -> float:
    """Integrate each tail's distance from the mean, which cancels nothing for a narrow law."""
    if law.tail_index <= 2:
        return math.inf
    mean = law.mean
    edges = np.union1d(mean, panel_edges(law, _MOMENT_DEPTH))
    early, late = edges[edges <= mean], edges[edges >= mean]
    below = _over_panels(lambda x: (mean - x) * law.cdf(x), early[:-1], early[1:]).sum()
    above = _over_panels(lambda x: (x - mean) * law.sf(x), late[:-1], late[1:]).sum()
    power_tail = edges[-1] ** 2 * law.sf(edges[-1:])[0] / (law.tail_index - 2)
    return 2 * float(below + above + power_tail)
