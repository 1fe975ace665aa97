"""What a system costs and how long it lasts."""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.control import UNWATCHED, Control
from reliplan.standby_design.solver import Solution, Solver, check_networks
from reliplan.standby_design.structure import Node, reduced
from reliplan.standby_design.types import (
    StandbyDesignEvaluateRequest,
    StandbyDesignEvaluation,
    SystemReliabilityPoint,
)

_CURVE_POINTS = 101


def evaluate(
    request: StandbyDesignEvaluateRequest, control: Control = UNWATCHED
) -> StandbyDesignEvaluation:
    """Find a system's cost, the mean and variance of its lifetime, and its reliability.

    Exponential and generalized Erlang lifetimes are good to 1e-8, and all others to 1e-4. Where a
    large network keeps that out of reach, `warnings` says so.
    """
    root, solution = solve(request, control)
    names = [component.name for component in request.components]
    cost = math.fsum(component.cost for component in request.components)
    return describe(solution, root, names, cost, request.mission_time)


def evaluate_seconds(request: StandbyDesignEvaluateRequest) -> float:
    root, solver = _prepare(request, UNWATCHED)
    return 6e-4 + solver.seconds(root)


def solve(request: StandbyDesignEvaluateRequest, control: Control) -> tuple[Node, Solution]:
    root, solver = _prepare(request, control)
    return root, solver.solve(root)


def _prepare(request: StandbyDesignEvaluateRequest, control: Control) -> tuple[Node, Solver]:
    root = reduced(request.structure, [component.name for component in request.components])
    lifetimes = [component.lifetime for component in request.components]
    solver = Solver(lifetimes, request.mission_time, control)
    check_networks(root, solver.chains)
    return root, solver


def describe(
    solution: Solution, root: Node, names: Sequence[str], cost: float, mission: float
) -> StandbyDesignEvaluation:
    """The result of a solved system."""
    mean, variance = solution.life.moments
    curve = _curve(solution, mission)
    warnings = []
    if solution.error > solution.promised:
        warnings.append(
            f"The numerical error is about {solution.error:.1g}, not the usual"
            f" {solution.promised:.0g}: a network is too large, or there are too many discrete"
            " outcomes, to follow exactly."
        )
    if idle := sorted(set(range(len(names))) - set(root.components)):
        listed = ", ".join(repr(names[index]) for index in idle[:10])
        more = f" and {len(idle) - 10} more" if len(idle) > 10 else ""
        warnings.append(f"These components have no effect on the lifetime: {listed}{more}.")
    return StandbyDesignEvaluation(
        cost=cost,
        mttf=mean,
        variance=variance,
        reliability=solution.life.reliability,
        mission_time=mission,
        reliability_curve=curve,
        method=solution.method,
        error_estimate=solution.error,
        warnings=warnings,
    )


def _curve(solution: Solution, mission: float) -> list[SystemReliabilityPoint]:
    life = solution.life
    mean, variance = life.moments
    bulk = min(1.05 * mean + 4 * math.sqrt(variance), 10 * mean)
    times = np.linspace(0, bulk, _CURVE_POINTS)
    if 1.1 * mission > bulk:
        times = np.append(times, np.linspace(bulk, 1.1 * mission, 11))
    times = np.union1d(times[np.abs(times - mission) > 1e-6 * mission], [mission])
    survival = life.sf(times)
    # Rounding must not make the curve rise, nor miss the reliability that is reported.
    survival = np.where(
        times <= mission,
        np.maximum(survival, life.reliability),
        np.minimum(survival, life.reliability),
    )
    survival[times == mission] = life.reliability
    points = zip(times.tolist(), np.minimum.accumulate(survival).tolist(), strict=True)
    return [SystemReliabilityPoint(time=time, reliability=value) for time, value in points]
