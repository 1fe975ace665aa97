"""Requests and results of spare replacement."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from reliplan.distributions import Atoms, Distribution, Gamma, law_of, missing_moment
from reliplan.errors import Fault
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.result import Result
from reliplan.schema import CheckedSchema, Money, NonNegative, OptimizeFields, Positive, Schema
from reliplan.simulation import Measure, SimulationFields, SimulationResult

MIN_VARIATION = 1e-6
# With less, both lives often end so soon that floating point cannot tell which was first.
MIN_GAMMA_SHAPES = 0.05


class SwitchingStrategy(StrEnum):
    """When the spare is installed: on failure only, or also at a set time."""

    FAILURE_SWITCHING = "failure_switching"
    PREVENTIVE_SWITCHING = "preventive_switching"


class SpareCosts(Schema):
    """What running the system costs."""

    downtime_rate: Money
    """Money per unit of time while the system is down."""
    holding_rate: Money
    """Money per unit of time while a working spare is on the shelf."""
    preventive: Money
    """Money for replacing a unit that still runs, by the spare or at the cycle's end."""
    failure: Money
    """Money for replacing a unit that has failed, by the spare or at the cycle's end."""
    salvage: Money = 0
    """Money recovered for a working spare that is left over at the cycle's end."""
    salvage_decay: NonNegative = 0
    """Per unit of time: the money recovered is salvage * exp(-salvage_decay * cycle)."""


class FailureSwitching(Schema):
    """The spare is installed only when the running unit fails."""

    type: Literal["failure_switching"] = "failure_switching"
    cycle: Positive | None
    """The time from a cycle's start to the arrival of its regular order; at least the lead time.
    Null for no regular order: the system runs until both units are gone."""


class PreventiveSwitching(Schema):
    """The spare is installed when the running unit fails, or at a set time if that is sooner."""

    type: Literal["preventive_switching"] = "preventive_switching"
    cycle: Positive | None
    """The time from a cycle's start to the arrival of its regular order; null for none."""
    switch_time: Positive | None
    """The time from a cycle's start at which a working spare replaces a working unit; at most the
    cycle less the lead time. Null for never, which needs a null cycle."""


class SparedSystem(CheckedSchema):
    """One running unit, one spare, and what they cost."""

    operating_life: Distribution
    """The life of a new unit while it runs, in units of time. It must be continuous."""
    shelf_life: Distribution | None = None
    """The life of a new unit on the shelf, in units of time; continuous too. When absent, the
    spare does not age."""
    lead_time: NonNegative
    """The time from placing an order, regular or emergency, to its arrival."""
    costs: SpareCosts
    """The costs."""

    def _faults(self) -> Iterator[Fault]:
        lives = {"operating_life": self.operating_life, "shelf_life": self.shelf_life}
        for field, life in lives.items():
            if life is not None and not _is_continuous(life):
                detail = (
                    "The life must be continuous, with a standard deviation of at least "
                    f"{MIN_VARIATION:g} of its mean: ages are matched by their chance of survival. "
                    "For a life that is all but fixed, give a narrow uniform distribution"
                )
                yield Fault((field,), detail)
        gammas = [life for life in lives.values() if isinstance(life, Gamma) and life.sd]
        if len(gammas) == 2 and sum((g.mean / g.sd) ** 2 for g in gammas) < MIN_GAMMA_SHAPES:
            detail = (
                f"The two gamma shapes, (mean / sd)^2, must add up to {MIN_GAMMA_SHAPES} or more"
            )
            yield Fault(("shelf_life", "sd"), detail)


def _is_continuous(life: Distribution) -> bool:
    law = law_of(life)
    least = (MIN_VARIATION * law.mean) ** 2 * (1 - BOUNDARY_TOLERANCE)
    return not isinstance(law, Atoms) and law.variance >= least


class SpareReplacementEvaluateRequest(SparedSystem):
    """A system, and a policy for it."""

    policy: Annotated[FailureSwitching | PreventiveSwitching, Field(discriminator="type")]
    """When to reorder and when to install the spare."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.policy.cycle is None:
            purpose = "A cycle without a regular order"
            yield from missing_moment(self.operating_life, "mean", purpose, "operating_life")
            return
        latest = self.policy.cycle * (1 + BOUNDARY_TOLERANCE) - self.lead_time
        if latest < 0:
            detail = f"The cycle must be at least the lead time, {self.lead_time:g}"
            yield Fault(("policy", "cycle"), detail)
        elif isinstance(self.policy, PreventiveSwitching) and (
            self.policy.switch_time is None or self.policy.switch_time > latest
        ):
            order_time = max(self.policy.cycle - self.lead_time, 0)
            detail = (
                f"The switch must be no later than the cycle less the lead time, {order_time:g}"
            )
            yield Fault(("policy", "switch_time"), detail)


class SpareReplacementOptimizeRequest(OptimizeFields, SparedSystem):
    """A system to find the best policies for."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        purpose = "Comparing with no regular order"
        yield from missing_moment(self.operating_life, "mean", purpose, "operating_life")
        if self.lead_time == 0 and self.costs.salvage > self.costs.preventive:
            detail = (
                "With no lead time, the salvage must not exceed the preventive cost: "
                "ever shorter cycles would earn without limit"
            )
            yield Fault(("costs", "salvage"), detail)


class SpareReplacementSimulateRequest(SimulationFields, SpareReplacementEvaluateRequest):
    """A policy to simulate. Each sample is one cycle."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.policy.cycle is None:
            purpose = "The standard error of a cycle without a regular order"
            yield from missing_moment(self.operating_life, "variance", purpose, "operating_life")


class SpareCostRates(Schema):
    """The parts of the cost rate, in money per unit of time."""

    downtime: float
    """Of waiting for an order with no working unit."""
    holding: float
    """Of keeping the spare."""
    preventive: float
    """Of replacing units that still run."""
    failure: float
    """Of replacing units that have failed."""
    salvage: float
    """Recovered for spares left over; positive, and subtracted."""


class SpareReliabilityPoint(Schema):
    """A point of the system's reliability curve."""

    time: float
    """The time since the cycle's start."""
    reliability: float
    """The probability that the system still runs then, if no order has arrived."""


class SpareReplacementEvaluation(Result):
    """What a policy costs, and what happens in one of its cycles."""

    cost_rate: float
    """The long-run cost, in money per unit of time."""
    cost_breakdown: SpareCostRates
    """The parts of `cost_rate`."""
    cycle_length: float
    """The expected time from one arrival of new units to the next."""
    downtime: float
    """The expected time per cycle that the system is down."""
    holding_time: float
    """The expected time per cycle that a working spare is on the shelf."""
    availability: float
    """The share of time that the system runs: 1 - downtime / cycle_length."""
    survival_probability: float
    """The probability that the system still runs when the regular order arrives; 0 without one."""
    failure_switch_probability: float
    """The probability that the spare replaces a failed unit."""
    preventive_switch_probability: float
    """The probability that the spare replaces a unit that still runs."""
    salvage_probability: float
    """The probability that a working spare is left over when the regular order arrives."""
    reliability_curve: list[SpareReliabilityPoint]
    """The system's reliability over the life of its two units, at up to 80 times."""
    error_bound: float
    """A cautious estimate of the numerical error of `cost_rate`, in money per unit of time."""
    warnings: list[str]
    """Says so if the error may be above a relative 1e-6."""


class CycleCostPoint(Schema):
    """A point of a strategy's cost curve."""

    cycle: float
    """The time from a cycle's start to the arrival of its regular order."""
    switch_time: float | None
    """The best time to switch for that cycle; null under failure switching."""
    cost_rate: float
    """The long-run cost, in money per unit of time."""


class StrategyOptimum(Schema):
    """What is reported for the best policy of either strategy."""

    evaluation: SpareReplacementEvaluation
    """What the policy costs."""
    curve: list[CycleCostPoint]
    """The least cost rate by cycle, at up to 300 cycles. It levels off at `no_order_cost_rate`."""
    regular_order_pays: bool
    """False when it is best to run until both units are gone; the policy's cycle is then null."""
    no_order_cost_rate: float
    """The strategy's least cost without a regular order, in money per unit of time."""


class FailureSwitchingOptimum(StrategyOptimum):
    """The best policy that installs the spare on failure only."""

    policy: FailureSwitching
    """The policy."""


class PreventiveSwitchingOptimum(StrategyOptimum):
    """The best policy that also installs the spare at a set time."""

    policy: PreventiveSwitching
    """The policy. With a null switch time it is never done, and equals failure switching."""


class SpareReplacementOptimum(Result):
    """The best policy of each strategy, and which of them is better."""

    best: SwitchingStrategy
    """The strategy with the lower cost rate. Failure switching wins a tie."""
    failure_switching: FailureSwitchingOptimum
    """The best policy under failure switching."""
    preventive_switching: PreventiveSwitchingOptimum
    """The best policy under preventive switching."""
    converged: bool
    """Whether every local minimum found was refined to the end. If not, `warnings` says why."""
    warnings: list[str]
    """What to know before acting on the result."""


class SpareReplacementMeasures(Schema):
    """Simulated quantities beside their computed values."""

    cost_rate: Measure
    """The long-run cost, in money per unit of time."""
    downtime: Measure
    """The time per cycle that the system is down."""
    cycle_length: Measure
    """The time from one arrival of new units to the next."""


class SpareReplacementSimulation(SimulationResult):
    """A policy's simulated cycles."""

    measures: SpareReplacementMeasures
    """The estimates."""
