"""Spare replacement beside the paper's equations in nested `scipy.integrate.quad`."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from benchmarks.harness import Row, timed, timed_operation
from reliplan.spare_replacement import MODEL
from tests.spare_replacement.reference import nested_quad
from tests.spare_replacement.systems import LIVES, gearbox, preventive, system
from tests.support import scaled


def optimized(document):
    def both_rates(result):
        assert result.converged
        strategies = result.failure_switching, result.preventive_switching
        return sum(strategy.evaluation.cost_rate for strategy in strategies)

    return timed_operation(MODEL.optimize, document, both_rates)


def quad_search(points):
    """Scan an even grid of order and switch times, then polish each strategy's best point."""
    document = gearbox()
    lead_time, times = document["lead_time"], np.linspace(0, 6, points + 1)[1:]

    def on_failure(order_time):
        return nested_quad(document, order_time + lead_time, tolerance=1e-7)

    def switching(policy):
        order_time, share = policy
        return nested_quad(document, order_time + lead_time, share * order_time, tolerance=1e-7)

    start = min(times, key=on_failure)
    failure = minimize_scalar(on_failure, bounds=(start - times[0], start + times[0]))
    start = min(((t, s / t) for t in times for s in times if s <= t), key=switching)
    return failure.fun + minimize(switching, start, bounds=[(times[0], 6), (1e-6, 1)]).fun


def phases(count):
    life = {"type": "generalized_erlang", "rates": np.linspace(count / 2, count, count).tolist()}
    return system(life, scaled(life, 3))


def lives(operating, shelf):
    return system(LIVES[operating], scaled(LIVES[shelf], 3))


ROWS = [
    Row(
        "Spare optimisation, both strategies",
        lambda: optimized(gearbox()),
        "nested scipy quad, on a grid of 67 times (as many as ours)",
        lambda: timed(lambda: quad_search(67)),
        target_seconds=0.3,
        target_ratio=20,
    ),
    Row(
        "Spare optimisation, both strategies, against a coarse search",
        lambda: optimized(gearbox()),
        "nested scipy quad, on a grid of 20 times",
        lambda: timed(lambda: quad_search(20)),
    ),
    Row(
        "Spare optimisation, bounded lives",
        lambda: optimized(lives("truncated_normal", "uniform")),
        target_seconds=3,
    ),
    Row(
        "Spare optimisation, a pole and a heavy tail",
        lambda: optimized(lives("gamma with a pole", "heavy lognormal")),
        target_seconds=3,
    ),
    Row("Spare optimisation, lives of 10 phases", lambda: optimized(phases(10)), target_seconds=3),
    Row(
        "Spare optimisation, lives of 100 phases", lambda: optimized(phases(100)), target_seconds=3
    ),
    Row(
        "Spare evaluation, with its reliability curve",
        lambda: timed_operation(
            MODEL.evaluate, gearbox() | preventive(3, 2), lambda result: result.cost_rate
        ),
        reference=lambda: nested_quad(gearbox(), 3, 2, tolerance=1e-12),
    ),
]
