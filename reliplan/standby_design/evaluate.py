"""What a system costs and how long it lasts."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import TypeAdapter

from reliplan.control import UNWATCHED, Control
from reliplan.numerics.tolerances import ACCURACY
from reliplan.standby_design.evaluation.importance import Importance, importance_seconds
from reliplan.standby_design.evaluation.run_time import RunTime
from reliplan.standby_design.evaluation.solver import Solution, Solver
from reliplan.standby_design.reduction import reduced
from reliplan.standby_design.structure import Node
from reliplan.standby_design.types import (
    StandbyDesignEvaluateRequest,
    StandbyDesignEvaluation,
    SystemReliabilityPoint,
)

_CURVE_POINTS = 101
# One call for the whole curve is quicker than one for each point.
_POINTS = TypeAdapter(list[SystemReliabilityPoint])


def evaluate(
    request: StandbyDesignEvaluateRequest, control: Control = UNWATCHED
) -> StandbyDesignEvaluation:
    """Find a system's cost, the mean and variance of its lifetime, and its chance of failing.

    Exponential and generalized Erlang lifetimes are good to a relative 1e-8, and all others to
    1e-4, also for an unreliability as small as 1e-15. Where a large network keeps that out of
    reach, `warnings` says so.
    """
    cost = math.fsum(component.cost for component in request.components)
    return describe(*solve(request, control), request.names, cost, request.mission_time)


def evaluate_seconds(request: StandbyDesignEvaluateRequest) -> float:
    root, run_time = reduced(request.structure, request.names), RunTime(request.lifetimes())
    importance = importance_seconds(root, run_time) if request.importance else 0.0
    return 6e-4 + run_time.seconds(root) + importance


def solve(
    request: StandbyDesignEvaluateRequest, control: Control
) -> tuple[Node, Solution, Importance | None]:
    root, lifetimes = reduced(request.structure, request.names), request.lifetimes()
    mission = request.mission_time
    importance = Importance(root, lifetimes, {}, mission, control) if request.importance else None
    return root, Solver(lifetimes, mission, control).solve(root), importance


def describe(
    root: Node,
    solution: Solution,
    importance: Importance | None,
    names: Sequence[str],
    cost: float,
    mission: float,
) -> StandbyDesignEvaluation:
    """Return the result of a solved system."""
    mean, variance, _ = solution.lifetime.moments
    curve = _curve(solution, mission)
    warnings = [
        f"The relative numerical error of {figures} is about {error:.1g}, not the usual"
        f" {solution.promised:.0g}: a network is too large, or there are too many discrete"
        " outcomes, to follow exactly."
        for figures, error in solution.errors.items()
        if error > solution.promised
    ]
    if importance and importance.error > ACCURACY:
        warnings.append(
            "The importance measures rest on unreliabilities with a relative numerical error of up"
            f" to about {importance.error:.1g}."
        )
    if idle := sorted(set(range(len(names))) - set(root.components)):
        listed = ", ".join(repr(names[index]) for index in idle[:10])
        more = f" and {len(idle) - 10} more" if len(idle) > 10 else ""
        warnings.append(f"These components have no effect on the lifetime: {listed}{more}.")
    return StandbyDesignEvaluation(
        cost=cost,
        mttf=mean,
        variance=variance,
        reliability=solution.mission.reliability,
        unreliability=solution.mission.unreliability,
        mission_time=mission,
        reliability_curve=curve,
        method=solution.method,
        error_estimate=max(solution.errors.values()),
        warnings=warnings,
        importance=importance.measures(names) if importance else None,
    )


def _curve(solution: Solution, mission: float) -> list[SystemReliabilityPoint]:
    reliability = solution.mission.reliability
    mean, variance, _ = solution.lifetime.moments
    bulk = min(1.05 * mean + 4 * math.sqrt(variance), 10 * mean)
    times = np.linspace(0, bulk, _CURVE_POINTS)
    if 1.1 * mission > bulk:
        times = np.append(times, np.linspace(bulk, 1.1 * mission, 11))
    times = np.union1d(times[np.abs(times - mission) > 1e-6 * mission], [mission])
    survival = solution.lifetime.probability(times)
    # Rounding must not make the curve rise, nor miss the reliability that is reported.
    survival = np.where(
        times <= mission,
        np.maximum(survival, reliability),
        np.minimum(survival, reliability),
    )
    survival[times == mission] = reliability
    points = zip(times.tolist(), np.minimum.accumulate(survival).tolist(), strict=True)
    return _POINTS.validate_python([{"time": time, "reliability": value} for time, value in points])
