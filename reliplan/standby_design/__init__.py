"""Standby design: which components to buy for a system that is never repaired.

Components fail independently. A block's lifetime is

    series      the least of its members'
    parallel    the greatest
    k of n      the k-th longest
    standby     their sum, less what they age while waiting, up to the first switch that fails
    diagram     the time until no path of working arcs leads from source to sink
    network     the shortest path from source to sink, with lifetimes for lengths

The measures are the cost C and, for the system's lifetime T, E T, Var T and R = P(T > mission).
Goal attainment, with targets b and weights w, minimises

    z = max((C - b1) / w1, (b2 - E T) / w2, (Var T - b3) / w3, (b4 - R) / w4).

`blocks` is the structure as callers state it, and `reduction` finds its simplest form. `evaluation`
solves one system block by block, so the work grows with the number of blocks and not with their
joint states. `search` chooses the components, and prunes only by bounds that hold for every
completion of a design.

Source: Azaron, Katagiri, Kato and Sakawa, "A multi-objective discrete reliability optimization
problem for dissimilar-unit standby systems".
"""

from reliplan.model import Model, Operation
from reliplan.standby_design.blocks import (
    Block,
    DiagramArc,
    DiagramBlock,
    KOfNBlock,
    NetworkArc,
    NetworkBlock,
    ParallelBlock,
    SeriesBlock,
    StandbyBlock,
)
from reliplan.standby_design.components import (
    ComponentOption,
    GridPhase,
    OpenComponent,
    RateGrid,
    RedundancyChoices,
    RedundancyStrategy,
    StandbyComponent,
)
from reliplan.standby_design.evaluate import evaluate as _evaluate, evaluate_seconds
from reliplan.standby_design.limits import check_choices, check_system
from reliplan.standby_design.optimize import optimize as _optimize, optimize_seconds
from reliplan.standby_design.simulate import Missions, simulate as _simulate, simulate_seconds
from reliplan.standby_design.types import (
    ChosenSubsystem,
    ComponentImportance,
    DesignGoal,
    DesignGoals,
    StandbyDesignEvaluateRequest,
    StandbyDesignEvaluation,
    StandbyDesignOptimizeRequest,
    StandbyDesignOptimum,
    StandbyDesignSimulateRequest,
    StandbyDesignSimulation,
    UnitCount,
)

MODEL = Model(
    name="standby-design",
    question="Which components should a system with standby spares have, if nothing is repaired?",
    evaluate=Operation(_evaluate, evaluate_seconds, check_limits=check_system),
    optimize=Operation(_optimize, optimize_seconds, check_limits=check_choices),
    simulate=Operation(_simulate, simulate_seconds, Missions, check_limits=check_system),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "Block",
    "ChosenSubsystem",
    "ComponentImportance",
    "ComponentOption",
    "DesignGoal",
    "DesignGoals",
    "DiagramArc",
    "DiagramBlock",
    "GridPhase",
    "KOfNBlock",
    "NetworkArc",
    "NetworkBlock",
    "OpenComponent",
    "ParallelBlock",
    "RateGrid",
    "RedundancyChoices",
    "RedundancyStrategy",
    "SeriesBlock",
    "StandbyBlock",
    "StandbyComponent",
    "StandbyDesignEvaluateRequest",
    "StandbyDesignEvaluation",
    "StandbyDesignOptimizeRequest",
    "StandbyDesignOptimum",
    "StandbyDesignSimulateRequest",
    "StandbyDesignSimulation",
    "UnitCount",
    "evaluate",
    "optimize",
    "simulate",
]
