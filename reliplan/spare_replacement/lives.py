"""A continuous lifetime: its log odds of failure, log(F / R), and its integrals by stop-loss.

Shelf age becomes running age at equal odds. Probabilities would not do: a unit that wears out
sharply can use up a good part of its life while its chance of failure is still below 1e-308.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Law, integrals
from reliplan.numerics.chebyshev import ChebyshevTable, sinh_edges
from reliplan.numerics.quadrature import gauss_legendre
from reliplan.numerics.special import log
from reliplan.numerics.tolerances import LIFE_ROUNDING, ROUNDING
from reliplan.spare_replacement.tabulated import OddsTable, TabulatedLaw

# Log odds beyond which no probability is left to count: 1e-40.
MAX_LOG_ODDS = 92.0
# The time that stands for infinity under a power tail, where much of the mean lies past any
# probability worth counting. It is later than every time of a request.
NEVER = 1e120
# A law of this cost is quicker to tabulate than to evaluate directly.
SLOW_LAW_COST = 5.0
# Below this tail index the mean is far out in the tail, or infinite.
_HEAVY = 1.5


class Life:
    """A law with the functions that the cycle integrals need, tabulated where they are slow."""

    def __init__(self, law: Law) -> None:
        self.law, self.sd = law, math.sqrt(law.variance)
        self.has_power_tail = law.tail_index < math.inf
        self._heavy = law.tail_index < _HEAVY
        # A time of the life's own size: the mean, or the median under a heavy tail.
        self.scale = float(law.quantile(np.array([0.5]))[0]) if self._heavy else law.mean
        # The relative error of its functions. A narrow law magnifies the rounding of times.
        self.rounding = LIFE_ROUNDING + ROUNDING / 100 * self.scale / self.sd
        self._odds: Law | OddsTable = law
        if not law.has_closed_inverses:
            self._odds = odds = OddsTable(law, self.scale)
            self.rounding += odds.error
            unbounded = (law.low, law.high) == (0, math.inf)
            if law.cost >= SLOW_LAW_COST and unbounded and not self.has_power_tail:
                self.law = TabulatedLaw(law, odds)
                self.rounding += self.law.error
        # The log odds at which the life is as good as over.
        self.last_odds = MAX_LOG_ODDS
        if self.has_power_tail:
            self.last_odds = float(self.log_odds(np.array([NEVER]))[0])

    def log_odds(self, time: Floats) -> Floats:
        """Return log(F / R), which may be infinite."""
        return self._odds.log_odds(time)

    def time_at(self, log_odds: Floats) -> Floats:
        """Return the times with the given log odds, which are at most `last_odds`."""
        return self._odds.inverse_log_odds(log_odds)

    def restricted_mean(self, end: Floats) -> Floats:
        """Return ∫ R from 0 to `end`: the restricted mean life."""
        return np.minimum(end, self.scale) - self._stop_loss(end)

    def downtime_and_uptime(self, start: Floats, width: Floats) -> tuple[Floats, Floats]:
        """Return ∫ F and ∫ R from `start` to `start + width`, each accurate where it is small."""
        law = self.law
        before_scale = np.clip(self.scale - start, 0, width)
        change = np.zeros_like(start)
        # Over a window much shorter than the law's features, a difference would cancel.
        features = np.minimum(np.minimum(start - law.low, law.high - start), self.sd)
        short = (width < features / 100) & (width > 0)
        long = ~short & (width > 0)
        change[long] = self._stop_loss((start + width)[long]) - self._stop_loss(start[long])
        down, up = width - before_scale + change, before_scale - change
        if short.any():
            nodes, weights = gauss_legendre(3)
            times = start[short] + width[short] * nodes[:, None]
            down[short] = width[short] * (weights @ law.cdf(times))
            up[short] = width[short] * (weights @ law.sf(times))
        return np.clip(down, 0, width), np.clip(up, 0, width)

    def _stop_loss(self, time: Floats) -> Floats:
        """Return min(time, scale) - E min(time, X), without subtracting where it is small.

        That is E(time - X)+ before the mean, and the stop-loss E(X - time)+ after it.
        """
        early, result = time < self.scale, np.empty_like(time)
        if self._heavy:
            log_shortfall, log_uptime = self._heavy_tables
            logs = log(time / self.scale)
            result[early] = self.scale * np.exp(log_shortfall(logs[early]))
            result[~early] = self.scale * -np.expm1(log_uptime(logs[~early]))
        else:
            result[early] = self.law.shortfall(time[early])
            result[~early] = self.law.excess(time[~early])
        if self.has_power_tail and self.law.mean < math.inf:
            result[time > NEVER / 2] = self.scale - self.law.mean
        return result

    @cached_property
    def _heavy_tables(self) -> tuple[ChebyshevTable, ChebyshevTable]:
        """Tabulate log ∫ F and log ∫ R from 0 against log time, in units of the scale."""

        def table(function: Callable[[Floats], Floats], edges: Floats) -> ChebyshevTable:
            def log_integral(logs: Floats) -> Floats:
                times = self.scale * np.exp(logs)
                return log(integrals.from_zero(self.law, function, times) / self.scale)

            return ChebyshevTable(log_integral, edges)

        first = math.log(float(self.time_at(np.array([-30.0]))[0]) / self.scale)
        early, late = sinh_edges(first, 0, 12), sinh_edges(0, math.log(NEVER / self.scale), 24)
        return table(self.law.cdf, early), table(self.law.sf, late)
