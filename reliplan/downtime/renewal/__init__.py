"""The failures and planned replacements of one copy of a part that wears out, period by period.

A failure either renews the part, which gives a delayed renewal process, or leaves its age as it
was (minimal repair), which gives a Poisson process. A failure on a period's end belongs to that
period, and one at the replacement age is a failure. A part at or past that age is replaced at once,
and a replacement that falls on the contract's end is not made.
"""

import numpy as np

from reliplan.control import UNWATCHED, Control
from reliplan.distributions import Atoms
from reliplan.downtime.renewal.continuous import continuous_renewals, first_step
from reliplan.downtime.renewal.discrete import DiscreteRenewals
from reliplan.downtime.renewal.part import Part, WearOut
from reliplan.downtime.renewal.poisson import constant_hazard, minimal_repair
from reliplan.errors import InputError
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

__all__ = ["Part", "WearOut", "check_wear_out", "wear_out", "wear_out_seconds"]

# Each is for one copy, over what remains of the contract.
MAX_REPLACEMENTS = 10_000
MAX_RENEWALS = 10_000
MAX_POISSON_FAILURES = 1_000_000
# Of a new part within a thousandth of that time, where a pole of the density makes bursts.
MAX_EARLY_RENEWALS = 100
# Of the coarsest grid, which has five steps to the lifetime's standard deviation.
_MAX_FIRST_STEPS = 250_000
_MAX_DISCRETE_OPERATIONS = 5e7
# Past this cumulative hazard, what is gained in a period is lost in its rounding error.
_MAX_PAST_HAZARD = 1e8


def wear_out(part: Part, control: Control = UNWATCHED) -> WearOut:
    """Return each period's counts and the discounted numbers of events, from now on."""
    check_wear_out(part)
    if part.is_exponential:
        return constant_hazard(part)
    if not part.renews:
        return minimal_repair(part)
    if isinstance(part.lifetime, Atoms):
        return DiscreteRenewals(part, part.lifetime).solve(control)
    return continuous_renewals(part, control)


def wear_out_seconds(part: Part) -> float:
    """Estimate the time of `wear_out`, for a part that has passed the check."""
    lifetime, lengths = part.lifetime, part.lengths
    if part.is_exponential or not part.renews:
        return 5e-4 * lifetime.cost + 4e-5 * len(lengths)
    if isinstance(lifetime, Atoms):
        return 1e-3 + 1e-7 * DiscreteRenewals(part, lifetime).operations()
    step = first_step(part)
    # A pole at 0 slows the convergence, and shows as lives far shorter than a step.
    steps = part.horizon / step + 1e5 * float(lifetime.cdf(np.array([step / 100]))[0]) ** 2
    return 2e-3 * (2 + len(set(lengths))) + 1e-5 * steps * (1 + lifetime.cost / 4)


def check_wear_out(part: Part) -> None:
    """Refuse what has no meaning or is past a limit. Paths start at the mode."""
    lifetime, horizon = part.lifetime, part.horizon
    if isinstance(lifetime, Atoms) and lifetime.low == 0:
        raise InputError("A lifetime must be above 0", "lifetime")
    if part.cumulative_hazard_at(part.stated_age) > _MAX_PAST_HAZARD:
        raise InputError(
            f"No part with this lifetime survives to an age of {part.stated_age:g};"
            " both are in the unit of the periods' length",
            "age",
        )
    if horizon > MAX_REPLACEMENTS * part.replacement_age:
        raise InputError(
            f"A part would be replaced {horizon / part.replacement_age:.3g} times within the"
            f" contract; the limit is {MAX_REPLACEMENTS:,}",
            "replacement_age",
        )
    if not part.renews and part.oldest * (1 + BOUNDARY_TOLERANCE) >= lifetime.high:
        raise InputError(
            f"This part cannot outlive an age of {lifetime.high:g}, so a repair that leaves its age"
            ' as it was would be repeated without end. Use "replace", or a lower replacement_age',
            "on_failure",
        )
    if part.is_exponential or not part.renews:
        _check_failures(float(part.cumulative_hazard(part.ends[-1:])[0]), MAX_POISSON_FAILURES)
    else:
        _check_renewals(part)


def _check_failures(expected: float, limit: int) -> None:
    if not expected <= limit:
        raise InputError(
            f"One part would fail about {expected:.3g} times within the contract, and the limit is"
            f" {limit:,}. A lifetime is in the unit of the periods' length",
            "lifetime",
        )


def _check_renewals(part: Part) -> None:
    lifetime, horizon = part.lifetime, part.horizon
    _check_failures(part.lives_in(horizon) - len(part.replacement_times) - 1, MAX_RENEWALS)
    if (early := part.lives_in(horizon / 1000)) > MAX_EARLY_RENEWALS:
        raise InputError(
            f"So many lives are close to 0 that a new part would fail about {early:.3g} times in a"
            f" thousandth of the contract; the limit is {MAX_EARLY_RENEWALS}",
            "lifetime",
        )
    if isinstance(lifetime, Atoms):
        if DiscreteRenewals(part, lifetime).operations() > _MAX_DISCRETE_OPERATIONS:
            raise InputError(
                "Sums of these values give too many moments of failure to follow. Round the values"
                " and the replacement age to fewer digits, or fit a continuous distribution",
                "lifetime",
            )
    elif horizon > _MAX_FIRST_STEPS * first_step(part):
        raise InputError(
            "The lifetime's standard deviation must be at least 1/50,000 of the contract's length."
            " State a life that varies less as a constant",
            "lifetime",
        )
