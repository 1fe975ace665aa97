"""Design selection: which design to choose for each component of a series system.

A design has an acquisition cost c_a, a cost per repair c_r, a failure rate Λ that is uncertain but
stays the same for the whole contract, and a repair time B. Given Λ, failures are Poisson. With D_m
the downtime of period m, the choice minimises

    Σ c_a + Σ c_r E(failures) + Σ_m penalty_rate E(D_m - d_m)+ - bonus_rate E(d_m - D_m)+,

discounted as the contract says. The exact method is a convolution, and the search proves its
answer optimal to a stated gap.

Source: Ge, Peng, van Houtum and Adan, "Reliability optimization for series systems under
uncertain component reliability in the design phase"; chapter 2 of Ge's thesis.
"""

from reliplan.design_selection.evaluate import (
    evaluate as _evaluate,
    evaluate_seconds,
    needs_moments_only,
)
from reliplan.design_selection.optimize import optimize as _optimize, optimize_seconds
from reliplan.design_selection.simulate import LifeCycles, simulate as _simulate, simulate_seconds
from reliplan.design_selection.types import (
    Component,
    Design,
    DesignSelectionEvaluateRequest,
    DesignSelectionEvaluation,
    DesignSelectionOptimizeRequest,
    DesignSelectionOptimum,
    DesignSelectionSimulateRequest,
    DesignSelectionSimulation,
)
from reliplan.model import Model, Operation

MODEL = Model(
    name="design-selection",
    question="Which design should each component have, under a contract that fines downtime?",
    evaluate=Operation(_evaluate, evaluate_seconds, is_trivial=needs_moments_only),
    optimize=Operation(_optimize, optimize_seconds),
    simulate=Operation(_simulate, simulate_seconds, LifeCycles),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "Component",
    "Design",
    "DesignSelectionEvaluateRequest",
    "DesignSelectionEvaluation",
    "DesignSelectionOptimizeRequest",
    "DesignSelectionOptimum",
    "DesignSelectionSimulateRequest",
    "DesignSelectionSimulation",
    "evaluate",
    "optimize",
    "simulate",
]
