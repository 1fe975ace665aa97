"""What each single change of design would add to the total."""

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import TimeLimit
from reliplan.design_selection.results import Switch
from reliplan.design_selection.search.archive import Pricing
from reliplan.design_selection.search.objective import Objective
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, HIGH_ACCURACY, SWITCH_ACCURACY

# The evaluator gets this long even when the search has used all of the time limit.
_LEAST_SECONDS = 1.0


def single_switches(
    objective: Objective, choice: Integers, total: float, price: Pricing, limit: TimeLimit
) -> tuple[list[Switch], int]:
    """Return the switches, the cheapest first, and the number whose figure is still rough.

    A figure comes from the objective where its error is small, and else from the evaluator.
    """
    options, rows = objective.options, np.arange(len(choice))
    totals, errors = objective.switch_estimates(choice)
    added, errors = totals - totals[rows, choice, None], errors + errors[rows, choice, None]
    others = options.exists.copy()
    others[rows, choice] = False
    rough = others & (errors > SWITCH_ACCURACY * np.abs(added) + HIGH_ACCURACY * abs(total))
    most = options.request.max_penalty_probability
    risks = np.zeros(added.shape) if most is None else objective.risk_after_each_switch(choice)
    if most is not None and (margin := objective.risk_understatement):
        rough |= others & (risks <= most) & ((risks > most - margin) | (added < 0))
    with limit.enforced(max(limit.remaining, _LEAST_SECONDS)):
        for i, j in np.argwhere(rough)[added[rough].argsort()]:
            priced = price(np.where(rows == i, j, choice))
            added[i, j], risks[i, j], rough[i, j] = priced.total - total, priced.risk, False
    within, components = options.affordable_switches(choice), options.request.components
    switches = [
        Switch(
            component=components[i].name,
            design=components[i].designs[j].name,
            added_cost=added[i, j],
            within_budget=bool(within[i, j]),
            within_risk_limit=None
            if most is None
            else bool(risks[i, j] <= most * (1 + BOUNDARY_TOLERANCE)),
        )
        for i, j in np.argwhere(others).tolist()
    ]
    return sorted(switches, key=lambda switch: switch.added_cost), int(rough.sum())
