"""Results of design selection. Money is the whole fleet's, valued at the start or else now."""

from pydantic import Field

from reliplan.contract import PeriodResult, Units
from reliplan.design_selection.types import DowntimeMethod
from reliplan.result import Result
from reliplan.schema import Quantile, Schema
from reliplan.simulation import CostSimulationResult, Measure


class DesignSelectionCost(Schema):
    """The whole fleet's expected costs over the contract, or over what remains of it."""

    total: float
    """Acquisition, repair and penalty, less the bonus."""
    acquisition: float
    """Of all units of the chosen designs, with their development costs."""
    repair: float
    """Of all repairs and planned replacements."""
    penalty: float
    """For downtime above the thresholds, with the incident fines."""
    bonus: float
    """For downtime below the thresholds: positive, and subtracted."""


class ComponentShare(Schema):
    """What one component adds to the cost and to the downtime."""

    name: str
    """The component."""
    design: str
    """Its chosen design."""
    acquisition_cost: float
    """Of its units in the whole fleet, with the development cost, in money."""
    repair_cost: float
    """The expected cost of its repairs and planned replacements, discounted."""
    downtime_mean_share: float
    """Its share of the downtime's mean, from 0 to 1."""
    downtime_variance_share: float
    """Its share of the periods' downtime variances added up, from 0 to 1."""


class RateBelief(Schema):
    """What the history says of an installed design's failure rate, before its `rate_factor`."""

    component: str
    """The component."""
    mode: str | None
    """The failure mode; null for a design without `modes`."""
    failures: int
    """The failures so far."""
    exposure: float
    """The time that all units have run together, times the rate factor."""
    prior_mean: float
    """The rate's mean before the history."""
    prior_sd: float
    """Its standard deviation before the history."""
    posterior_mean: float
    """The rate's mean given the history."""
    posterior_sd: float
    """Its standard deviation given the history."""


class DesignSelectionEvaluation(Result):
    """What a selection costs."""

    method: DowntimeMethod
    """The method that gave these figures."""
    cost: DesignSelectionCost
    """The expected costs."""
    periods: list[PeriodResult]
    """The downtime of each period that is not over, with any so far, as the method sees it."""
    components: list[ComponentShare]
    """Each component's part."""
    error_bound: float | None
    """The numerical error of the total, in money: a bound where repair times are constant or
    discrete and share a step and nothing wears out, and else a cautious estimate. It leaves out the
    approximation of redundant groups. Null unless the method is `exact`."""
    warnings: list[str]
    """Approximations, accuracies that were not reached, and inputs that can hardly be meant."""
    units: Units | None = None
    """The contract's units, if it states them."""
    break_even_fee: float | None = None
    """The level fee per system and unit of time, paid at each period's end, whose present value is
    the total."""
    beliefs: list[RateBelief] | None = None
    """With a `history`: each installed mode's failure rate before and after it."""


class Switch(Schema):
    """One change of design, with all else as chosen."""

    component: str
    """The component to change."""
    design: str
    """The design that it would get."""
    added_cost: float
    """What the change adds to the total by the method asked for, in money."""
    within_budget: bool
    """Whether the acquisition budget allows it."""
    within_risk_limit: bool | None = None
    """Whether `max_penalty_probability` allows it; null without one."""


class FrontierSelection(Schema):
    """A selection that no other betters in both expected cost and the chance of a penalty."""

    selection: dict[str, str]
    """The design's name by the component's name."""
    total: float
    """Its expected total cost by the method asked for, in money."""
    penalty_probability: float
    """The highest chance, of any period, of passing the threshold."""
    acquisition_cost: float
    """In money."""
    total_quantile_95: float | None
    """The total that is exceeded with a chance of 5%, simulated on common random numbers. Null,
    with a warning, for a fleet too large to simulate within `time_limit`."""


class DesignSelectionOptimum(Result):
    """The cheapest selection, and how far that is proven."""

    feasible: bool
    """False when no selection was found within the budget and `max_penalty_probability`."""
    selection: dict[str, str] | None
    """The design's name by the component's name."""
    evaluation: DesignSelectionEvaluation | None
    """The selection's cost by the method asked for."""
    exact_total: float | None
    """The selection's total by the exact method, in money."""
    lower_bound: float | None
    """No selection within the limits costs less by the method asked for, in money."""
    gap: float | None
    """The total less the lower bound, as a share of the total; null when that is 0."""
    optimal: bool
    """Whether it is proven that no selection is cheaper than the total by more than `relative_gap`
    of it plus the evaluation's `error_bound`; or that none meets `max_penalty_probability`."""
    switches: list[Switch]
    """Every single change of design, the cheapest first."""
    warnings: list[str] = Field(default=[])
    """Why `optimal` is false, and where `switches` are rough. The evaluation has its own."""
    frontier: list[FrontierSelection] | None = None
    """With `frontier`: from the cheapest selection to the safest."""
    frontier_proven: bool | None = None
    """Whether it is proven that the frontier lacks no selection, to within `relative_gap` and the
    accuracy of the totals and chances."""


class DesignSelectionMeasures(Schema):
    """Simulated measures over the contract."""

    total_cost: Measure
    """Of the whole fleet, in money at the contract's start."""
    expected_excess: Measure
    """Measured downtime above the thresholds, summed over the periods, on the repair clock."""
    service_level: Measure
    """The chance that the measured downtime passes no period's threshold. Analytic for a single
    period only."""


class DesignSelectionSimulation(CostSimulationResult):
    """A selection played out by the model's rules."""

    measures: DesignSelectionMeasures
    """The estimates, beside the values by the method asked for."""
    warnings: list[str] = Field(default=[])
    """The warnings of the evaluation that gave those values."""
    break_even_fee: float | None = None
    """The fee per system and unit of time that covers the simulated mean of the total."""
    break_even_fee_quantiles: list[Quantile] | None = None
    """The fees that cover the total with probabilities 0.5, 0.8, 0.9, 0.95 and 0.99."""
