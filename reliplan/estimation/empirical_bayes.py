"""The gamma prior under which the groups' failures are most likely."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.estimation.special import stirling_error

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
    """None where one rate for all is the most likely: the shape then has no finite maximum.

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
            return float(np.sum((failures - means) / (shape + means)))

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
    found = optimize.minimize_scalar(
        lambda away: -best_for(grid[peak] + away).gain,
        bounds=(-_GRID_STEP if peak else 0, _GRID_STEP),
        method="bounded",
        options={"xatol": 1e-9},
    )
    best = best_for(grid[peak] + found.x)
    return best if best.gain > 1e-9 + 1e-14 * failures.sum() else None
