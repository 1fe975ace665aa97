"""Requests and results of redesign investment."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from reliplan.belief import Belief, GammaPrior
from reliplan.contract import MAX_PERIODS, Contract, Units
from reliplan.errors import Fault
from reliplan.predictive.limits import FailureCount, history_faults, plan_faults
from reliplan.result import Result
from reliplan.schema import CheckedSchema, Money, NonNegative, OptimizeFields, Schema, Share
from reliplan.simulation import CostSimulationResult, Measure, SimulationFields


class MultiplicativeRedesign(Schema):
    """A redesign that removes a share of the failure rate."""

    type: Literal["multiplicative"] = "multiplicative"
    """The kind of redesign."""
    fraction: Annotated[float, Field(strict=True, ge=0, lt=1)]
    """The share of the failure rate that a full redesign removes, below 1. A redesign at level a
    leaves (1 - fraction)^a of it."""
    cost: Money
    """Money paid for a full redesign; level a costs a times this."""


class AdditiveRedesign(Schema):
    """A redesign that takes a fixed amount off the failure rate."""

    type: Literal["additive"] = "additive"
    """The kind of redesign."""
    reduction: NonNegative
    """The failures per unit of the failure clock that a full redesign removes. A redesign at level
    a removes a times this, or all that there are."""
    cost: Money
    """Money paid for a full redesign; level a costs a times this."""


class RedesignRecord(Schema):
    """What happened in a period that is over."""

    level: Share
    """The redesign at its start, from 0 (none) to 1 (full)."""
    failures: FailureCount
    """The number of failures during it."""


class RedesignCase(CheckedSchema):
    """The contract, the system and its history."""

    contract: Contract
    """The service contract, from its start."""
    prior: GammaPrior
    """The belief about the failure rate at the contract's start."""
    repair_cost: Money = 0
    """Money paid for each repair."""
    repair_time: NonNegative
    """The time that a repair takes, any grace time included, on the repair clock (say hours)."""
    redesign: Annotated[MultiplicativeRedesign | AdditiveRedesign, Field(discriminator="type")]
    """What a redesign does and costs."""
    history: Annotated[list[RedesignRecord], Field(max_length=MAX_PERIODS)] = []  # noqa: RUF012
    """One entry for each period that is over, in order. At least one period must remain."""

    def _faults(self) -> Iterator[Fault]:
        return history_faults(self.contract, len(self.history))


class RedesignInvestmentEvaluateRequest(RedesignCase):
    """A system, and redesigns that are fixed in advance."""

    plan: Annotated[list[Share], Field(max_length=MAX_PERIODS)] | None = None
    """A level from 0 to 1 for each remaining period. When absent, `evaluate` never redesigns and
    `simulate` follows the optimal policy."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.plan is not None:
            yield from plan_faults(self.contract, len(self.history), len(self.plan))


class RedesignInvestmentOptimizeRequest(OptimizeFields, RedesignCase):
    """A system whose redesigns may depend on the failures seen."""


class RedesignInvestmentSimulateRequest(SimulationFields, RedesignInvestmentEvaluateRequest):
    """A plan to simulate or, without one, the optimal policy."""


class RedesignInvestmentEvaluation(Result):
    """What a plan costs over the remaining periods, in money at the start of the first."""

    belief: Belief
    """The belief about the failure rate after the history."""
    expected_cost: float
    """Redesigns, repairs and penalties, less bonuses."""
    redesign_cost: float
    """The part of it that the plan's redesigns cost."""
    error_bound: float
    """An estimate of the numerical error of `expected_cost`, in money, from refining the grids."""
    warnings: list[str]
    """Inputs that can hardly be meant, and an accuracy that was not reached; usually empty."""
    units: Units | None = None
    """The contract's units, if it states them."""


class RedesignLevelPoint(Schema):
    """The best redesign at one expected failure rate."""

    failure_rate: float
    """The belief's mean before the redesign, in failures per unit of the failure clock."""
    level: float
    """From 0 (none) to 1 (full)."""


class RedesignExtent(StrEnum):
    """How much to redesign: at level 0, at a level that the policy's curve gives, or at level 1."""

    NONE = "none"
    PARTIAL = "partial"
    FULL = "full"


class RedesignRange(Schema):
    """The best redesign over a range of expected failure rates, up to where the next starts."""

    above: float
    """Where the range starts, in failures per unit of the failure clock."""
    redesign: RedesignExtent
    """How much to redesign within it."""


class RedesignPeriodPolicy(Schema):
    """When to redesign in one period. Rates are failures per unit of the failure clock."""

    period: int
    """The period's number, from 1 at the contract's start."""
    start_above: float | None
    """The lowest expected failure rate above which some redesign pays; null if never."""
    full_above: float | None
    """The expected failure rate above which a full redesign always pays. Null if there is none, as
    when it is best to pay a cap at high rates: see `ranges`."""
    curve: list[RedesignLevelPoint]
    """The best level against the expected failure rate, in rising order of the rate."""
    ranges: list[RedesignRange] | None = None
    """The whole rule, from a rate of 0 upwards. Under caps, fines and dead bands, redesign can pay
    at some rates and not at higher ones. Null in results of release 0.1.0."""


class OneShotRedesign(Schema):
    """The best that can be done by redesigning now and never again."""

    level: float
    """From 0 (none) to 1 (full)."""
    expected_cost: float
    """Of the remaining periods, in money at the start of the first."""


class RedesignInvestmentOptimum(Result):
    """The best policy. Costs cover the remaining periods, in money at the start of the first."""

    belief: Belief
    """The belief about the failure rate after the history."""
    level: float
    """The redesign to make now, from 0 (none) to 1 (full)."""
    expected_cost: float
    """Redesigns, repairs and penalties, less bonuses, under the policy."""
    policy: list[RedesignPeriodPolicy]
    """The rule for each remaining period."""
    one_shot: OneShotRedesign
    """The best single redesign now, for comparison."""
    saving: float | None
    """The share of the one-shot cost that the policy saves; null unless that cost is positive."""
    no_redesign_cost: float
    """The expected cost of never redesigning."""
    error_bound: float | None
    """An estimate of the numerical error of `expected_cost`, in money, from refining the grids.
    Null when the time limit left no room to refine them."""
    converged: bool
    """Whether that estimate is within a relative 1e-4 of the cost."""
    warnings: list[str]
    """Inputs that can hardly be meant, and why the cost did not converge; usually empty."""
    units: Units | None = None
    """The contract's units, if it states them."""


class RedesignInvestmentMeasures(Schema):
    """Simulated measures of the remaining periods."""

    total_cost: Measure
    """In money at the start of the first remaining period."""


class RedesignInvestmentSimulation(CostSimulationResult):
    """A plan or the optimal policy, played out by the model's rules."""

    measures: RedesignInvestmentMeasures
    """The estimates, beside the computed values."""
    warnings: list[str] = Field(default=[])
    """Inputs that can hardly be meant, and why the computed cost is in doubt; usually empty."""
