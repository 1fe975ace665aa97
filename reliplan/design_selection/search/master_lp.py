"""The master linear programme of the cutting-plane method, in which designs may be mixed.

The solver's word is never taken for a bound. Its dual values weigh the cuts into one, which is
valid for any weights, so a wrong answer from the solver could slow a proof but not falsify it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from reliplan.arrays import Flags, Floats
from reliplan.design_selection.search.options import Options, least


@dataclass(frozen=True)
class MasterSolution:
    """The programme's optimum and its dual values."""

    # The weighted mean of the cuts plus the priced budget: a cut for affordable selections.
    cut: Floats
    weights: Floats
    budget_price: float
    # The mixture of designs at which the programme has its optimum.
    point: Floats


def solve_master(cuts: Floats, allowed: Flags, options: Options, seconds: float) -> MasterSolution:
    has_budget = math.isfinite(options.budget)
    tables = np.concatenate([cuts, [options.overspending()]]) if has_budget else cuts
    free = allowed & (allowed.sum(axis=1, keepdims=True) > 1)
    # Measured from each component's least entry and scaled, the numbers suit the solver.
    floors = least(tables, allowed)
    slopes, levels = (tables - floors[:, :, None])[:, free], floors.sum(axis=1)
    is_cut = np.arange(len(tables)) < len(cuts)
    levels[is_cut] -= levels[is_cut].max()
    scales = np.where(is_cut, _typical(slopes[len(cuts) - 1]), _typical(slopes[-1]))
    components, row = np.unique(np.nonzero(free)[0], return_inverse=True)
    columns = len(row)
    solution = linprog(  # type: ignore[call-overload]  # the stubs lack sparse matrices
        c=np.append(np.zeros(columns), 1.0),
        A_ub=np.column_stack([np.minimum(slopes / scales[:, None], 1e9), -1.0 * is_cut]),
        b_ub=np.minimum(-levels / scales, 1e12),
        A_eq=sparse.csr_array(
            (np.ones(columns), (row, np.arange(columns))), (len(components), columns + 1)
        ),
        b_eq=np.ones(len(components)),
        bounds=np.array([(0, np.inf)] * columns + [(-np.inf, np.inf)]),
        method="highs-ds",
        options={"time_limit": max(seconds, 0.01), "presolve": False},
    )
    duals = np.zeros(len(tables))
    point = allowed / allowed.sum(axis=1, keepdims=True)
    if solution.success:
        duals = np.maximum(-solution.ineqlin.marginals, 0) / scales
        point[free] = np.maximum(solution.x[:-1], 0)
        point /= point.sum(axis=1, keepdims=True)
    if not duals[is_cut].any():
        duals[levels[is_cut].argmax()] = 1.0
    duals /= duals[is_cut].sum()
    price = float(duals[-1]) if has_budget else 0.0
    return MasterSolution(np.tensordot(duals, tables, 1), duals[is_cut], price, point)


def _typical(slopes: Floats) -> float:
    return float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
