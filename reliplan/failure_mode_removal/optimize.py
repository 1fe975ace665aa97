"""The best removal policy: by backward induction where its grid fits, else by decomposition."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, TimeLimit
from reliplan.failure_mode_removal.decomposition.lower_bound import perfect_information_bound
from reliplan.failure_mode_removal.decomposition.search import (
    Decomposition,
    decomposition_seconds,
    quick_bounds,
)
from reliplan.failure_mode_removal.induction.action_maps import action_maps
from reliplan.failure_mode_removal.induction.grids import GridPolicy, StateGrids
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.failure_mode_removal.thresholds import (
    rough_thresholds,
    stand_alone_thresholds,
    sure_thresholds,
    thresholds_seconds,
)
from reliplan.failure_mode_removal.types import (
    FailureModeRemovalOptimizeRequest,
    FailureModeRemovalOptimum,
    ModeThresholds,
    RemovalCase,
    RemovalMethod,
    RemovalThreshold,
)
from reliplan.numerics.tolerances import ROUNDING

_FEW_MODES = 6
_NO_MAPS = "The action maps are left out: the two modes have too many failures to combine"


def optimize(
    request: FailureModeRemovalOptimizeRequest, control: Control = UNWATCHED
) -> FailureModeRemovalOptimum:
    """Find the failure modes to remove now, given that others can be removed later.

    With a few modes the answer is proven optimal or, where failures are many, converged to an
    estimated 1e-4. With more modes it is a good policy and its simulated cost. There is always a
    lower bound on the cost of any policy.
    """
    limit, problem = TimeLimit(request.time_limit, control), Problem(request)
    # With many modes the thresholds are a by-product, and must leave time for the policy.
    few = len(problem.names) <= _FEW_MODES
    threshold_limit = limit if few else TimeLimit(max(request.time_limit / 4, 1e-9), limit)
    thresholds = stand_alone_thresholds(problem, threshold_limit)
    sure = thresholds if problem.is_convex else sure_thresholds(problem, threshold_limit)
    solved, cut_short = None, []
    if threshold_limit.expired:
        cut_short.append("refining the thresholds")
    else:
        with _step("solving the grid", 0.1, 0.9, limit, cut_short):
            for better in StateGrids(problem, sure).policies(limit):
                solved = better

    policy: Policy
    standard_error = error_bound = None
    if solved and solved.error is not None:
        policy, cost = solved, solved.cost
        error_bound = solved.error + ROUNDING * problem.full_bonus
        bound = cost - error_bound
        if not solved.proven:
            bound = _best_bound(problem, quick_bounds(problem, limit), limit, cut_short)
    else:
        policy, cost, standard_error, bound = _decompose(problem, solved, limit, cut_short)
    # A simulated cost can fall below a tight bound by chance. Lowering the bound keeps it valid.
    bound = min(bound, cost)

    no_removal_cost, _, warnings = problem.cost_of_keeping(np.array(True), limit)
    regions = None
    if len(problem.names) == 2:
        with _step("drawing the action maps", 0.9, 1.0, limit, cut_short):
            regions = action_maps(problem, thresholds, sure, limit)
            warnings += [_NO_MAPS] if regions is None else []

    warnings += [f"The time limit ran out while {step}" for step in cut_short]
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
        optimal=solved is not None and solved.proven,
        converged=error_bound is not None,
        method=_method(policy),
        no_removal_cost=no_removal_cost - bonus,
        thresholds=_listed(problem, thresholds, sure),
        regions=regions,
        warnings=problem.warnings + warnings,
        units=problem.units,
    )


def optimize_seconds(request: RemovalCase) -> float:
    problem = Problem(request)
    grids = StateGrids(problem, rough_thresholds(problem))
    solving = grids.seconds + (0 if grids.likely_to_converge else decomposition_seconds(problem))
    maps = 8e-3 * len(problem.periods) if len(problem.names) == 2 else 0
    return thresholds_seconds(problem) + solving + maps


@contextmanager
def _step(
    name: str, progress: float, share: float, limit: TimeLimit, cut_short: list[str]
) -> Iterator[None]:
    """Give a step a share of the time that remains, and note its name if that runs out."""
    limit.report(progress, name.capitalize())
    cut_short.append(name)
    with limit.enforced(share * limit.remaining):
        yield
        cut_short.pop()


def _decompose(
    problem: Problem, start: GridPolicy | None, limit: TimeLimit, cut_short: list[str]
) -> tuple[Policy, float, float, float]:
    """Return a policy, its gross cost with the standard error, and a lower bound."""
    search = Decomposition(problem, start, limit)
    with _step("improving the policy", 0.3, 0.55, limit, cut_short):
        search.improve()
    bound = _best_bound(problem, search.bounds(), limit, cut_short)
    limit.report(0.85, "Simulating the policy")
    return search.policy, *search.price(), bound


def _best_bound(
    problem: Problem, bounds: Iterator[float], limit: TimeLimit, cut_short: list[str]
) -> float:
    best = perfect_information_bound(problem)
    with _step("raising the lower bound", 0.6, 0.67, limit, cut_short):
        for bound in bounds:
            best = max(best, bound)
    return best


def _method(policy: Policy) -> RemovalMethod:
    if isinstance(policy, GridPolicy):
        return RemovalMethod.LATTICE if policy.complete else RemovalMethod.THINNED_LATTICE
    return RemovalMethod.DECOMPOSITION


def _listed(problem: Problem, thresholds: Floats, sure: Floats) -> list[ModeThresholds]:
    shapes = np.stack([thresholds.T, np.maximum(sure, thresholds).T], axis=-1)
    rates = shapes / problem.rates.T[..., None]
    return [
        ModeThresholds(
            mode=name,
            periods=[
                RemovalThreshold(
                    period=period.number,
                    remove_above=alone if alone < math.inf else None,
                    always_remove_above=always if always < math.inf else None,
                )
                for period, (alone, always) in zip(problem.periods, by_period, strict=True)
            ],
        )
        for name, by_period in zip(problem.names, rates.tolist(), strict=True)
    ]
