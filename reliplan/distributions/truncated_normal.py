"""The truncated normal law, by Gauss-Legendre panels.

Differences of normal probabilities cancel when the limits are close together or far in a tail.
Integrating the density, scaled to 1 at its peak, is accurate in every case.
"""

import math

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.distributions.law import Law

_PANELS = 128
# The density is followed until its logarithm has dropped this far.
_DEPTH = 100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class TruncatedNormalLaw(Law):
    def __init__(self, mu: float, sigma: float, low: float, high: float) -> None:
        self.low, self.high, self._sigma = low, high, sigma
        self._peak = min(max(mu, low), high)
        self._slope = (self._peak - mu) / sigma
        reach = sigma * (math.sqrt(self._slope**2 + 2 * _DEPTH) - abs(self._slope))
        # Positions are counted from the peak, which keeps a narrow law's digits.
        self._edges = np.linspace(
            max(low - self._peak, -reach), min(high - self._peak, reach), _PANELS + 1
        )
        nodes, weights = self._rule(self._edges[:-1], self._edges[1:])
        self._total = float(weights.sum())
        weights /= self._total
        offset = float((nodes * weights).sum())
        self.mean = self._peak + offset
        self.variance = float(((nodes - offset) ** 2 * weights).sum())
        sums = np.stack([weights.sum(axis=1), (nodes * weights).sum(axis=1)])
        self._before = np.pad(sums.cumsum(axis=1), ((0, 0), (1, 0)))
        self._after = np.pad(sums[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

    def _bell(self, offset: Floats) -> Floats:
        z = offset / self._sigma
        return np.exp(-z * (z / 2 + self._slope))

    def _rule(self, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        half = (end - start)[..., None] / 2
        nodes = start[..., None] + half * (1 + _NODES)
        return nodes, half * _WEIGHTS * self._bell(nodes)

    def _locate(self, x: Floats) -> tuple[Floats, Integers]:
        offset = np.clip(x - self._peak, self._edges[0], self._edges[-1])
        return offset, np.clip(self._edges.searchsorted(offset) - 1, 0, _PANELS - 1)

    def _part(self, start: Floats, end: Floats, whole_panels: Floats) -> tuple[Floats, Floats]:
        """The probability and first moment of part of a panel, added to those of whole ones."""
        nodes, weights = self._rule(start, end)
        mass = whole_panels[0] + weights.sum(axis=-1) / self._total
        return mass, whole_panels[1] + (nodes * weights).sum(axis=-1) / self._total

    def _below(self, x: Floats) -> tuple[Floats, Floats]:
        offset, panel = self._locate(x)
        return self._part(self._edges[panel], offset, self._before[:, panel])

    def _above(self, x: Floats) -> tuple[Floats, Floats]:
        offset, panel = self._locate(x)
        return self._part(offset, self._edges[panel + 1], self._after[:, panel + 1])

    def cdf(self, x: Floats) -> Floats:
        return np.where(x >= self.high, 1.0, np.minimum(self._below(x)[0], 1.0))

    def sf(self, x: Floats) -> Floats:
        return np.where(x <= self.low, 1.0, np.minimum(self._above(x)[0], 1.0))

    def pdf(self, x: Floats) -> Floats:
        inside = np.clip(x, self.low, self.high)
        return np.where(inside == x, self._bell(inside - self._peak) / self._total, 0.0)

    def excess(self, x: Floats) -> Floats:
        mass, moment = self._above(x)
        return np.maximum(moment - (x - self._peak) * mass, 0.0)

    def shortfall(self, x: Floats) -> Floats:
        mass, moment = self._below(x)
        return np.maximum((x - self._peak) * mass - moment, 0.0)
