"""Drawing the downtime that a number of failures causes."""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.contract import Contract
from reliplan.control import Control
from reliplan.distributions import (
    Discrete,
    Distribution,
    Exponential,
    Gamma,
    GeneralizedErlang,
    sample,
)

_DRAWS_AT_ONCE = 1 << 20


def draws_for_failures(repair_time: Distribution, rate: float, contract: Contract) -> float:
    """About how many draws one component's failures take over the contract, per sample."""
    failures, periods = rate * contract.length, contract.period_count
    draws = float(periods)
    if not isinstance(repair_time, float | Exponential | Gamma):
        phases = len(repair_time.rates) if isinstance(repair_time, GeneralizedErlang) else 1
        draws += failures * phases
    if contract.discount_rate:
        draws += min(failures, 30 * periods) / 2
    return draws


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
            # Draws of a tiny shape underflow to 0, yet they pass a threshold of 0.
            return rng.gamma(failures * (mean / sd) ** 2, sd**2 / mean) + 1e-300 * failures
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
