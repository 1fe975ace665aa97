"""Local search: good selections early, for a proof to prune with and for when it cannot end."""

import itertools
import math

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import Control
from reliplan.design_selection.search.objective import Objective

_STARTS = 6
_MOST_STEPS = 25


def starting_points(objective: Objective) -> list[Integers]:
    """Return good selections among those that put a price on downtime, its sd and the budget."""
    options = objective.options
    variance = options.variances[options.longest] / options.groups[options.longest].length ** 2
    spread = variance / (2 * math.sqrt(variance.max(axis=1).sum()) or 1.0)
    budget_prices = [0.0] if math.isinf(options.budget) else [0, *np.geomspace(0.1, 300, 9)]
    base = np.where(options.allowed, options.own_cost, np.inf)
    all_prices = options.highest_price() * np.append(0, np.geomspace(1e-3, 1, 15))
    starts = []
    # Paying a cap and designing the penalty away lie far apart, and need a descent each.
    for prices in np.array_split(all_prices, 1 if objective.is_convex else _STARTS):
        found = {}
        for weight, budget_price in itertools.product((0.0, 1.0, 3.0), budget_prices):
            risk = prices[:, None, None] * (options.mean + weight * spread)
            for choice in (base + budget_price * options.acquisition + risk).argmin(axis=2):
                found[choice.tobytes()] = choice
        if len(choices := options.within_budget(np.array(list(found.values())))):
            starts.append(choices[objective.totals(choices).argmin()])
    return starts or [options.cheapest_to_buy()]


def descended(objective: Objective, choice: Integers, control: Control) -> Integers:
    """Make the best single change of design, by the objective, while one helps."""
    choice, options = choice.copy(), objective.options
    for _ in range(_MOST_STEPS):
        control.check()
        totals = objective.after_each_switch(choice)
        now = totals[0, choice[0]]
        totals[~(options.allowed & options.affordable_switches(choice))] = np.inf
        component, design = np.unravel_index(totals.argmin(), totals.shape)
        if totals[component, design] >= now - objective.rounding_error:
            break
        choice[component] = design
    return choice
