"""Standby design beside RePyability and enumeration."""

import itertools
import math

import numpy as np

from benchmarks.harness import Row, peer, timed, timed_operation
from reliplan.standby_design import MODEL
from tests.standby_design.systems import (
    BRIDGE,
    case_one,
    case_two,
    exponential,
    five_components,
    goals,
    network,
    series,
    system,
    units,
    weibull,
    with_options,
)


def evaluated(document):
    return timed_operation(MODEL.evaluate, document, lambda result: result.mttf)


def proven(document):
    def attainment(result):
        assert result.optimal
        return result.attainment

    return timed_operation(MODEL.optimize, document, attainment)


def grid_points(grid):
    rates = np.array(list(itertools.product(*(phase["rates"] for phase in grid["phases"]))))
    prices = [p["coefficient"] / rates[:, i] ** p["exponent"] for i, p in enumerate(grid["phases"])]
    return grid["base_cost"] + sum(prices), rates


def phases_of(block, grids):
    """The costs and rates of every choice for a component, or for components in standby."""
    names = [block] if isinstance(block, str) else block["blocks"]
    for chosen in itertools.product(*(grids[name] for name in names)):
        points = [grid_points(grid) for grid in chosen]
        rows = np.indices([len(cost) for cost, _ in points]).reshape(len(points), -1)
        pairs = list(zip(points, rows, strict=True))
        yield sum(p[0][row] for p, row in pairs), np.hstack([p[1][row] for p, row in pairs])


def unit_table(unit, grids):
    """Cost, mean and variance of every choice for rows of phases in series."""
    members = unit["blocks"] if isinstance(unit, dict) else [unit]
    tables = []
    for parts in itertools.product(*(phases_of(member, grids) for member in members)):
        rows = np.indices([len(cost) for cost, _ in parts]).reshape(len(parts), -1)
        rates = [part[1][row].T for part, row in zip(parts, rows, strict=True)]
        means, squares = {}, {}
        for state in reversed(list(np.ndindex(*map(len, rates)))):
            moves = [
                (rates[i][phase], (*state[:i], phase + 1, *state[i + 1 :]))
                for i, phase in enumerate(state)
            ]
            total = sum(rate for rate, _ in moves)
            means[state] = (1 + sum(rate * means.get(to, 0) for rate, to in moves)) / total
            onward = sum(rate * squares.get(to, 0) for rate, to in moves)
            squares[state] = (2 * means[state] + onward) / total
        cost = sum(part[0][row] for part, row in zip(parts, rows, strict=True))
        tables.append([cost, means[state], squares[state] - means[state] ** 2])
    return np.hstack(tables)


def enumerated(document):
    """Every design's attainment. Reliability is left out, which favours the baseline: in the
    paper's cases it cannot bind, since even a reliability of 0 attains less than the optimum."""
    grids = {component["name"]: component["grids"] for component in document["components"]}
    stated = [document["goals"][name] for name in ("cost", "mttf", "variance")]

    def work():
        first, *others = (unit_table(unit, grids) for unit in document["structure"]["blocks"])
        rest = others.pop()
        for other in others:
            rest = (other[:, :, None] + rest[:, None]).reshape(3, -1)
        best = math.inf
        for own in first.T:
            shortfalls = [
                (column + (value - goal["target"])) * (sign / goal["weight"])
                for column, value, goal, sign in zip(rest, own, stated, (1, -1, 1), strict=True)
            ]
            best = min(best, np.maximum(np.maximum(*shortfalls[:2]), shortfalls[2]).min())
        return float(best)

    return timed(work, "by unit tables, without the reliability")


def in_series(size):
    request = system(series(*(weibull(8 + i % 7, 1.5) for i in range(size))), 1)
    return with_options(request, 4, goals(cost=(11 * size, 0), reliability=(1, 1)))


def wearing(mean):
    return weibull(mean, 1.7)


ROWS = [
    Row(
        "Standby evaluation, five components",
        lambda: evaluated(five_components()),
        "RePyability",
        lambda: peer("repyability_standby"),
        reference=lambda: 4625 / 36,
        target_ratio=20,
    ),
    Row(
        "Standby Case I, proven",
        lambda: proven(case_one()),
        "enumeration in NumPy",
        lambda: enumerated(case_one()),
        target_seconds=0.3,
    ),
    Row(
        "Standby Case II, proven",
        lambda: proven(case_two()),
        "enumeration in NumPy",
        lambda: enumerated(case_two()),
        target_seconds=0.3,
    ),
    Row(
        "Standby Case II with goals for cost and reliability only, proven",
        lambda: proven({**case_two(), "goals": goals(cost=(100, 1), reliability=(0.9, 0.01))}),
    ),
    Row("Standby Case I with its Pareto front", lambda: proven({**case_one(), "pareto": True})),
    Row("Standby Case II with its Pareto front", lambda: proven({**case_two(), "pareto": True})),
    Row(
        "Standby evaluation, 100 exponential components", lambda: evaluated(units(10, exponential))
    ),
    Row(
        "Standby evaluation, 1,000 exponential components",
        lambda: evaluated(units(100, exponential)),
    ),
    Row("Standby evaluation, 10 Weibull components", lambda: evaluated(units(1, wearing))),
    Row("Standby evaluation, 100 Weibull components", lambda: evaluated(units(10, wearing))),
    Row(
        "Standby evaluation, a bridge of Weibull arcs",
        lambda: evaluated(system(network(BRIDGE, map(wearing, range(1, 6))), 3)),
    ),
    Row("Standby design, 10 x 4 options in series, proven", lambda: proven(in_series(10))),
    Row("Standby design, 100 x 4 options in series, proven", lambda: proven(in_series(100))),
]
