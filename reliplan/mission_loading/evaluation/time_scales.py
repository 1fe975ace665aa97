"""Rough time scales of a continuous law, which place the renewal solver's panels and cuts.

They come from the inverse of the cumulative hazard H. Most laws have no quick inverse, so ln H is
tabulated against ln(age), where it is nearly straight, and interpolated linearly.
"""

import math
from functools import lru_cache

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Law

# This stands for the infinite H past the end of a bounded life, so that differences stay numbers.
INFINITE_HAZARD = 1e300

# The table's ages are these multiples of the law's width, from its start, centre and end.
_FROM_START = 10.0 ** np.r_[-120:-12:3, -12:8:0.25, 8:24:1, 24:130:3]
_FROM_CENTRE = np.linspace(-12, 40, 79)
_FROM_END = np.geomspace(1e-15, 1, 51)
_RISES = np.append(0, np.geomspace(1e-3, 40, 24))


def variation(law: Law) -> float:
    """Return the coefficient of variation, which is infinite if the variance is."""
    if law.variance == math.inf:
        return math.inf
    return math.sqrt(law.variance) / law.mean if law.mean else 0.0


def cumulative_hazard(law: Law, ages: Floats) -> Floats:
    return np.clip(-law.log_sf(ages), 0.0, INFINITE_HAZARD)


@lru_cache(maxsize=16)
def _table(law: Law) -> tuple[Floats, Floats]:
    centre, width = law.mean, math.sqrt(law.variance)
    if width == math.inf:
        centre = width = float(law.quantile(np.array([0.5]))[0])
    parts = [law.low + width * _FROM_START, centre + width * _FROM_CENTRE]
    if law.high < np.inf:
        parts.append(law.high - (law.high - law.low) * _FROM_END)
    ages = np.unique(np.concatenate(parts))
    ages = ages[(ages > law.low) & (ages < law.high)]
    levels = np.maximum.accumulate(cumulative_hazard(law, ages))
    rising = np.diff(levels, prepend=0.0) > 0
    return np.log(levels[rising]), np.log(ages[rising] - law.low)


def age_at_hazard(law: Law, levels: Floats) -> Floats:
    """Find roughly where H has the given levels."""
    return law.low + np.exp(np.interp(np.log(np.maximum(levels, 1e-300)), *_table(law)))


@lru_cache(maxsize=16)
def flat_ends(law: Law) -> list[tuple[float, float]]:
    """List the ends of a bounded law, and how far from each the density is within a factor 3."""
    if law.high == math.inf:
        return []
    found, widths = [], math.sqrt(law.variance) * np.array([1e-7, 0.1, 0.25, 0.5, 1.0])
    for limit, inwards in ((law.low, widths), (law.high, -widths)):
        density = law.pdf(limit + inwards)
        flat = np.maximum.accumulate(density) < 3 * np.minimum.accumulate(density)
        found.append((limit, float(widths[flat].max(initial=0.0))))
    return found


def time_to_add_hazard(law: Law, ages: Floats, levels: Floats, rises: Floats) -> Floats:
    """Find roughly how long H takes from its level at each age (row) to add each rise (column)."""
    # Late in life, measuring from the inverse's own age cancels most of its error.
    starts = np.where(levels > 1, age_at_hazard(law, levels), ages)
    return np.maximum(age_at_hazard(law, levels[:, None] + rises) - starts[:, None], 0.0)


def mean_residual_life(law: Law, ages: Floats, limit: float) -> Floats:
    """Find roughly the mean life left at each age, counting no life as longer than `limit`."""
    times = np.minimum(time_to_add_hazard(law, ages, cumulative_hazard(law, ages), _RISES), limit)
    return np.asarray((times[:, 1:] + times[:, :-1]) / 2 @ -np.diff(np.exp(-_RISES)))
