"""Mission loading: how hard to run a repairable system that must finish its work in time.

At load L the work W takes h = W / g(L) of running time, and the rest of the deadline τ is slack
for repairs. After x of running time in all, a repair leaves the virtual age z x (Kijima's model
I). Failures depend on running time alone, so their number N is independent of the repair times D_i,
and with S_j = D_1 + ... + D_j

    R(L) = Σ_j P(N = j) P(S_j <= τ - h),
    C(L) = c_o(L) h + c_r Σ_j P(N = j) E[S_j; S_j <= τ - h] / R(L).

The choice minimises C, the expected cost of a successful mission, subject to a least R. Both sums
are computed to a relative 1e-4, with an estimate of the error. The search over a range of loads is
global, but claims no proof.

Source: the paper "Optimal loading of system with random repair time".
"""

from reliplan.mission_loading.evaluate import evaluate as _evaluate
from reliplan.mission_loading.limits import check_evaluate, check_optimize, check_simulate
from reliplan.mission_loading.optimize import optimize as _optimize
from reliplan.mission_loading.run_time import evaluate_seconds, optimize_seconds, simulate_seconds
from reliplan.mission_loading.simulate import Missions, simulate as _simulate
from reliplan.mission_loading.types import (
    AccelerationLaw,
    AfterRepair,
    LoadAcceleration,
    LoadCurve,
    LoadLevel,
    LoadRange,
    MissionLoadingEvaluateRequest,
    MissionLoadingEvaluation,
    MissionLoadingOptimizeRequest,
    MissionLoadingOptimum,
    MissionLoadingSimulateRequest,
    MissionLoadingSimulation,
)
from reliplan.model import Model, Operation

MODEL = Model(
    name="mission-loading",
    question="How hard should a repairable system run to finish its work by a deadline?",
    evaluate=Operation(_evaluate, evaluate_seconds, check_limits=check_evaluate),
    optimize=Operation(_optimize, optimize_seconds, check_limits=check_optimize),
    simulate=Operation(_simulate, simulate_seconds, Missions, check_limits=check_simulate),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "AccelerationLaw",
    "AfterRepair",
    "LoadAcceleration",
    "LoadCurve",
    "LoadLevel",
    "LoadRange",
    "MissionLoadingEvaluateRequest",
    "MissionLoadingEvaluation",
    "MissionLoadingOptimizeRequest",
    "MissionLoadingOptimum",
    "MissionLoadingSimulateRequest",
    "MissionLoadingSimulation",
    "evaluate",
    "optimize",
    "simulate",
]
