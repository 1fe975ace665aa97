"""Gauss-Legendre quadrature on panels."""

from functools import cache

import numpy as np

from reliplan.arrays import Floats


@cache
def gauss_legendre(order: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of the rule on [0, 1]. They are shared, and so read-only."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    nodes, weights = (1 + nodes) / 2, weights / 2
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights


def gauss_panels(starts: Floats, ends: Floats, order: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of the rule on each panel, along a new last axis."""
    nodes, weights = gauss_legendre(order)
    widths = (ends - starts)[..., None]
    return starts[..., None] + widths * nodes, widths * weights
