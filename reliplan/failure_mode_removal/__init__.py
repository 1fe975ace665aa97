"""Failure-mode removal: which failure modes to design out, and when, as their failures are seen.

The belief about the rate of mode n is Gamma(α_n, rate β_n). Each period starts by removing a set of
modes for good, each at its own price c_n. The failures S_n of the modes kept are independent and
negative binomial, cost C(S) under the contract, and leave the beliefs (α_n + S_n, β_n + L). The
least expected cost to go is

    V_t(α) = min over sets K kept of  Σ_(n not in K) c_n + E[C_t(S_K) + V_(t+1)(α_K + S_K)],

discounted as the contract says. For a few modes, backward induction on a grid of failure
counts solves this. For more, a decomposition by mode gives a policy and a lower bound.

Source: chapter 5 of Ge's thesis.
"""

from reliplan.failure_mode_removal.evaluate import evaluate as _evaluate, evaluate_seconds
from reliplan.failure_mode_removal.limits import (
    check_limits,
    check_search_limits,
    check_simulation_limits,
)
from reliplan.failure_mode_removal.optimize import optimize as _optimize, optimize_seconds
from reliplan.failure_mode_removal.simulate import (
    RemovalPaths,
    simulate as _simulate,
    simulate_seconds,
)
from reliplan.failure_mode_removal.types import (
    FailureMode,
    FailureModeRemovalEvaluateRequest,
    FailureModeRemovalEvaluation,
    FailureModeRemovalOptimizeRequest,
    FailureModeRemovalOptimum,
    FailureModeRemovalSimulateRequest,
    FailureModeRemovalSimulation,
    RemovalRecord,
)
from reliplan.model import Model, Operation

MODEL = Model(
    name="failure-mode-removal",
    question="Which failure modes should we design out now, and which should we watch?",
    evaluate=Operation(_evaluate, evaluate_seconds, check_limits=check_limits),
    optimize=Operation(_optimize, optimize_seconds, check_limits=check_search_limits),
    simulate=Operation(
        _simulate, simulate_seconds, RemovalPaths, check_limits=check_simulation_limits
    ),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "FailureMode",
    "FailureModeRemovalEvaluateRequest",
    "FailureModeRemovalEvaluation",
    "FailureModeRemovalOptimizeRequest",
    "FailureModeRemovalOptimum",
    "FailureModeRemovalSimulateRequest",
    "FailureModeRemovalSimulation",
    "RemovalRecord",
    "evaluate",
    "optimize",
    "simulate",
]
