"""Playing out a contract's terms on simulated failures."""

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.contract import ScheduledPeriod
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# Beyond this many failures, the sum of their discount factors is normal for every purpose.
_MANY_FAILURES = 30


def settle(period: ScheduledPeriod, downtime: Floats) -> tuple[Floats, Floats, Flags]:
    """The discounted penalty less bonus, the excess downtime, and whether a penalty is due."""
    over = downtime - period.threshold
    due = over > BOUNDARY_TOLERANCE * period.threshold
    excess = np.where(due, over, 0.0)
    money = period.penalty_rate * excess + period.bonus_rate * np.minimum(over, 0.0)
    return period.end_discount * money, excess, due


def discounted_failures(
    period: ScheduledPeriod, failures: Integers, rng: np.random.Generator
) -> Floats:
    """For each count, the sum of the discount factors at failure times drawn across the period."""
    decay = float(np.log(period.start_discount / period.end_discount))
    if decay < 1e-9:
        return np.asarray(failures * period.start_discount)
    few = np.where(failures <= _MANY_FAILURES, failures, 0)
    owners = np.repeat(np.arange(len(few)), few)
    total = np.bincount(owners, np.exp(-decay * rng.random(len(owners))), len(few)).astype(float)
    if len(many := np.flatnonzero(failures > _MANY_FAILURES)):
        mean, mean_square = -np.expm1(-decay) / decay, -np.expm1(-2 * decay) / (2 * decay)
        sd = np.sqrt(failures[many] * max(mean_square - mean**2, 0.0))
        total[many] = rng.normal(failures[many] * mean, sd)
    return np.asarray(period.start_discount * total)
