"""Drawing the downtime that a number of failures causes."""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Discrete, Distribution, Exponential, Gamma, sample

_DRAWS_AT_ONCE = 1 << 20


def draws_each_repair(repair_time: Distribution) -> bool:
    """Whether the work grows with the number of failures."""
    return not isinstance(repair_time, float | Exponential | Gamma)


def total_repair_times(
    repair_time: Distribution, failures: Integers, rng: np.random.Generator, control: Control
) -> Floats:
    """For each count of failures, the sum of that many independent repair times."""
    match repair_time:
        case float(value) | Gamma(mean=value, sd=0) | Discrete(values=[value]):
            return failures * value
        case Exponential(mean=mean):
            return rng.gamma(failures, mean)
        case Gamma(mean=mean, sd=sd):
            return rng.gamma(failures * (mean / sd) ** 2, sd**2 / mean)
    # All the repairs in a row, a bounded stretch at a time; each count owns a part of the row.
    ends = failures.ravel().cumsum()
    totals = np.zeros(len(ends))
    for start in range(0, int(ends[-1]), _DRAWS_AT_ONCE):
        control.check()
        stop = min(start + _DRAWS_AT_ONCE, int(ends[-1]))
        within = np.diff(ends.clip(start, stop), prepend=start)
        owners = np.repeat(np.arange(len(ends)), within)
        totals += np.bincount(owners, sample(repair_time, rng, stop - start), len(ends))
    return totals.reshape(failures.shape)
