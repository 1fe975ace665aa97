"""A gamma belief about each group's failure rate, by conjugate gamma-Poisson updating."""

import math

import numpy as np
from pydantic import ValidationError
from scipy import special

from reliplan.belief import Belief, GammaPrior
from reliplan.control import UNWATCHED, Control
from reliplan.distributions import Gamma
from reliplan.distributions.family import MAX_VARIATION
from reliplan.errors import InputError
from reliplan.estimation.empirical_bayes import fit_prior
from reliplan.estimation.types import (
    FailureGroup,
    FailureRateEstimate,
    FailureRateEstimateRequest,
    GroupFailureRate,
    PriorSource,
)
from reliplan.schema import LARGEST, SMALLEST

# The shape of Jeffreys' prior, which is worth half a failure.
WEAK_SHAPE = 0.5
FEW_GROUPS = 5
# A likelihood-ratio test of "no spread" at 5%, which is one-sided: 1.645² / 2.
SIGNIFICANT_GAIN = 1.353

_RANGE = f"{SMALLEST:g} to {LARGEST:g}"


def failure_rate_seconds(request: FailureRateEstimateRequest) -> float:
    size = len(request.groups)
    return 1e-4 + 2e-5 * size + (0 if request.prior else 0.015 + 1e-5 * size)


def estimate_failure_rate(
    request: FailureRateEstimateRequest, control: Control = UNWATCHED
) -> FailureRateEstimate:
    """Turn each group's failures and exposure into a gamma belief about its failure rate.

    Without a `prior`, one is fitted to all groups by maximum likelihood (empirical Bayes), so that
    a group with little exposure or no failure borrows from the others. Where the groups show no
    spread, a weak prior is used and `warnings` says so. Each `distribution` can be pasted as a
    design's `failure_rate`.
    """
    warnings: list[str] = []
    prior, source = request.prior, PriorSource.GIVEN
    if prior is None:
        shape, rate, source, warnings = _choose_prior(request.groups, control)
        if not SMALLEST <= rate <= LARGEST:
            raise InputError(
                f"The prior's rate would be {rate:.3g}, outside {_RANGE}; state the exposures in"
                " another unit",
                "groups",
            )
        prior = GammaPrior(shape=shape, rate=rate)
    return FailureRateEstimate(
        prior=prior,
        prior_source=source,
        confidence=request.confidence,
        groups=[
            _update(prior, group, index, request.confidence)
            for index, group in enumerate(request.groups)
        ],
        warnings=warnings,
    )


def _choose_prior(
    groups: list[FailureGroup], control: Control
) -> tuple[float, float, PriorSource, list[str]]:
    """Return the prior's shape, its rate, their source, and warnings."""
    failures = np.array([group.failures for group in groups if group.exposure], dtype=float)
    exposures = np.array([group.exposure for group in groups if group.exposure], dtype=float)
    if not failures.any():
        warning = (
            "No group has failed, so no prior can be fitted. A weak one was used: half a failure"
            " in 1% of the mean exposure. The records only bound the rates from above; give a"
            " prior if you have one."
        )
        return WEAK_SHAPE, float(exposures.mean()) / 100, PriorSource.WEAK, [warning]

    fitted = fit_prior(failures, exposures, control) if len(failures) > 1 else None
    if fitted is None:
        pooled = float(failures.sum() / exposures.sum())
        cause = (
            "The groups differ no more than chance explains"
            if len(failures) > 1
            else "One group cannot show how groups differ"
        )
        warning = (
            f"{cause}, so no prior can be fitted. A weak one was used: half a failure, at the"
            f" pooled rate of {pooled:.4g}."
        )
        return WEAK_SHAPE, WEAK_SHAPE / pooled, PriorSource.WEAK, [warning]

    warnings = []
    if len(failures) < FEW_GROUPS or fitted.gain < SIGNIFICANT_GAIN:
        warnings.append(
            "The groups say little about the spread between them. The beliefs take the fitted"
            " prior as known, so they may be too narrow; give a prior if you have one."
        )
    return fitted.shape, fitted.shape / fitted.mean, PriorSource.EMPIRICAL_BAYES, warnings


def _update(
    prior: GammaPrior, group: FailureGroup, index: int, confidence: float
) -> GroupFailureRate:
    belief = Belief.of(prior.shape + group.failures, prior.rate + group.exposure)
    sd = math.sqrt(belief.shape) / belief.rate
    try:
        distribution = Gamma(mean=belief.mean, sd=sd)
    except ValidationError:
        if sd > MAX_VARIATION * belief.mean:
            detail = f"A group without failures needs a shape above {MAX_VARIATION**-2:g}"
            raise InputError(detail, "prior", "shape") from None
        detail = (
            f"Its rate would have the mean {belief.mean:.3g} and the sd {sd:.3g}, but the models"
            f" take {_RANGE}; state the exposures in another unit"
        )
        raise InputError(detail, "groups", index, "exposure") from None
    tail = (1 - confidence) / 2
    return GroupFailureRate(
        name=group.name,
        belief=belief,
        distribution=distribution,
        low=float(special.gammaincinv(belief.shape, tail)) / belief.rate,
        high=float(special.gammainccinv(belief.shape, tail)) / belief.rate,
    )
