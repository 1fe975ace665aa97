"""Empirical Bayes: the gamma prior that maximises the groups' negative binomial likelihood.

The mean is profiled out, and the shape is scanned and then refined by Brent's method.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.numerics.minima import local_minimum
from reliplan.numerics.special import stirling_error
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, LOG_SHAPE_ACCURACY, SUM_ROUNDING

# The least shape that a Distribution can state is 1e-6.
_LEAST_SHAPE = 2e-6
_GRID_STEP = 0.5


@dataclass(frozen=True)
class FittedPrior:
    shape: float
    mean: float
    # The log-likelihood above that of one rate for all groups.
    gain: float


def fit_prior(failures: Floats, exposures: Floats, control: Control) -> FittedPrior | None:
    """Return the prior, or None where one rate for all is likeliest and the shape is infinite.

    Every exposure is positive, and some group has failed.
    """
    pooled = float(failures.sum() / exposures.sum())
    expected = pooled * exposures
    ratios = failures / expected
    counts, repeats = np.unique(failures, return_counts=True)

    def best_for(log_shape: float) -> FittedPrior:
        control.check()
        shape = math.exp(log_shape)

        def slope(log_ratio: float) -> float:
            means = math.exp(log_ratio) * expected
            return float(((failures - means) / (shape + means)).sum())

        # The best mean is a weighted average of the groups' own rates, with weights that lie
        # between equal ones and the exposures.
        least = math.log(ratios[failures > 0].min() * expected.min() / expected.sum()) - 1
        log_ratio = optimize.brentq(slope, least, math.log(ratios.max()) + 1, maxiter=500)
        means = math.exp(log_ratio) * expected
        # ln Γ(shape + n) - ln Γ(shape) - n ln(shape) + n, in a form that holds for huge shapes.
        rising = (shape + counts - 0.5) * np.log1p(counts / shape)
        rising += stirling_error(shape + counts) - stirling_error(shape)
        gain = repeats @ rising - (shape + failures) @ np.log1p(means / shape)
        return FittedPrior(shape, pooled * math.exp(log_ratio), gain + failures.sum() * log_ratio)

    # With unequal exposures there can be two maxima, so the whole range is scanned.
    grid = np.arange(math.log(_LEAST_SHAPE), math.log(1e5 * failures.max()), _GRID_STEP)
    peak = int(np.argmax([best_for(log_shape).gain for log_shape in grid]))
    if peak == len(grid) - 1:
        return None
    low, high = grid[max(peak - 1, 0)], grid[peak + 1]
    best = best_for(local_minimum(lambda at: -best_for(at).gain, low, high, LOG_SHAPE_ACCURACY))
    # A gain within the rounding error of the likelihood is none.
    return best if best.gain > BOUNDARY_TOLERANCE + SUM_ROUNDING * failures.sum() else None
