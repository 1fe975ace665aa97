"""One family's maximum-likelihood fit, with its profile-likelihood intervals."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy import special

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Distribution
from reliplan.distributions.gamma import GammaLogForm
from reliplan.distributions.log_form import LogForm
from reliplan.distributions.loglogistic import LogLogisticLogForm
from reliplan.distributions.lognormal import LognormalLogForm
from reliplan.distributions.weibull import WeibullLogForm
from reliplan.errors import InputError
from reliplan.estimation.existence import why_no_shape
from reliplan.estimation.likelihood import (
    Likelihood,
    NoFitError,
    Point,
    PrecisionError,
    Region,
    root_from,
)
from reliplan.estimation.sample import Sample
from reliplan.estimation.types import LifetimeFamily, LifetimeParameter, ParameterInterval
from reliplan.numerics.tolerances import LIKELIHOOD_ACCURACY

_DISTRIBUTION: TypeAdapter[Distribution] = TypeAdapter(Distribution)
_LOG_FORMS = {
    LifetimeFamily.WEIBULL: WeibullLogForm(),
    LifetimeFamily.LOGNORMAL: LognormalLogForm(),
    LifetimeFamily.GAMMA: GammaLogForm(),
    LifetimeFamily.LOGLOGISTIC: LogLogisticLogForm(),
}
# The panels onto which the ages and the intervals are condensed, at each try.
_PANELS = ((12, 8), (200, 24))
# A last try takes the intervals as they are.
_UNCONDENSED = (200, None)
_QUANTILES = {LifetimeParameter.MEDIAN: 0.5, LifetimeParameter.B10: 0.1}


class Fitted(NamedTuple):
    distribution: Distribution
    log_likelihood: float
    parameters: int
    intervals: list[ParameterInterval]

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def fit(name: LifetimeFamily, sample: Sample, confidence: float, control: Control) -> Fitted:
    """Find the family's most likely distribution. Raises `NoFitError` if it has none to use."""
    # An interval holds the values whose log-likelihood is within this of the maximum.
    drop = float(special.ndtri((1 + confidence) / 2)) ** 2 / 2
    if name is LifetimeFamily.EXPONENTIAL:
        return _exponential(sample, drop)
    if reason := why_no_shape(sample):
        raise NoFitError(reason)
    tries = [*_PANELS, _UNCONDENSED] if sample.interval_failures else _PANELS
    # Trial parameters may overflow; the searches step back from values that are not finite.
    with np.errstate(all="ignore"):
        for panels in tries:
            with suppress(PrecisionError):
                return _two_parameters(name, sample, drop, panels, control)
    raise PrecisionError


def _offsets(form: LogForm, shape: Floats) -> dict[LifetimeParameter, Floats]:
    """Return the logarithm of each reported age, less the location."""
    sizes = {LifetimeParameter(name): size for name, size in form.log_sizes(shape).items()}
    return sizes | {name: form.quantile(p, shape) for name, p in _QUANTILES.items()}


def _exponential(sample: Sample, drop: float) -> Fitted:
    likelihood = sample.constant_hazard
    mean = likelihood.mean
    log_likelihood = likelihood.log_likelihood(mean)

    def margin(log_ratio: float) -> float:
        if sample.interval_failures:
            return drop + likelihood.log_likelihood(mean * math.exp(log_ratio)) - log_likelihood
        return drop - sample.failures * (log_ratio + math.expm1(-log_ratio))

    step = 1 / math.sqrt(sample.failures)
    low, high = (mean * math.exp(root_from(margin, 0.0, side * step)) for side in (-1, 1))
    factors = {LifetimeParameter.MEAN: 1.0} | {q: -math.log1p(-p) for q, p in _QUANTILES.items()}
    intervals = [
        ParameterInterval(parameter=name, estimate=mean * by, low=low * by, high=high * by)
        for name, by in factors.items()
    ]
    return Fitted(_usable(LifetimeFamily.EXPONENTIAL, {"mean": mean}), log_likelihood, 1, intervals)


def _two_parameters(
    family: LifetimeFamily,
    sample: Sample,
    drop: float,
    panels: tuple[int, int | None],
    control: Control,
) -> Fitted:
    form, ages, log_scale = _LOG_FORMS[family], sample.ages, math.log(sample.greatest)
    condensed = Likelihood(
        form, ages.condensed(panels[0]), sample.condensed_censored(panels[1]), control
    )
    whole = Likelihood(form, ages, sample.censored, control)

    def exact_log_likelihood(point: Point) -> float:
        value = whole.at(point.location, point.log_shape)
        if not abs(value - point.log_likelihood) <= LIKELIHOOD_ACCURACY:
            raise PrecisionError
        return value

    best = condensed.maximum()
    if not sample.censored:
        condensed.check_interior(best)
    log_likelihood = exact_log_likelihood(best) - float(ages.failures @ (ages.logs + log_scale))
    if sample.censored:
        # Coarsely condensed intervals can lead to an edge, so that is believed only now.
        condensed.check_interior(best)
        log_likelihood += sample.censored.log_width_sum
    condensed.check_scale(best.log_likelihood - drop)
    shape = math.exp(best.log_shape)
    estimates = {
        name: float(np.exp(log_scale + best.location + offset))
        for name, offset in _offsets(form, np.array(shape)).items()
    } | {LifetimeParameter.SHAPE: shape}
    distribution = _usable(
        family, {name: estimates[LifetimeParameter(name)] for name in form.fields}
    )

    region = condensed.region(best, drop)
    if region.last:
        # Condensing errs most for the narrowest distribution, so that one is checked too.
        exact_log_likelihood(region.last)
    limits = _limits(form, region, log_scale)
    intervals = [
        ParameterInterval(
            parameter=name, estimate=estimates[name], low=limits[name][0], high=limits[name][1]
        )
        for name in LifetimeParameter
        if name in form.fields or (name in limits and name is not LifetimeParameter.SHAPE)
        # A heavy tail may have no mean.
        if estimates[name] < math.inf
    ]
    return Fitted(distribution, log_likelihood, 2, intervals)


def _limits(
    form: LogForm, region: Region, log_scale: float
) -> dict[LifetimeParameter, list[float | None]]:
    """Return each quantity's profile-likelihood limits, which are its extremes over the region."""
    ends = (region.first, region.last)
    limits = {LifetimeParameter.SHAPE: [math.exp(end.log_shape) if end else None for end in ends]}
    # An extreme where the search was cut off is no limit: the region goes on.
    cut_off = [index for index, end in zip((0, -1), ends, strict=True) if end is None]
    for name, offset in _offsets(form, np.exp(region.log_shapes)).items():
        limits[name] = []
        for side, outline in ((-1, region.lowest), (1, region.highest)):
            logs = side * (log_scale + outline + offset)
            extreme = float(logs.max())
            bounded = abs(extreme) < 700 and all(logs[index] < extreme for index in cut_off)
            limits[name].append(math.exp(side * extreme) if bounded else None)
    return limits


def _usable(family: LifetimeFamily, fields: dict[str, float]) -> Distribution:
    # A mean or an sd that has underflowed to 0 would pass, as a constant.
    stated = {"type": family.value} | {name: value or math.ulp(0) for name, value in fields.items()}
    try:
        return _DISTRIBUTION.validate_python(stated)
    except ValidationError as error:
        fault = InputError.from_validation(error, stated).faults[0]
        values = ", ".join(f"{name} {value:.4g}" for name, value in fields.items())
        raise NoFitError(
            f"Its best fit ({values}) is beyond what the models accept for the {fault.path[-1]}"
        ) from None
