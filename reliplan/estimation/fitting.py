"""One family's fit, with its profile-likelihood intervals."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy import special

from reliplan.control import Control
from reliplan.distributions import Distribution
from reliplan.errors import InputError
from reliplan.estimation.families import FAMILIES, QUANTILES, Family
from reliplan.estimation.likelihood import (
    Likelihood,
    NoFitError,
    Point,
    PrecisionError,
    Region,
    crossing,
)
from reliplan.estimation.sample import Sample
from reliplan.estimation.types import LifetimeFamily, LifetimeParameter, ParameterInterval

_DISTRIBUTION: TypeAdapter[Distribution] = TypeAdapter(Distribution)
# How finely the ages are condensed, at the first try and at the second.
_PANELS = (12, 200)
# The error in a log-likelihood that is too small to move an interval or a ranking.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Fitted:
    distribution: Distribution
    log_likelihood: float
    parameters: int
    intervals: list[ParameterInterval]

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def fit(name: LifetimeFamily, sample: Sample, confidence: float, control: Control) -> Fitted:
    """The family's most likely distribution. Raises `NoFitError` if it has none to use."""
    drop = float(special.ndtri((1 + confidence) / 2)) ** 2 / 2
    if name is LifetimeFamily.EXPONENTIAL:
        return _exponential(sample, drop)
    if np.count_nonzero(sample.ages.failures) < 2:
        raise NoFitError("Two parameters need failures at two different times at least")
    # Trial parameters may overflow; the searches step back from values that are not finite.
    with np.errstate(all="ignore"):
        try:
            return _two_parameters(FAMILIES[name], sample, drop, _PANELS[0], control)
        except PrecisionError:
            return _two_parameters(FAMILIES[name], sample, drop, _PANELS[1], control)


def _exponential(sample: Sample, drop: float) -> Fitted:
    mean = sample.exposure / sample.failures

    def margin(log_ratio: float) -> float:
        return drop - sample.failures * (log_ratio + math.expm1(-log_ratio))

    step = 1 / math.sqrt(sample.failures)
    low, high = (mean * math.exp(crossing(margin, 0.0, side * step)) for side in (-1, 1))
    factors = {LifetimeParameter.MEAN: 1.0} | {q: -math.log1p(-p) for q, p in QUANTILES.items()}
    return Fitted(
        distribution=_usable(LifetimeFamily.EXPONENTIAL, {"mean": mean}),
        log_likelihood=-sample.failures * (math.log(mean) + 1),
        parameters=1,
        intervals=[
            ParameterInterval(parameter=name, estimate=mean * by, low=low * by, high=high * by)
            for name, by in factors.items()
        ],
    )


def _two_parameters(
    family: Family, sample: Sample, drop: float, panels: int, control: Control
) -> Fitted:
    ages, log_unit = sample.ages, math.log(sample.greatest)
    condensed = Likelihood(family, ages.condensed(panels), control)
    whole = Likelihood(family, ages, control)

    def checked(point: Point) -> float:
        value = whole.at(point.location, point.log_shape)
        if not abs(value - point.log_likelihood) <= _TOLERANCE:
            raise PrecisionError
        return value

    best = condensed.maximum()
    log_likelihood = checked(best) - float(ages.failures @ (ages.logs + log_unit))
    shape = math.exp(best.log_shape)
    estimates = {
        name: float(np.exp(log_unit + best.location + offset))
        for name, offset in family.offsets(np.array(shape)).items()
    } | {LifetimeParameter.SHAPE: shape}
    distribution = _usable(family.name, {name.value: estimates[name] for name in family.fields})

    region = condensed.region(best, drop)
    if region.last:
        # The narrowest distribution is the one that condensing suits least.
        checked(region.last)
    limits = _limits(family, region, log_unit)
    intervals = [
        ParameterInterval(
            parameter=name, estimate=estimates[name], low=limits[name][0], high=limits[name][1]
        )
        for name in LifetimeParameter
        if name in family.fields or (name in limits and name is not LifetimeParameter.SHAPE)
    ]
    return Fitted(distribution, log_likelihood, 2, intervals)


def _limits(
    family: Family, region: Region, log_unit: float
) -> dict[LifetimeParameter, list[float | None]]:
    """A quantity's profile-likelihood limits are its extremes over the region."""
    ends = (region.first, region.last)
    limits = {LifetimeParameter.SHAPE: [math.exp(end.log_shape) if end else None for end in ends]}
    # An extreme where the search was cut off is no limit: the region goes on.
    cut_off = [index for index, end in zip((0, -1), ends, strict=True) if end is None]
    for name, offset in family.offsets(np.exp(region.log_shapes)).items():
        limits[name] = []
        for side, outline in ((-1, region.lowest), (1, region.highest)):
            logs = side * (log_unit + outline + offset)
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
