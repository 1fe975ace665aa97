"""Maximum likelihood for a constant hazard, with exact and interval-censored failures."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from reliplan.arrays import Floats
from reliplan.numerics.tolerances import LIKELIHOOD_ROOT_ACCURACY


@dataclass(frozen=True)
class ConstantHazard:
    """The exponential likelihood, which is concave in the rate."""

    exact_failures: float
    # The time that the units are known to have worked; above 0.
    exposure: float
    # The lengths of the intervals that hold the other failures, and the failures in each.
    widths: Floats
    counts: Floats

    @cached_property
    def mean(self) -> float:
        """Return the most likely mean life."""
        failures = self.exact_failures + float(self.counts.sum())
        least = self.exposure / failures
        if not len(self.widths):
            return least

        def score(log_ratio: float) -> float:
            mean = least * math.exp(log_ratio)
            within = float(self.counts @ (1 / special.exprel(self.widths / mean)))
            return self.exact_failures + within - self.exposure / mean

        # The mean lies between those with every failure at its interval's start and at its end.
        reach = math.log1p(self.counts @ self.widths / self.exposure)
        return least * math.exp(
            optimize.brentq(score, -1, reach + 1, xtol=LIKELIHOOD_ROOT_ACCURACY)
        )

    def log_likelihood(self, mean: float) -> float:
        within = float(self.counts @ np.log(-np.expm1(-self.widths / mean)))
        return within - self.exact_failures * math.log(mean) - self.exposure / mean
