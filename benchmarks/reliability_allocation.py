"""Reliability allocation at its usual size and ten times that, beside a general optimiser."""

import numpy as np
from scipy import optimize

from benchmarks.harness import Row, timed, timed_operation
from reliplan.reliability_allocation import MODEL
from tests.reliability_allocation.fleets import at_middle, large


def evaluated(document):
    return timed_operation(MODEL.evaluate, at_middle(document), lambda result: result.cost.total)


def optimized(document):
    def total(result):
        assert result.converged
        return result.evaluation.cost.total

    return timed_operation(MODEL.optimize, document, total)


def by_finite_differences(document):
    """One start of SciPy's L-BFGS-B on an FFT of the downtime, for whole hours and equal terms."""
    parts, periods = document["components"], document["contract"]["periods"]
    size, discount = document["fleet_size"], document["contract"]["discount_rate"]

    def column(*path):
        return np.array([part[path[0]][path[1]] if path[1:] else part[path[0]] for part in parts])

    low, high, hours = column("min_rate"), column("max_rate"), column("repair_time").astype(int)
    unit_base, unit_slope = column("production", "base"), column("production", "slope")
    base, slope = column("design", "base"), column("design", "slope")
    difficulty, floor = column("design", "difficulty"), column("design", "rate_floor")
    repairs = column("repair_cost_share") * -np.expm1(-discount * len(periods)) / discount
    fines = periods[0]["penalty_rate"] * np.exp(-discount * np.arange(1, len(periods) + 1)).sum()
    over = np.maximum(np.arange(2048) - periods[0]["downtime_threshold"], 0)

    def log_total(logs):
        rates = np.exp(logs)
        unit = unit_base + unit_slope * (1 / rates - 1 / high)
        design = base + slope * np.expm1(difficulty * (high - rates) / (rates - floor))
        jumps = np.fft.rfft(np.bincount(hours, rates, len(over)))
        excess = over @ np.fft.irfft(np.exp(jumps - rates.sum()))
        return np.log(design.sum() + size * (unit @ (1 + repairs * rates) + fines * excess))

    def search():
        bounds = optimize.Bounds(np.log(low), np.log(high))
        start = np.log((low + high) / 2)
        found = optimize.minimize(log_total, start, method="L-BFGS-B", bounds=bounds, tol=1e-10)
        return float(np.exp(found.fun))

    return timed(search, "one start, where ours has 24")


def both(components, periods, kind):
    return optimized(large(components, periods, kind, unequal=True, decide="both"))


def capped(kind, averaged_fleet=None):
    document = large(50, 20, kind)
    for period in document["contract"]["periods"]:
        period |= {"penalty_cap": 1.5e6, "tiers": [{"downtime": 260, "fine": 3e5}]}
    if averaged_fleet:
        document["contract"]["measured"], document["fleet_size"] = "fleet_average", averaged_fleet
    return optimized(document)


ROWS = [
    Row("Allocation: evaluate 50 components, 20 periods", lambda: evaluated(large(50, 20))),
    Row("Allocation: evaluate 500 components, 200 periods", lambda: evaluated(large(500, 200))),
    Row(
        "Allocation: evaluate 50 x 20, mixed repair distributions",
        lambda: evaluated(large(50, 20, "mixed")),
    ),
    Row(
        "Allocation: best rates, 50 x 20",
        lambda: optimized(large(50, 20)),
        baseline_name="L-BFGS-B with finite differences",
        baseline=lambda: by_finite_differences(large(50, 20)),
        target_seconds=20,
    ),
    Row("Allocation: best rates, 50 x 20, a cap and a credit", lambda: capped("hours")),
    Row("Allocation: the same on the average of 1,000 systems", lambda: capped("hours", 1000)),
    Row("Allocation: best rates, 500 x 200", lambda: optimized(large(500, 200))),
    Row(
        "Allocation: rates and thresholds, 50 x 20 unequal periods",
        lambda: both(50, 20, "hours"),
        target_seconds=20,
    ),
    Row(
        "Allocation: the same, repair times without a common step",
        lambda: both(50, 20, "real"),
        target_seconds=20,
    ),
    Row(
        "Allocation: the same, mixed repair distributions",
        lambda: both(50, 20, "mixed"),
        target_seconds=20,
    ),
    Row(
        "Allocation: rates and thresholds, 500 x 200 unequal periods",
        lambda: both(500, 200, "hours"),
    ),
]
