"""The Kaplan-Meier survival curve, with Greenwood's variance."""

from typing import NamedTuple

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.estimation.sample import Sample


class Steps(NamedTuple):
    """The ages at which a survival curve may fall: each time, or somewhere since its start."""

    starts: Floats
    times: Floats
    survival: Floats
    # Of ln(survival); None where Greenwood's formula does not hold.
    variance: Floats | None
    at_risk: Floats
    # Whether failures are placed there.
    falls: Flags
    converged: bool = True


def kaplan_meier(sample: Sample) -> Steps:
    """Return the curve at every record's time. A unit is at risk over entry < age <= time."""
    times, index = np.unique(sample.times, return_inverse=True)
    failures = np.bincount(index, sample.counts * sample.failed).astype(float)
    leaving = np.bincount(index, sample.counts).astype(float)
    entering = np.bincount(
        np.searchsorted(times, sample.entries, side="right"), sample.counts, len(times)
    )
    at_risk: Floats = np.cumsum(entering - leaving) + leaving
    return Steps(times, times, *product_limit(failures, at_risk), at_risk, failures > 0)


def product_limit(failures: Floats, at_risk: Floats) -> tuple[Floats, Floats]:
    """Return the survival after each step, and the variance of its logarithm."""
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
    return np.cumprod(1 - failures / at_risk), variance
