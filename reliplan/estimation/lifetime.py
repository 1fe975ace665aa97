"""Lifetime distributions from records of failures and survivors."""

import math
from collections.abc import Iterator

from reliplan.control import UNWATCHED, Control
from reliplan.distributions import moments
from reliplan.errors import InputError
from reliplan.estimation.fitting import Fitted, fit
from reliplan.estimation.kaplan_meier import survival_curve
from reliplan.estimation.likelihood import NoFitError
from reliplan.estimation.sample import Sample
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
    return 5e-4 + 1e-6 * size + searched * (0.015 + 2e-5 * min(size, 500) + 5e-7 * size)


def estimate_lifetime(
    request: LifetimeEstimateRequest, control: Control = UNWATCHED
) -> LifetimeEstimate:
    """Fit lifetime distributions to records of failures and survivors.

    Exponential, Weibull, lognormal and gamma lifetimes are fitted by maximum likelihood, allowing
    for units that still work and for units that came under observation late. The fits are ranked
    by AIC and have profile-likelihood intervals. Each `distribution` can be pasted into any model.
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
    curve, curve_warnings = survival_curve(sample, request.confidence)
    return LifetimeEstimate(
        fits=fits,
        unfitted=unfitted,
        confidence=request.confidence,
        interval_method=IntervalMethod.PROFILE_LIKELIHOOD,
        survival_curve=curve,
        units=sample.unit_count,
        failures=sample.failures,
        exposure=sample.exposure,
        warnings=[*_warnings(sample, fits, unfitted), *curve_warnings],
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
