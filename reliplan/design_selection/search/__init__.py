"""The search for the cheapest selection.

An objective prices many selections at once, in a way that can only understate their totals. Every
selection that it leaves within the gap is priced again by the evaluator. The others are ruled out
in sets, by lower bounds of one of two kinds:

- `branch_and_cut` uses cuts that are linear in the choices. It serves convex settlements, and the
  approximate methods under any.
- `iterative_deepening` uses an information relaxation, which holds under caps and steps too.
"""

from reliplan.design_selection.search.branch_and_cut import branch_and_cut
from reliplan.design_selection.search.enumeration import enumerate_all
from reliplan.design_selection.search.exact_objective import ExactObjective
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.iterative_deepening import iterative_deepening
from reliplan.design_selection.search.moment_objective import MomentObjective
from reliplan.design_selection.search.options import Options
from reliplan.design_selection.search.switches import single_switches

__all__ = [
    "ExactObjective",
    "Incumbent",
    "MomentObjective",
    "Options",
    "branch_and_cut",
    "enumerate_all",
    "iterative_deepening",
    "single_switches",
]
