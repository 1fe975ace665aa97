"""Drawing the downtime that a number of failures causes."""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.contract import Contract
from reliplan.control import Control
from reliplan.distributions import Distribution, Family, phase_rates, sample

_DRAWS_AT_ONCE = 1 << 20


def draws_for_failures(repair_time: Distribution, rate: float, contract: Contract) -> float:
    """Return about how many draws one component's failures take over the contract, per sample."""
    failures, periods = rate * contract.length, contract.period_count
    draws = float(periods)
    if isinstance(repair_time, Family) and not repair_time.sum_sampler():
        draws += failures * max(len(phase_rates(repair_time)), 1)
    if contract.discount_rate:
        draws += min(failures, 30 * periods) / 2
    return draws


def total_repair_times(
    repair_time: Distribution, failures: Integers, rng: np.random.Generator, control: Control
) -> Floats:
    """Draw, for each count of failures, the sum of that many independent repair times."""
    if not isinstance(repair_time, Family):
        return failures * float(repair_time)
    if draw_sums := repair_time.sum_sampler():
        return draw_sums(failures, rng)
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
