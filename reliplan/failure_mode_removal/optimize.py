"""The best removal policy: on the lattice where that fits, else by decomposition."""

import math
from contextlib import suppress

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Deadline, OutOfTime
from reliplan.errors import InputError
from reliplan.failure_mode_removal.alone import (
    rough_thresholds,
    stand_alone_thresholds,
    thresholds_seconds,
)
from reliplan.failure_mode_removal.decomposition.bound import hindsight_bound
from reliplan.failure_mode_removal.decomposition.search import Search, search_seconds
from reliplan.failure_mode_removal.lattice.regions import action_maps
from reliplan.failure_mode_removal.lattice.solve import LatticePolicy, Lattices
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.failure_mode_removal.types import (
    FailureModeRemovalOptimizeRequest,
    FailureModeRemovalOptimum,
    ModeThresholds,
    RemovalCase,
    RemovalMethod,
    RemovalThreshold,
)

MAX_MODE_PERIODS = 24_000
_FEW_MODES = 6


class Clock:
    """Reports the step under way, and stops it once its share of the time limit is used."""

    def __init__(self, seconds: float, control: Control) -> None:
        self.deadline, self._control = Deadline(seconds), control
        self.cut_short: list[str] = []

    def begin(self, step: str, progress: float, share: float) -> None:
        self._step, self._progress, self._share = step, progress, share
        self.check()

    def check(self) -> None:
        self._control.report(self._progress, self._step.capitalize())
        if self.deadline.used >= self._share:
            self.cut_short.append(self._step)
            raise OutOfTime


def optimize(
    request: FailureModeRemovalOptimizeRequest, control: Control = UNWATCHED
) -> FailureModeRemovalOptimum:
    """Find the failure modes to remove now, given that others can be removed later.

    With a few modes the answer is optimal. With more it is a good policy, its simulated cost and a
    lower bound on the cost of any policy.
    """
    clock = Clock(request.time_limit, control)
    problem = searchable(request)
    # With many modes the thresholds are a by-product, and must leave time for the policy.
    share = 1 if len(problem.names) <= _FEW_MODES else 0.25
    allowed = Deadline(max(request.time_limit * share, 1e-9))
    thresholds, lattice = stand_alone_thresholds(problem, control, allowed), None
    if allowed.expired:
        clock.cut_short.append("refining the thresholds")
    else:
        with suppress(OutOfTime):
            clock.begin("solving the lattice", 0.1, 0.9)
            for solved in Lattices(problem, thresholds).policies(clock.check):
                lattice = solved

    policy: Policy
    standard_error = error_bound = None
    if lattice and lattice.error is not None:
        policy, cost, error_bound = lattice, lattice.cost, lattice.error
        bound = cost - error_bound
    else:
        policy, cost, standard_error, bound = _search(problem, lattice, clock, control)

    regions = None
    if len(problem.names) == 2:
        with suppress(OutOfTime):
            clock.begin("drawing the action maps", 0.9, 1.0)
            regions = action_maps(problem, thresholds, clock.check)

    start = problem.shapes[:, None]
    now = policy.removals(0, start, np.ones(start.shape, dtype=bool))[:, 0]
    net, bonus = cost - problem.full_bonus, problem.full_bonus
    return FailureModeRemovalOptimum(
        beliefs=problem.beliefs,
        remove=[name for name, goes in zip(problem.names, now, strict=True) if goes],
        expected_cost=net,
        standard_error=standard_error,
        error_bound=error_bound,
        lower_bound=bound - bonus,
        gap=(cost - bound) / abs(net) if net else None,
        optimal=error_bound is not None,
        method=_method(policy),
        no_removal_cost=float(problem.outlook.cost(np.array(problem.total_shape))) - bonus,
        thresholds=_listed(problem, thresholds),
        regions=regions,
        warnings=[f"The time limit ran out while {step}" for step in clock.cut_short],
    )


def optimize_seconds(request: RemovalCase) -> float:
    problem = searchable(request)
    lattices = Lattices(problem, rough_thresholds(problem))
    solving = lattices.seconds + (0 if lattices.likely_to_confirm else search_seconds(problem))
    maps = 8e-3 * len(problem.stages) if len(problem.names) == 2 else 0
    return thresholds_seconds(problem) + solving + maps


def searchable(request: RemovalCase) -> Problem:
    """The problem, unless it is too large to search for a policy."""
    problem = Problem(request)
    if problem.prices.size > MAX_MODE_PERIODS:
        raise InputError(
            f"{len(problem.names)} modes over {len(problem.stages)} remaining periods; to search"
            f" for a policy, the limit on their product is {MAX_MODE_PERIODS:,}",
            "modes",
        )
    return problem


def _search(
    problem: Problem, lattice: LatticePolicy | None, clock: Clock, control: Control
) -> tuple[Policy, float, float, float]:
    """A policy, its gross cost with the standard error, and a lower bound."""
    search, bound = Search(problem, lattice, clock.check), hindsight_bound(problem)
    # A lattice may have used most of the time, so the steps share what is left.
    used = clock.deadline.used
    with suppress(OutOfTime):
        clock.begin("improving the policy", 0.3, used + 0.55 * (1 - used))
        search.improve()
    with suppress(OutOfTime):
        clock.begin("raising the lower bound", 0.6, used + 0.85 * (1 - used))
        for raised in search.bounds():
            bound = max(bound, raised)
    control.report(0.85, "Simulating the policy")
    cost, error = search.price(control, clock.deadline)
    # A simulated cost can fall below a tight bound by chance, and a lower bound may be lowered.
    return search.policy, cost, error, min(bound, cost)


def _method(policy: Policy) -> RemovalMethod:
    if isinstance(policy, LatticePolicy):
        return RemovalMethod.LATTICE if policy.whole else RemovalMethod.THINNED_LATTICE
    return RemovalMethod.DECOMPOSITION


def _listed(problem: Problem, thresholds: Floats) -> list[ModeThresholds]:
    return [
        ModeThresholds(
            mode=name,
            periods=[
                RemovalThreshold(
                    period=stage.period.number,
                    remove_above=shape / stage.rate if math.isfinite(shape) else None,
                )
                for stage, shape in zip(problem.stages, shapes, strict=True)
            ],
        )
        for name, shapes in zip(problem.names, thresholds.T.tolist(), strict=True)
    ]
