"""Lifetime distributions from records of failures and survivors."""

import math
from collections.abc import Iterator

import numpy as np

from reliplan.control import UNWATCHED, Control
from reliplan.distributions import moments
from reliplan.errors import InputError
from reliplan.estimation.fitting import Fitted, fit
from reliplan.estimation.likelihood import NoFitError
from reliplan.estimation.sample import Sample
from reliplan.estimation.survival_curve import survival_curve
from reliplan.estimation.types import (
    IntervalMethod,
    LifetimeEstimate,
    LifetimeEstimateRequest,
    LifetimeFamily,
    LifetimeFit,
    LifetimeParameter,
    UnfittedFamily,
)

FEW_FAILURES = 10
DEFAULT_FAMILIES = [each for each in LifetimeFamily if each is not LifetimeFamily.LOGLOGISTIC]


def lifetime_seconds(request: LifetimeEstimateRequest) -> float:
    searched = len(set(request.families or DEFAULT_FAMILIES) - {LifetimeFamily.EXPONENTIAL})
    size = len(request.records)
    seconds = 5e-4 + 1e-6 * size + searched * (0.015 + 2e-5 * min(size, 500) + 5e-7 * size)
    if intervals := sum(record.failed_after is not None for record in request.records):
        # Turnbull's curve takes the first part, and the fits the second.
        seconds += 2e-3 + 5e-6 * intervals + searched * (0.04 + 5e-7 * intervals)
    return seconds


def estimate_lifetime(
    request: LifetimeEstimateRequest, control: Control = UNWATCHED
) -> LifetimeEstimate:
    """Fit lifetime distributions to records of failures and survivors.

    Exponential, Weibull, lognormal and gamma lifetimes are fitted by maximum likelihood, allowing
    for units that still work, for units that came under observation late, and for failures that
    were found at an inspection (`failed_after`). The fits are ranked by AIC and have
    profile-likelihood intervals. Each `distribution` can be pasted into any model.
    A family without a usable fit is listed in `unfitted`, with the reason. The log-logistic is
    fitted only when `families` names it.
    """
    sample = Sample(request.records)
    families = request.families or DEFAULT_FAMILIES
    fitted: dict[LifetimeFamily, Fitted] = {}
    unfitted = []
    for done, family in enumerate(families):
        control.report(done / len(families), f"Fitting the {family} family")
        try:
            fitted[family] = fit(family, sample, request.confidence, control)
        except NoFitError as error:
            unfitted.append(UnfittedFamily(family=family, reason=str(error)))
    if not fitted:
        reasons = " ".join(f"{each.family}: {each.reason}." for each in unfitted)
        raise InputError(f"No family that was asked for can be fitted. {reasons}", "records")

    ranked = sorted(fitted.items(), key=lambda pair: pair[1].aic)
    fits = [
        LifetimeFit(
            family=family,
            distribution=found.distribution,
            log_likelihood=found.log_likelihood,
            aic=found.aic,
            delta_aic=found.aic - ranked[0][1].aic,
            intervals=found.intervals,
        )
        for family, found in ranked
    ]
    curve = survival_curve(sample, request.confidence, control)
    return LifetimeEstimate(
        fits=fits,
        unfitted=unfitted,
        confidence=request.confidence,
        interval_method=IntervalMethod.PROFILE_LIKELIHOOD,
        survival_curve=curve.points,
        units=sample.unit_count,
        failures=sample.failures,
        exposure=sample.exposure,
        warnings=[
            *_warnings(sample, fits, unfitted),
            *_age_warnings(sample, fits),
            *curve.warnings,
        ],
        interval_failures=sample.interval_failures,
        curve_method=curve.method,
        curve_converged=curve.converged,
        plotting_positions=curve.positions,
    )


def _warnings(
    sample: Sample, fits: list[LifetimeFit], unfitted: list[UnfittedFamily]
) -> Iterator[str]:
    for each in unfitted:
        yield f"No {each.family} fit. {each.reason}."
    for found in fits:
        mean, variance = moments(found.distribution)
        if variance == math.inf:
            missing = "mean" if mean == math.inf else "variance"
            yield f"The {found.family} fit has no finite {missing}; models that need one refuse it."
    if sample.failures < FEW_FAILURES:
        yield (
            f"With fewer than {FEW_FAILURES} failures, the ranking says little and the intervals"
            " hold the truth somewhat less often than stated."
        )
    median = next(each for each in fits[0].intervals if each.parameter is LifetimeParameter.MEDIAN)
    if median.estimate > sample.greatest:
        yield (
            f"The best fit's median, {median.estimate:.4g}, is beyond the greatest age observed,"
            f" {sample.greatest:.4g}. It and the mean rest on the family's form."
        )


def _age_warnings(sample: Sample, fits: list[LifetimeFit]) -> Iterator[str]:
    """Tell what follows from failure ages that are few, or known only within intervals."""
    has_shape = any(each.family is not LifetimeFamily.EXPONENTIAL for each in fits)
    if not sample.interval_failures:
        if has_shape and np.ptp(ages := sample.times[sample.failed]) == 0:
            yield (
                f"Every failure is at the age {ages[0]:g}. If that is when an inspection found"
                " them, give failed_after: the fits take it as the age at which they failed."
            )
        return
    most = float(sample.counts @ (sample.times - sample.entries))
    yield (
        f"The exposure is known only to lie between {sample.known_exposure:.6g} and {most:.6g}."
        " The one given assumes a constant failure rate within each failure's interval."
    )
    if has_shape and sample.interval_failures == sample.failures:
        ages = np.unique([sample.entries, sample.worked_to, sample.times])
        if len(ages) <= 3:
            yield (
                f"The units were inspected only at the ages {ages[1]:g} and {ages[2]:g}. Two"
                " parameters can match any such records, so these cannot tell the families apart."
            )
