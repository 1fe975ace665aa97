"""Wear-out whose failures are a Poisson process: minimal repair, and exponential lifetimes.

Under minimal repair a period's count is Poisson, with the cumulative hazard gained in it as its
mean. Discounted failures are integrated by parts, which removes any pole of the hazard.
"""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, constant
from reliplan.distributions.integrals import panel_edges
from reliplan.downtime.counts import as_distribution
from reliplan.downtime.renewal.part import Part, WearOut
from reliplan.numerics.quadrature import gauss_panels
from reliplan.numerics.tolerances import LIFE_ROUNDING, ROUNDING

# Shares of an interval. They close in on both ends, where the hazard may be singular.
_NEAR_AN_END = 2.0 ** -np.arange(6, 40)
_EDGES = np.concatenate([np.linspace(0, 1, 33), _NEAR_AN_END, 1 - _NEAR_AN_END])


def minimal_repair(part: Part) -> WearOut:
    means = np.maximum(np.diff(part.cumulative_hazard(part.ends), prepend=0.0), 0.0)
    discounts = np.exp(-part.discount_rate * part.replacement_times)
    if len(discounts):
        last_age = min(part.horizon - part.replacement_times[-1], part.replacement_age)
        fine, coarse = (
            _discounted_hazard(part, part.age, part.replacement_age)
            + discounts[:-1].sum() * _discounted_hazard(part, 0.0, part.replacement_age)
            + discounts[-1] * _discounted_hazard(part, 0.0, last_age)
        )
    else:
        fine, coarse = _discounted_hazard(part, part.age, part.oldest)
    # Each mean is a difference of cumulative hazards.
    rounding = ROUNDING * (part.past_hazard + means.cumsum())
    relative_error = (abs(fine - coarse) + rounding[-1]) / fine if fine else 0.0
    return WearOut(
        _poisson_counts(means),
        float(fine),
        part.overdue + float(discounts.sum()),
        LIFE_ROUNDING + rounding,
        LIFE_ROUNDING + float(relative_error),
    )


def constant_hazard(part: Part) -> WearOut:
    rate, discount_rate = 1 / part.lifetime.mean, part.discount_rate

    def failures_before(times: Floats) -> Floats:
        return rate * (
            -np.expm1(-discount_rate * times) / discount_rate if discount_rate else times
        )

    if part.renews:
        replacements = part.discounted_replacements(failures_before)
    else:
        replacements = part.overdue + float(np.exp(-discount_rate * part.replacement_times).sum())
    return WearOut(
        _poisson_counts(rate * part.lengths),
        float(failures_before(part.ends)[-1]),
        replacements,
        np.full(len(part.ends), LIFE_ROUNDING),
        LIFE_ROUNDING,
    )


def _poisson_counts(means: Floats) -> list[Floats]:
    counts = []
    for mean in means.tolist():
        last = int(mean + 10 * math.sqrt(mean)) + 20
        probabilities = constant(1.0).mixed_poisson(mean, last)
        assert probabilities is not None
        counts.append(as_distribution(probabilities))
    return counts


def _discounted_hazard(part: Part, young: float, old: float) -> Floats:
    """Return the hazard between two ages, discounted to the first, by a fine and a coarse rule."""
    rate, start = part.discount_rate, part.cumulative_hazard_at(young)
    at_end = np.full(2, math.exp(-rate * (old - young)) * (part.cumulative_hazard_at(old) - start))
    if not rate:
        return at_end
    law = part.lifetime
    corners = law.values if isinstance(law, Atoms) else panel_edges(law, 40.0, old)
    edges = np.union1d(young + (old - young) * _EDGES, corners.clip(young, old))

    def integral(order: int) -> float:
        ages, weights = gauss_panels(edges[:-1], edges[1:], order)
        gained = -law.log_sf(ages) - start
        return float((weights * np.exp(-rate * (ages - young)) * gained).sum())

    return np.asarray(np.maximum(at_end + rate * np.array([integral(10), integral(6)]), 0.0))
