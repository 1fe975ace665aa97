"""Requests and results of failure-mode removal."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from reliplan.belief import Belief
from reliplan.contract import MAX_PERIODS, Contract, Units
from reliplan.errors import Fault, Step
from reliplan.predictive.limits import FailureCount, history_faults, plan_faults
from reliplan.result import Result
from reliplan.schema import (
    CheckedSchema,
    Money,
    Name,
    NonNegative,
    OptimizeFields,
    Positive,
    Schema,
    duplicate_names,
)
from reliplan.simulation import CostSimulationResult, Measure, SimulationFields

MAX_MODES = 200

ModeNames = Annotated[list[Name], Field(max_length=MAX_MODES)]


class FailureMode(Schema):
    """One way in which the system fails, which a redesign can remove for good."""

    name: Name
    """Unique within the system."""
    prior_shape: Positive
    """The shape of the gamma belief about its failure rate at the contract's start. Over
    `prior_rate`, it is the expected failures per unit of the failure clock."""
    removal_cost: Money
    """Money paid to remove it, at the start of a period."""
    prior_rate: Positive | None = None
    """The rate of its gamma belief, in place of the request's `prior_rate`."""
    repair_time: NonNegative | None = None
    """The time that one of its repairs takes, in place of the request's `repair_time`."""
    repair_cost: Money | None = None
    """Money paid for each of its repairs, in place of the request's `repair_cost`."""


class ModeTerms(NamedTuple):
    """What a mode states itself, or takes from the request."""

    prior_rate: float
    repair_time: float
    repair_cost: float


class RemovalRecord(Schema):
    """What happened in a period that is over."""

    removed: ModeNames = []  # noqa: RUF012
    """The modes removed at its start."""
    failures: Annotated[dict[Name, FailureCount], Field(max_length=MAX_MODES)] = {}  # noqa: RUF012
    """The number of failures during it, by mode. A mode that is left out had none."""


class RemovalCase(CheckedSchema):
    """The contract, the system's failure modes and their history."""

    contract: Contract
    """The service contract, from its start."""
    prior_rate: Positive | None = None
    """The rate (not the scale) of the modes' gamma beliefs at the contract's start: as if they had
    been watched for this long, on the failure clock (say years). Required unless every mode has its
    own."""
    repair_cost: Money = 0
    """Money paid for each repair of a mode that states none of its own."""
    repair_time: NonNegative | None = None
    """The time that a repair takes, any grace time included, on the repair clock (say hours).
    Required unless every mode has its own."""
    modes: Annotated[list[FailureMode], Field(min_length=1, max_length=MAX_MODES)]
    """The failure modes, whose rates are independent."""
    history: Annotated[list[RemovalRecord], Field(max_length=MAX_PERIODS)] = []  # noqa: RUF012
    """One entry for each period that is over, in order. At least one period must remain."""

    def terms_of(self, mode: FailureMode) -> ModeTerms:
        """Return a mode's own prior rate and repair, or else the request's."""
        own = ((getattr(mode, name), name) for name in ModeTerms._fields)
        return ModeTerms(*(getattr(self, name) if value is None else value for value, name in own))

    def _faults(self) -> Iterator[Fault]:
        for name in ("prior_rate", "repair_time"):
            lacking = [at for at, mode in enumerate(self.modes) if getattr(mode, name) is None]
            if getattr(self, name) is None and len(lacking) == len(self.modes):
                yield Fault((name,), "Field required, unless every mode has its own")
            elif getattr(self, name) is None:
                detail = f"Field required, unless the request has a {name} for all modes"
                yield from (Fault(("modes", at, name), detail) for at in lacking)
        yield from duplicate_names([mode.name for mode in self.modes], "modes")
        yield from history_faults(self.contract, len(self.history))
        known, removed = {mode.name for mode in self.modes}, set[str]()
        for index, record in enumerate(self.history):
            yield from _removal_faults(record.removed, known, removed, "history", index, "removed")
            for name, count in record.failures.items():
                path = ("history", index, "failures", name)
                if name not in known:
                    yield Fault(path, f"There is no mode {name!r}")
                elif count and name in removed:
                    yield Fault(path, f"Mode {name!r} was removed, so it cannot have failed")


def _removal_faults(
    names: Sequence[str], known: set[str], removed: set[str], *path: Step
) -> Iterator[Fault]:
    """Yield a fault for each name that is unknown or already in `removed`, and add it there."""
    for index, name in enumerate(names):
        if name not in known:
            yield Fault((*path, index), f"There is no mode {name!r}")
        elif name in removed:
            yield Fault((*path, index), f"Mode {name!r} is already removed")
        removed.add(name)


class FailureModeRemovalEvaluateRequest(RemovalCase):
    """A system, and removals that are fixed in advance."""

    plan: Annotated[list[ModeNames], Field(max_length=MAX_PERIODS)] | None = None
    """For each remaining period, the modes removed at its start. When absent, `evaluate` removes
    none and `simulate` follows the policy that `optimize` finds."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.plan is not None:
            yield from plan_faults(self.contract, len(self.history), len(self.plan))
            known = {mode.name for mode in self.modes}
            removed = {name for record in self.history for name in record.removed}
            for index, names in enumerate(self.plan):
                yield from _removal_faults(names, known, removed, "plan", index)


class FailureModeRemovalOptimizeRequest(OptimizeFields, RemovalCase):
    """A system whose removals may depend on the failures seen."""


class FailureModeRemovalSimulateRequest(SimulationFields, FailureModeRemovalEvaluateRequest):
    """A plan to simulate or, without one, the best policy found."""


class FailureModeRemovalEvaluation(Result):
    """What a plan costs over the remaining periods, in money at the start of the first."""

    beliefs: dict[str, Belief]
    """The belief about each mode's failure rate after the history; its shape is 0 if removed."""
    expected_cost: float
    """Removals, repairs and penalties, less bonuses."""
    removal_cost: float
    """The part of it that the plan's removals cost."""
    error_bound: float | None = None
    """An estimate of the numerical error of `expected_cost`, in money. Null in results of release
    0.1.0."""
    warnings: list[str] = Field(default=[])
    """Inputs that can hardly be meant, and an accuracy that was not reached; usually empty."""
    units: Units | None = None
    """The contract's units, if it states them."""


class RemovalMethod(StrEnum):
    """Where a policy comes from.

    `lattice` is backward induction on every combination of failure counts within reach,
    `thinned_lattice` the same with interpolation between counts, and `decomposition` a heuristic
    that values each mode's future on its own.
    """

    LATTICE = "lattice"
    THINNED_LATTICE = "thinned_lattice"
    DECOMPOSITION = "decomposition"


class RemovalThreshold(Schema):
    """When a mode goes in one period."""

    period: int
    """The period's number, from 1 at the contract's start."""
    remove_above: float | None
    """The expected failures per unit of the failure clock above which the mode is removed even
    when it stands alone; null if never. Beside other modes it may go sooner or, where the cost is
    not convex, later."""
    always_remove_above: float | None = None
    """A rate above which the mode is removed whatever the others do; null if none is known. It is
    `remove_above` unless caps, fines, falling rates or dead bands make the cost non-convex."""


class ModeThresholds(Schema):
    """The thresholds of one mode that is still there."""

    mode: str
    """Its name."""
    periods: list[RemovalThreshold]
    """One for each remaining period."""


class ActionMap(Schema):
    """The best action in one period, over the expected failure rates of two modes."""

    period: int
    """The period's number, from 1 at the contract's start."""
    first_mode: str
    """The name of the first mode."""
    second_mode: str
    """The name of the second mode."""
    first_rates: list[float]
    """Rising expected failure rates of the first mode, per unit of the failure clock."""
    second_rates: list[float]
    """The same for the second mode."""
    actions: list[int]
    """0 removes neither mode, 1 the first, 2 the second and 3 both. The action at `first_rates[i]`
    and `second_rates[j]` stands at index i * len(second_rates) + j."""
    wait_and_see: bool
    """Whether the best action somewhere is to wait, although a mode would go at lower rates."""


class FailureModeRemovalOptimum(Result):
    """The best policy found. Costs cover the remaining periods, in money at their start."""

    beliefs: dict[str, Belief]
    """The belief about each mode's failure rate after the history; its shape is 0 if removed."""
    remove: list[str]
    """The modes to remove now."""
    expected_cost: float
    """Removals, repairs and penalties, less bonuses, under the policy. Unless `converged`, it
    is simulated."""
    standard_error: float | None
    """The standard error of a simulated `expected_cost`; null when `converged`. It is 0 for a
    policy that removes nothing later, whose cost is computed as for a plan."""
    error_bound: float | None
    """The numerical error of a computed `expected_cost`: a bound when `optimal`, and otherwise an
    estimate from refining the grid. Null when the cost was simulated."""
    lower_bound: float
    """No policy costs less. When `optimal`, it is `expected_cost` less `error_bound`. When the
    cost was simulated, part of the bound is sampled, and is too high with a chance below 1e-9."""
    gap: float | None
    """`expected_cost` less `lower_bound`, as a share of the former's size; null when that is 0."""
    optimal: bool
    """Whether it is proven that no policy is cheaper by more than `error_bound`."""
    converged: bool | None = None
    """Whether backward induction gave the least cost to a relative 1e-4 (of half the cost before
    the bonus, if that is more), by proof or by estimate. Null in results of release 0.1.0."""
    method: RemovalMethod
    """Where the policy comes from."""
    no_removal_cost: float
    """The expected cost of never removing a mode."""
    thresholds: list[ModeThresholds]
    """For each mode that is still there, the rate above which it goes even when it stands alone."""
    regions: list[ActionMap] | None
    """Where exactly two modes are still there, the action map of each remaining period, unless a
    warning says why not."""
    warnings: list[str]
    """Inputs that can hardly be meant, and what the time limit cut short; usually empty."""
    units: Units | None = None
    """The contract's units, if it states them."""


class FailureModeRemovalMeasures(Schema):
    """Simulated measures of the remaining periods."""

    total_cost: Measure
    """In money at the start of the first remaining period. It has an analytic value for a plan
    and for a policy whose cost converged."""


class FailureModeRemovalSimulation(CostSimulationResult):
    """A plan or a policy, played out by the model's rules."""

    measures: FailureModeRemovalMeasures
    """The estimates, beside the computed values."""
    warnings: list[str] = Field(default=[])
    """Inputs that can hardly be meant, and why the computed cost is in doubt; usually empty."""
