"""Spare replacement: when to reorder, and when to install a spare that ages on the shelf.

A cycle starts with two new units: one runs (survival R1, density f1) and one waits (survival R2).
Installed at time u, the spare has the equivalent age ω(u) = inf{t: R1(t) <= R2(u)}. It replaces the
running unit when that fails or, under preventive switching, at time t_s at the latest. With
s = min(t, t_s), the system survives to t with probability

    R_s(t) = R1(t) F2(s) + ∫_0^s f1(u) R1(t - u + ω(u)) du + R1(s) R1(t - s + ω(s)).

Two new units arrive at t_p, or a lead time τ after the system fails if that is sooner. Per cycle,

    length = τ + ∫_0^(t_p-τ) R_s,  downtime = ∫_(t_p-τ)^t_p F_s,  holding = ∫_0^min(t_p,t_s) R1 R2,

    cost = π downtime + c_h holding + c_pr (R_s(t_p) + P(preventive switch))
           + c_f (F_s(t_p) + P(failure switch)) - c_s(t_p) P(the spare is left over).

The policy minimises cost / length, the long-run cost rate. Integrals are adaptive, to a relative
1e-6 or better. The search scans every policy and refines its local minima; it is no proof.

Source: Luo, Alkhaleel, Liao and Pascual, "Resilience improvement of a critical infrastructure via
optimal replacement and reordering of critical components", equations 20, 21, 25 and 26.
"""

from reliplan.model import Model, Operation
from reliplan.spare_replacement.evaluate import evaluate as _evaluate, evaluate_seconds
from reliplan.spare_replacement.optimize import optimize as _optimize, optimize_seconds
from reliplan.spare_replacement.simulate import (
    CycleSimulator,
    simulate as _simulate,
    simulate_seconds,
)
from reliplan.spare_replacement.types import (
    FailureSwitching,
    PreventiveSwitching,
    SpareCosts,
    SpareReplacementEvaluateRequest,
    SpareReplacementEvaluation,
    SpareReplacementOptimizeRequest,
    SpareReplacementOptimum,
    SpareReplacementSimulateRequest,
    SpareReplacementSimulation,
    SwitchingStrategy,
)

MODEL = Model(
    name="spare-replacement",
    question="When should we reorder, and when install a spare that ages on the shelf?",
    evaluate=Operation(_evaluate, evaluate_seconds),
    optimize=Operation(_optimize, optimize_seconds),
    simulate=Operation(_simulate, simulate_seconds, CycleSimulator),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "FailureSwitching",
    "PreventiveSwitching",
    "SpareCosts",
    "SpareReplacementEvaluateRequest",
    "SpareReplacementEvaluation",
    "SpareReplacementOptimizeRequest",
    "SpareReplacementOptimum",
    "SpareReplacementSimulateRequest",
    "SpareReplacementSimulation",
    "SwitchingStrategy",
    "evaluate",
    "optimize",
    "simulate",
]
