"""Design selection: which design to choose for each component of a series system.

A design has an acquisition cost c_a and one or more failure modes. A mode has a cost per repair
c_r, a repair time B, and a failure rate Λ that is uncertain but the same for every unit in the
fleet and for the whole contract. Given Λ, failures are Poisson. A mode that wears out has a
lifetime instead, and fails as a renewal process. With X_m the measured downtime of period m, f_m
its settlement and N the fleet's size, the choice minimises

    Σ c_a + Σ c_r E(failures) + E(incident fines) + N Σ_m E f_m(X_m),

discounted as the contract says. The exact method is a convolution, and the search proves its
answer optimal to a stated gap.

Source: Ge, Peng, van Houtum and Adan, "Reliability optimization for series systems under
uncertain component reliability in the design phase"; chapter 2 of Ge's thesis.
"""

from reliplan.design_selection.components import (
    Component,
    Design,
    DesignMode,
    MultiModeDesign,
    Redundancy,
    SingleModeDesign,
)
from reliplan.design_selection.evaluate import evaluate as _evaluate, needs_moments_only
from reliplan.design_selection.history import ContractHistory, ObservedFailures
from reliplan.design_selection.limits import check_evaluate_limits, check_optimize_limits
from reliplan.design_selection.optimize import optimize as _optimize
from reliplan.design_selection.results import (
    DesignSelectionEvaluation,
    DesignSelectionOptimum,
    DesignSelectionSimulation,
)
from reliplan.design_selection.run_time import evaluate_seconds, optimize_seconds
from reliplan.design_selection.simulate import LifeCycles, simulate as _simulate, simulate_seconds
from reliplan.design_selection.types import (
    DesignSelectionEvaluateRequest,
    DesignSelectionOptimizeRequest,
    DesignSelectionSimulateRequest,
)
from reliplan.model import Model, Operation

MODEL = Model(
    name="design-selection",
    question="Which design should each component have, under a contract that fines downtime?",
    evaluate=Operation(
        _evaluate,
        evaluate_seconds,
        is_trivial=needs_moments_only,
        check_limits=check_evaluate_limits,
    ),
    optimize=Operation(_optimize, optimize_seconds, check_limits=check_optimize_limits),
    simulate=Operation(_simulate, simulate_seconds, LifeCycles, check_limits=check_evaluate_limits),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "Component",
    "ContractHistory",
    "Design",
    "DesignMode",
    "DesignSelectionEvaluateRequest",
    "DesignSelectionEvaluation",
    "DesignSelectionOptimizeRequest",
    "DesignSelectionOptimum",
    "DesignSelectionSimulateRequest",
    "DesignSelectionSimulation",
    "MultiModeDesign",
    "ObservedFailures",
    "Redundancy",
    "SingleModeDesign",
    "evaluate",
    "optimize",
    "simulate",
]
