"""Redesign investment: when, and how much, to redesign a system whose failure rate is uncertain.

The belief about the rate is Gamma(α, rate β). Each period starts with a redesign at a level a in
[0, 1], for a c_e, which turns α into R(α) = α e^(-p a) or (α - p a β)+. The failures S in its
length L are then negative binomial, cost C(S) under the contract, and leave the belief
(R(α) + S, β + L). The least expected cost to go is

    V_t(α) = min_a  a c_e + E[C_t(S) + V_(t+1)(R(α) + S)],

discounted as the contract says. Backward induction finds it, on grids that are refined until its
estimated error is below a relative 1e-4.

Source: chapter 4 of Ge's thesis.
"""

from reliplan.model import Model, Operation
from reliplan.redesign_investment.evaluate import evaluate as _evaluate, evaluate_seconds
from reliplan.redesign_investment.optimize import optimize as _optimize, optimize_seconds
from reliplan.redesign_investment.problem import check_limits
from reliplan.redesign_investment.simulate import (
    RedesignPaths,
    simulate as _simulate,
    simulate_seconds,
)
from reliplan.redesign_investment.types import (
    AdditiveRedesign,
    MultiplicativeRedesign,
    RedesignInvestmentEvaluateRequest,
    RedesignInvestmentEvaluation,
    RedesignInvestmentOptimizeRequest,
    RedesignInvestmentOptimum,
    RedesignInvestmentSimulateRequest,
    RedesignInvestmentSimulation,
    RedesignRecord,
)

MODEL = Model(
    name="redesign-investment",
    question="Given the failures so far, how much should we spend on redesign, and when?",
    evaluate=Operation(_evaluate, evaluate_seconds, check_limits=check_limits),
    optimize=Operation(_optimize, optimize_seconds, check_limits=check_limits),
    simulate=Operation(_simulate, simulate_seconds, RedesignPaths, check_limits=check_limits),
)
evaluate, optimize, simulate = MODEL.entry_points()

__all__ = [
    "MODEL",
    "AdditiveRedesign",
    "MultiplicativeRedesign",
    "RedesignInvestmentEvaluateRequest",
    "RedesignInvestmentEvaluation",
    "RedesignInvestmentOptimizeRequest",
    "RedesignInvestmentOptimum",
    "RedesignInvestmentSimulateRequest",
    "RedesignInvestmentSimulation",
    "RedesignRecord",
    "evaluate",
    "optimize",
    "simulate",
]
