"""The search for the cheapest selection.

An objective prices selections, and supplies cuts: lower bounds on the total that are linear in
the choices. A linear programme blends the cuts, designs that the blend rules out are dropped,
and the selections that remain are swept, or split into smaller sets. The solver's word is never
taken for a bound: each is recomputed from the blend's weights.
"""

from reliplan.design_selection.search.branching import branch_and_bound
from reliplan.design_selection.search.enumeration import enumerate_all
from reliplan.design_selection.search.exact_objective import ExactObjective
from reliplan.design_selection.search.moment_objective import MomentObjective
from reliplan.design_selection.search.objective import Objective
from reliplan.design_selection.search.options import Options

__all__ = [
    "ExactObjective",
    "MomentObjective",
    "Objective",
    "Options",
    "branch_and_bound",
    "enumerate_all",
]
