"""Requests and results of estimation."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from reliplan.belief import Belief, GammaPrior
from reliplan.distributions import Distribution, Gamma
from reliplan.errors import InputError, refuse
from reliplan.result import Result
from reliplan.schema import WHOLE, Flag, Name, NonNegative, Schema, duplicate_names

MAX_RECORDS = 200_000
MAX_UNITS = 10**9
MAX_GROUPS = 20_000
MAX_FAILURES = 10**9

Confidence = Annotated[float, Field(strict=True, ge=0.5, le=0.9999)]
_OMITTED_IF_NONE = Field(exclude_if=lambda value: value is None)


class LifetimeFamily(StrEnum):
    """A family of lifetime distributions to fit."""

    EXPONENTIAL = "exponential"
    WEIBULL = "weibull"
    LOGNORMAL = "lognormal"
    GAMMA = "gamma"
    LOGLOGISTIC = "loglogistic"


class LifetimeRecord(Schema):
    """What was seen of one unit, or of several alike. Ages are in any one unit of time."""

    time: NonNegative
    """The age at which it failed or was found failed, or at which it was last seen working."""
    failed: Flag = True
    """False for a unit that still worked at `time` (right-censored)."""
    entry: NonNegative = 0
    """Its age when observation began, had an earlier failure gone unrecorded (late entry)."""
    count: Annotated[int, Field(ge=1, le=MAX_UNITS), WHOLE] = 1
    """The number of units with this record."""
    failed_after: Annotated[NonNegative | None, _OMITTED_IF_NONE] = None
    """For a failure found at an inspection: the age at which the unit was last seen working. It
    failed between this and `time`. 0 is left censoring; `time` itself is an exact failure."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.entry > self.time:
            raise InputError("The entry must not be above the time; both are ages", "entry")
        if self.failed and self.time == 0:
            raise InputError(
                "A failure needs a time above 0; leave out units that were dead on arrival", "time"
            )
        if self.failed and self.time == self.entry:
            raise InputError(
                "A failure must come after its entry; if they are rounded, give more digits",
                "entry",
            )
        if self.failed_after is not None:
            self._check_interval(self.failed_after)
        return self

    def _check_interval(self, start: float) -> None:
        if not self.failed:
            raise InputError("A unit that has not failed takes no failed_after", "failed_after")
        if start > self.time:
            raise InputError(
                "The age last seen working must not be above the time, when it was found failed",
                "failed_after",
            )
        if start < self.entry:
            raise InputError(
                "The age last seen working must not be below the entry, when the unit worked",
                "failed_after",
            )


class LifetimeEstimateRequest(Schema):
    """Records of failures and of survivors."""

    records: Annotated[list[LifetimeRecord], Field(min_length=1, max_length=MAX_RECORDS)]
    """At least one failure; at most 1,000,000,000 units, counts included."""
    families: Annotated[list[LifetimeFamily], Field(min_length=1, max_length=5)] | None = None
    """The families to fit; by default all but `loglogistic`."""
    confidence: Confidence = 0.95
    """The confidence level of the intervals."""

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if self.families and len(set(self.families)) < len(self.families):
            raise InputError("A family is listed more than once", "families")
        if (units := sum(record.count for record in self.records)) > MAX_UNITS:
            raise InputError(f"{units:,} units with counts; the limit is {MAX_UNITS:,}", "records")
        if not any(record.failed for record in self.records):
            raise InputError(
                "No unit has failed, so no lifetime can be fitted. The failure-rate estimate"
                " takes an exposure without failures",
                "records",
            )
        if all(
            record.entry == (record.time if record.failed_after is None else record.failed_after)
            for record in self.records
        ):
            raise InputError(
                "Every unit had failed by its first inspection, so the shorter a lifetime is, the"
                " better it fits. Add any units that were found working",
                "records",
            )
        return self


class IntervalMethod(StrEnum):
    """`profile_likelihood`: the values that a likelihood-ratio test does not reject."""

    PROFILE_LIKELIHOOD = "profile_likelihood"


class LifetimeParameter(StrEnum):
    """A field of a fitted distribution, its `median`, or `b10`: the age by which 10% fail."""

    SCALE = "scale"
    SHAPE = "shape"
    MEAN = "mean"
    SD = "sd"
    MEDIAN = "median"
    B10 = "b10"


class ParameterInterval(Schema):
    """A confidence interval, in the records' unit of time; a shape has no unit."""

    parameter: LifetimeParameter
    """What is estimated."""
    estimate: float
    """Its value in the fitted distribution."""
    low: float | None
    """The lower limit; null where the records set none."""
    high: float | None
    """The upper limit; null where the records set none."""


class LifetimeFit(Schema):
    """The most likely distribution of one family."""

    family: LifetimeFamily
    """The family."""
    distribution: Distribution
    """The fitted lifetime, as every model takes it."""
    log_likelihood: float
    """Its log-likelihood, with densities per unit of the records' time. A failure within an
    interval counts by the interval's probability."""
    aic: float
    """Akaike's criterion: twice the number of parameters less twice the log-likelihood."""
    delta_aic: float
    """How far `aic` is above the best fit's. Below about 2, the records cannot tell them apart."""
    intervals: list[ParameterInterval]
    """For the distribution's fields, and for its mean, median and B10 life."""


class UnfittedFamily(Schema):
    """A family that has no usable fit."""

    family: LifetimeFamily
    """The family."""
    reason: str
    """Why not."""


class KaplanMeierPoint(Schema):
    """A step of the survival curve that the records show."""

    time: float
    """An age, in the records' unit."""
    survival: float
    """The share that outlives this age, of the units that reach the earliest entry."""
    low: float | None
    """The lower confidence limit (Greenwood's variance, log-log scale). It is null at survival 0,
    and where intervals overlap so that a failure may belong to several steps."""
    high: float | None
    """The upper confidence limit; null where `low` is."""
    at_risk: int
    """The units under observation just before this age; at the first point, just after it. For a
    step within an interval, the units known to have worked up to that interval."""
    failed_after: Annotated[float | None, _OMITTED_IF_NONE] = None
    """Where given, the curve falls between this age and `time`; the records do not say where."""


class CurveMethod(StrEnum):
    """`turnbull` where some failures are known only within intervals; else `kaplan_meier`."""

    KAPLAN_MEIER = "kaplan_meier"
    TURNBULL = "turnbull"


class PlottingPosition(Schema):
    """A point of a probability plot."""

    time: float
    """An age, in the records' unit."""
    probability: float
    """The share that fails by this age, of the units that reach the earliest entry."""


class LifetimeEstimate(Result):
    """Lifetime distributions fitted to records."""

    fits: list[LifetimeFit]
    """The fits, the lowest AIC first."""
    unfitted: list[UnfittedFamily]
    """The families that were asked for and have no fit."""
    confidence: float
    """The confidence level of the intervals."""
    interval_method: IntervalMethod
    """How the fits' intervals were found."""
    survival_curve: list[KaplanMeierPoint]
    """The Kaplan-Meier or Turnbull estimate from the earliest entry on, in at most 250 points;
    with more steps than that, a selection of them."""
    units: int
    """The number of units."""
    failures: int
    """The number that failed, at a known age or within an interval."""
    exposure: float
    """The time under observation of all units together, in the records' unit. A failure within
    an interval counts up to its expected age at a constant failure rate, so that `failures` over
    `exposure` is always the most likely constant rate."""
    warnings: list[str]
    """Reasons to treat the fits or the curve with care."""
    interval_failures: int = 0
    """How many of the failures are known only within an interval, left-censored ones included."""
    curve_method: CurveMethod = CurveMethod.KAPLAN_MEIER
    """How `survival_curve` was estimated."""
    curve_converged: bool = True
    """False if Turnbull's iteration stopped short of the maximum; the curve is then approximate."""
    plotting_positions: list[PlottingPosition] = Field(default_factory=list)
    """At most 100 points for a probability plot, taken from the whole survival curve."""


class FailureGroup(Schema):
    """Units that share one constant failure rate, such as a part type or a site."""

    name: Name
    """Unique among the groups."""
    failures: Annotated[int, Field(ge=0, le=MAX_FAILURES), WHOLE]
    """The number of failures seen."""
    exposure: NonNegative
    """The operating time of all its units together, on the failure clock (say years).
    A group with 0 gets the prior."""

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.failures and not self.exposure:
            raise InputError("A group with failures needs an exposure above 0", "exposure")
        return self


class FailureRateEstimateRequest(Schema):
    """Failures and exposure by group."""

    groups: Annotated[list[FailureGroup], Field(min_length=1, max_length=MAX_GROUPS)]
    """The groups. Without `prior`, they should be of a kind, as each informs the others."""
    prior: GammaPrior | None = None
    """The belief about each group's rate before its failures; fitted to the groups by default."""
    confidence: Confidence = 0.95
    """The probability that each group's interval holds."""

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        refuse(duplicate_names([group.name for group in self.groups], "groups"))
        if self.prior is None and not any(group.exposure for group in self.groups):
            raise InputError("No group has any exposure, so a prior is needed", "prior")
        return self


class PriorSource(StrEnum):
    """`given` in the request, fitted by `empirical_bayes`, or `weak` where no fit exists."""

    GIVEN = "given"
    EMPIRICAL_BAYES = "empirical_bayes"
    WEAK = "weak"


class GroupFailureRate(Schema):
    """What is believed of one group's rate, in failures per unit of exposure."""

    name: str
    """The group."""
    belief: Belief
    """The gamma belief after its failures."""
    distribution: Gamma
    """The same belief, as a design's `failure_rate` takes it."""
    low: float
    """The lower limit of the equal-tailed credible interval."""
    high: float
    """Its upper limit."""


class FailureRateEstimate(Result):
    """A belief about each group's failure rate."""

    prior: GammaPrior
    """The prior that was used."""
    prior_source: PriorSource
    """Where it came from."""
    confidence: float
    """The probability that each group's interval holds."""
    groups: list[GroupFailureRate]
    """The groups, in the request's order."""
    warnings: list[str]
    """Reasons to treat the beliefs with care."""
