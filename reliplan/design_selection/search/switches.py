"""What each single change of design would add to the total."""

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import TimeLimit
from reliplan.design_selection.search.incumbent import Pricing
from reliplan.design_selection.search.objective import Objective
from reliplan.design_selection.types import Switch
from reliplan.numerics.tolerances import HIGH_ACCURACY, SWITCH_ACCURACY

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
    with limit.enforced(max(limit.remaining, _LEAST_SECONDS)):
        for i, j in np.argwhere(rough)[added[rough].argsort()]:
            added[i, j] = price(np.where(rows == i, j, choice))[0] - total
            rough[i, j] = False
    within, components = options.affordable_switches(choice), options.request.components
    switches = [
        Switch(
            component=components[i].name,
            design=components[i].designs[j].name,
            added_cost=added[i, j],
            within_budget=bool(within[i, j]),
        )
        for i, j in np.argwhere(others).tolist()
    ]
    return sorted(switches, key=lambda switch: switch.added_cost), int(rough.sum())
