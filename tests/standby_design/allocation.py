"""The standard instances of redundancy allocation, and their optima by dynamic programming.

The data are those of Fyffe, Hines and Lee (1968) and Coit (2001), as recalled and not checked
against the papers. They give the optima that the literature reports.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy import stats

from tests.standby_design.systems import erlang, exponential, goals, parallel, series, standby

# A row for each subsystem. Each option has a cost, a weight, Fyffe's reliability, and the number of
# phases and the rate of Coit's Erlang lifetime.
_TABLE = [
    "1 3 0.9 2 0.00532, 1 4 0.93 1 0.000726, 2 2 0.91 2 0.00499, 2 5 0.95 3 0.00818",
    "2 8 0.95 3 0.00818, 1 10 0.94 1 0.000619, 1 9 0.93 2 0.00431",
    "2 7 0.85 3 0.0133, 3 5 0.9 3 0.011, 1 6 0.87 3 0.0124, 4 4 0.92 2 0.00466",
    "3 5 0.83 2 0.00741, 4 6 0.87 3 0.0124, 5 4 0.85 2 0.00683",
    "2 4 0.94 1 0.000619, 2 3 0.93 2 0.00431, 3 5 0.95 3 0.00818",
    "3 5 0.99 3 0.00436, 3 4 0.98 3 0.00567, 2 5 0.97 2 0.00268, 2 4 0.96 1 0.000408",
    "4 7 0.91 3 0.0105, 4 8 0.92 2 0.00466, 5 9 0.94 2 0.00394",
    "3 4 0.81 3 0.015, 5 7 0.9 1 0.00105, 6 6 0.91 3 0.0105",
    "2 8 0.97 2 0.00268, 3 9 0.99 1 0.000101, 4 7 0.96 1 0.000408, 3 8 0.91 1 0.000943",
    "4 6 0.83 3 0.0141, 4 5 0.85 2 0.00683, 5 6 0.9 1 0.00105",
    "3 5 0.94 2 0.00394, 4 6 0.95 2 0.00355, 5 6 0.96 2 0.00314",
    "2 4 0.79 1 0.00236, 3 5 0.82 2 0.00769, 4 6 0.85 3 0.0133, 5 7 0.9 3 0.011",
    "2 5 0.98 2 0.00215, 3 5 0.99 3 0.00436, 2 6 0.97 3 0.00665",
    "4 6 0.9 3 0.011, 4 7 0.92 1 0.000834, 5 6 0.95 2 0.00355, 6 9 0.99 3 0.00436",
]
OPTIONS = [[tuple(map(float, option.split())) for option in row.split(",")] for row in _TABLE]
WEIGHTS = range(159, 192)


def _request(life, redundancy, weight, mission_time):
    components = [
        {
            "name": f"s{i}",
            "redundancy": redundancy,
            "options": [
                {"name": f"t{j}", "cost": cost, "resources": {"weight": own}, **life(*rest)}
                for j, (cost, own, *rest) in enumerate(options, start=1)
            ],
        }
        for i, options in enumerate(OPTIONS, start=1)
    ]
    return {
        "mission_time": mission_time,
        "structure": series(*(component["name"] for component in components)),
        "components": components,
        "limits": {"weight": weight},
        "goals": goals(cost=(130, 0), reliability=(1, 1)),
    }


def fyffe(weight):
    return _request(lambda r, *_: {"reliability": r}, {"max_units": 8, "mixing": True}, weight, 1)


def coit(*strategies):
    redundancy = {"max_units": 6, "strategies": list(strategies), "switch_reliability": 0.99}
    return _request(lambda _, k, rate: {"lifetime": erlang(*[rate] * int(k))}, redundancy, 170, 100)


def in_slots(slots, budget, cold=False):
    """The same choices without `redundancy`: a component for each unit, which may be left empty.

    The weights stand in for the costs.
    """
    components, blocks = [], []
    for i, options in enumerate(OPTIONS):
        listed = [
            {
                "name": f"t{j}",
                "cost": weight,
                "lifetime": erlang(*[rate] * int(k)) if cold else exponential(-100 / math.log(r)),
            }
            for j, (_, weight, r, k, rate) in enumerate(options)
        ]
        names, empty = (
            [f"s{i}u{n}" for n in range(slots)],
            {"name": "none", "cost": 0, "lifetime": 0},
        )
        components += [{"name": n, "options": listed + [empty] * (n != names[0])} for n in names]
        blocks.append(standby(*names, switch=0.99) if cold else parallel(*names))
    return {
        "mission_time": 100,
        "structure": series(*blocks),
        "components": components,
        "goals": goals(cost=(budget, 0), reliability=(1, 1)),
    }


def _best(subsystems, budget=130):
    """The greatest reliability within the budget for each weight, on the grid of both."""
    best = np.ones((budget + 1, 192))
    for choices in subsystems:
        before, best = best, np.zeros_like(best)
        for cost, weight, reliability in choices:
            part = best[int(cost) :, int(weight) :]
            np.maximum(part, reliability * before[: len(part), : part.shape[1]], out=part)
    return best[-1]


@cache
def fyffe_optima(most=8, with_costs=True):
    def choices(options):
        for size in range(1, most + 1):
            for units in itertools.combinations_with_replacement(options, size):
                cost, weight, reliability, *_ = zip(*units, strict=True)
                yield sum(cost) * with_costs, sum(weight), 1 - math.prod(1 - r for r in reliability)

    return _best(map(choices, OPTIONS), 130 * with_costs)


def coit_optimum(*strategies):
    def choices(options):
        for (cost, weight, _, k, rate), n in itertools.product(options, range(1, 7)):
            # The chances that at most 0, 1, ... units in a row have failed.
            lasting = stats.poisson.cdf(k * np.arange(1, n + 1) - 1, 100 * rate)
            cold = np.diff(lasting, prepend=0) @ 0.99 ** np.arange(n)
            both = {"active": 1 - (1 - lasting[0]) ** n, "cold": cold}
            yield n * cost, n * weight, max(both[strategy] for strategy in strategies)

    return _best(map(choices, OPTIONS))[170]
