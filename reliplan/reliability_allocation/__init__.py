"""Reliability allocation: how reliable to make each component of a fleet of series systems.

Each of N systems has the same components. A component's failure rate λ is chosen within
[min_rate, max_rate] and is then known; failures are Poisson, and each takes a repair time B. With

    q(λ) = base + slope (λ^-exponent - max_rate^-exponent)                     for one unit,
    K(λ) = base + slope (exp(difficulty (max_rate - λ) / (λ - rate_floor)) - 1)  for its design,

and X_m the downtime that the contract measures in period m, the rates minimise

    Σ K + N Σ q + N Σ (share q + incident fine) E(failures) + N Σ_m E settlement_m(X_m),

discounted as the contract says. X_m is compound Poisson, so ∂E f(X)/∂λ = T (E f(X + B) - E f(X))
gives exact gradients. Without caps, tiers and dead bands the cost is convex in the thresholds,
whose best division is exact. It is not convex in the rates: those are the best of several local
searches, without a proof.

Source: chapter 3 of Ge's thesis.
"""

from reliplan.model import Model, Operation
from reliplan.reliability_allocation.evaluate import (
    check_evaluate_limits,
    evaluate as _evaluate,
    evaluate_seconds,
)
from reliplan.reliability_allocation.optimize import (
    check_optimize_limits,
    optimize as _optimize,
    optimize_seconds,
)
from reliplan.reliability_allocation.simulate import (
    SystemLives,
    simulate as _simulate,
    simulate_seconds,
)
from reliplan.reliability_allocation.types import (
    AllocationComponent,
    AllocationDecision,
    DesignCostCurve,
    ProductionCostCurve,
    ReliabilityAllocationEvaluateRequest,
    ReliabilityAllocationEvaluation,
    ReliabilityAllocationOptimizeRequest,
    ReliabilityAllocationOptimum,
    ReliabilityAllocationSimulateRequest,
    ReliabilityAllocationSimulation,
)

MODEL = Model(
    name="reliability-allocation",
    question="How reliable should each component be, and how should the downtime be divided?",
    evaluate=Operation(_evaluate, evaluate_seconds, check_limits=check_evaluate_limits),
    optimize=Operation(_optimize, optimize_seconds, check_limits=check_optimize_limits),
    simulate=Operation(
        _simulate, simulate_seconds, SystemLives, check_limits=check_evaluate_limits
    ),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "AllocationComponent",
    "AllocationDecision",
    "DesignCostCurve",
    "ProductionCostCurve",
    "ReliabilityAllocationEvaluateRequest",
    "ReliabilityAllocationEvaluation",
    "ReliabilityAllocationOptimizeRequest",
    "ReliabilityAllocationOptimum",
    "ReliabilityAllocationSimulateRequest",
    "ReliabilityAllocationSimulation",
    "evaluate",
    "optimize",
    "simulate",
]
