"""Chebyshev tables of a law's functions, for laws that are slow or have no closed inverse.

They run over the logarithm of time, or its logit between two limits. On that scale a power of time
is a straight line, which is how a table continues past its ends.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions import Law
from reliplan.numerics.chebyshev import ChebyshevTable, sinh_edges
from reliplan.numerics.special import log
from reliplan.numerics.tolerances import ROUNDING

# No time that matters is less than this share of the mean.
SHORTEST_TIME = 1e-200
# The tables end at this survival.
_LEAST_SURVIVAL = 1e-140
# Those of `TabulatedLaw` start where E(x - X)+ is this share of the mean.
_LEAST_SHORTFALL = 1e-250


class OddsTable:
    """A law's log odds of failure and their inverse. `centre` is a time in its bulk."""

    def __init__(self, law: Law, centre: float) -> None:
        self._low, self._high, self._centre = law.low, law.high, centre
        self._share = (centre - law.low) / (law.high - law.low)
        width = min(1.0, math.sqrt(law.variance) / (centre - law.low) / (1 - self._share))
        earliest = law.low * (1 + ROUNDING) + SHORTEST_TIME * centre
        ends = np.array([earliest, law.high * (1 - ROUNDING)])
        first, last = self.position(np.minimum(ends, centre * 1e100)) / width
        # Three ever finer grids find where the survival falls to its least.
        reached, beyond = 0.0, last
        for _ in range(3):
            trial = sinh_edges(reached, beyond, 24)
            kept = np.count_nonzero(law.sf(self.time(width * trial[1:-1])) > _LEAST_SURVIVAL)
            reached, beyond = trial[kept : kept + 2]
        self.edges = width * sinh_edges(first, beyond, 41)

        def log_odds(position: Floats) -> Floats:
            # Next to a limit the time is rounded coarsely, and the log odds have slope 1.
            time = self.time(position)
            return law.log_odds(time) + (position - self.position(time))

        self._table = ChebyshevTable(log_odds, self.edges)
        self.error = self._table.error

    def position(self, time: Floats) -> Floats:
        """Return the tables' argument at each time. It is 0 at the centre."""
        position = log((time - self._low) / (self._centre - self._low))
        if self._share:
            return position - log((self._high - time) / (self._high - self._centre))
        return position

    def time(self, position: Floats) -> Floats:
        """Invert `position`."""
        growth = np.exp(np.minimum(position, 600))
        divisor = 1 + self._share * (growth - 1)
        return np.asarray(self._low + (self._centre - self._low) * growth / divisor)

    def log_odds(self, time: Floats) -> Floats:
        return self._table(self.position(time))

    def inverse_log_odds(self, level: Floats) -> Floats:
        return self.time(self._table.inverse(level))


class TabulatedLaw(Law):
    """A quick stand-in for a slow law with a finite mean and no limits."""

    def __init__(self, exact: Law, odds: OddsTable) -> None:
        self.mean, self.variance, self._odds = exact.mean, exact.variance, odds
        # Early on, the shortfall is about the cdf times the time.
        log_shortfall = odds.log_odds(odds.time(odds.edges)) + odds.edges
        edges = odds.edges[log_shortfall > math.log(_LEAST_SHORTFALL)]

        def table(function: Callable[[Floats], Floats], edges: Floats) -> ChebyshevTable:
            return ChebyshevTable(lambda position: np.log(function(odds.time(position))), edges)

        self._density = table(lambda x: exact.pdf(x) * self.mean, edges)
        early, late = np.append(edges[edges < 0], 0.0), np.append(0.0, edges[edges > 0])
        self._shortfall = table(lambda x: exact.shortfall(x) / self.mean, early)
        self._excess = table(lambda x: exact.excess(x) / self.mean, late)
        self.error = max(each.error for each in (self._density, self._shortfall, self._excess))

    def _read(self, table: ChebyshevTable, x: Floats) -> Floats:
        return np.exp(table(self._odds.position(x)))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.expit(self._odds.log_odds(x)))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(special.expit(-self._odds.log_odds(x)))

    def pdf(self, x: Floats) -> Floats:
        return self._read(self._density, x) / self.mean

    def shortfall(self, x: Floats) -> Floats:
        """Return E(x - X)+, for x up to the mean."""
        return self.mean * self._read(self._shortfall, x)

    def excess(self, x: Floats) -> Floats:
        """Return E(X - x)+, for x from the mean on."""
        return self.mean * self._read(self._excess, x)
