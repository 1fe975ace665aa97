"""A contract's terms applied to simulated failures.

The rules are written out here as a contract words them, apart from `contract.Settlement`, so that
a simulation checks that too.
"""

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.contract import Incident, ScheduledPeriod
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# Beyond this many failures, the sum of their discount factors is normal for every purpose.
_MANY_FAILURES = 30


def settle(period: ScheduledPeriod, downtime: Floats) -> tuple[Floats, Floats, Flags]:
    """Return the discounted penalty less bonus, the excess downtime, and if there is any."""
    passed = exceeds(downtime, period.threshold)
    excess = np.where(passed, downtime - period.threshold, 0.0)
    owed, rate = period.penalty_rate * excess, period.penalty_rate
    if period.tiers:
        fine = np.zeros_like(owed)
        for tier in period.tiers:
            beyond = exceeds(downtime, tier.downtime)
            fine = np.maximum(fine, tier.fine * beyond)
            if tier.penalty_rate is not None:
                owed += (tier.penalty_rate - rate) * beyond * (downtime - tier.downtime)
                rate = tier.penalty_rate
        owed += fine
    money = np.minimum(owed, period.penalty_cap)
    if period.bonus_rate:
        below = period.threshold if period.bonus_threshold is None else period.bonus_threshold
        money -= np.clip(period.bonus_rate * (below - downtime), 0.0, period.bonus_cap)
    return period.end_discount * money, excess, passed


def incident_outcome(incident: Incident | None, repair_times: Floats) -> tuple[Floats, Floats]:
    """Return for each repair the time that counts as downtime, and the fine that it owes."""
    if incident is None:
        return repair_times, np.zeros(())
    counted = exceeds(repair_times, incident.grace_time) * (repair_times - incident.grace_time)
    return counted, incident.fine * exceeds(repair_times, incident.limit or 0.0)


def exceeds(times: Floats, level: float) -> Flags:
    return times > level * (1 + BOUNDARY_TOLERANCE)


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
