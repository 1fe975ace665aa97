"""Mission loading beside the paper's recursion."""

import math

import numpy as np
from scipy.linalg import toeplitz

from benchmarks.harness import Row, timed, timed_operation
from reliplan.mission_loading import MODEL
from tests.mission_loading.missions import PAPER_REPAIR, paper, single, weibull
from tests.support import FAMILIES, in_scipy

# The retained ages and loads for which the paper prints results.
PUBLISHED = [(0.1, 0.84), (0.1, 1.2), (0.5, 0.68), (0.5, 1.1), (0.5, 1.32)]
TIMED = PUBLISHED[-1]
REPAIR = in_scipy(PAPER_REPAIR)


def recursion(retained, load, intervals):
    """The paper's scheme on its example, with the loops turned into matrix products.

    The table is over (repair time, running time), which skips the cells that cannot succeed.
    """
    step = 50 / intervals
    running = round(20 / load / step)
    slack = intervals - running
    repair = np.diff(REPAIR.cdf(step * np.arange(slack + 1)))
    repairing = toeplitz(repair, np.append(repair[0], np.zeros(slack - 1)))
    ahead = np.arange(running + 1) - np.arange(running)[:, None]
    ages = step * (retained * np.arange(running)[:, None] + np.maximum(ahead, 0))
    lasting = np.exp(-0.0333 * load**1.3 * ages)
    failing, table = -np.diff(lasting), np.zeros((slack, running))
    table[0], probability = failing[0], lasting[0, -1]
    for _ in range(int(slack * step / PAPER_REPAIR["low"])):
        table = repairing @ table
        probability += (table @ lasting[:, -1]).sum()
        table = table @ failing
    return float(probability)


def reference(retained, load):
    """The counts in closed form, and the repairs convolved on a fine grid."""
    running, hazard = 20 / load, 0.0333 * load**1.3 * 20 / load
    mean = -math.expm1(-retained * hazard) / retained
    edges = 0.002 * (np.arange(25_002) - 0.5)
    repair, total, probability = np.diff(REPAIR.cdf(edges[:5002])), np.eye(1, 25_001)[0], 0.0
    for j in range(10):
        fits = np.interp(50 - running, edges[1:], total.cumsum())
        probability += math.exp(-hazard) * mean**j / math.factorial(j) * fits
        total = np.convolve(total, repair)[: len(total)]
    return probability


def recursion_at_equal_accuracy():
    """Its error is erratic, so the grid is doubled until all the published points are in 1e-4."""
    exact, intervals = {point: reference(*point) for point in PUBLISHED}, 800
    while any(abs(recursion(*point, intervals) / exact[point] - 1) > 1e-4 for point in PUBLISHED):
        intervals *= 2
    return timed(lambda: recursion(*TIMED, intervals), f"{intervals:,} intervals, for 1e-4")


def evaluation(document):
    return lambda: timed_operation(MODEL.evaluate, document, lambda r: r.success_probability)


def optimization(document):
    def cost(result):
        assert result.converged
        return result.evaluation.expected_cost

    return lambda: timed_operation(MODEL.optimize, document, cost)


def wearing(failures):
    """Weibull lives of shape 2, imperfect repair, and slack for about the expected repairs."""
    running = math.sqrt(failures / 0.3)
    return single(weibull(2), running, FAMILIES["lognormal"], 1.1 * failures, retained=0.3)


def with_jumps(count):
    life = weibull(2, 60 / math.sqrt(count))
    changes = {"repair_time": 30 / count, "min_success_probability": 0.9}
    return paper(0.3, life, after_repair="conditional", **changes)


ROWS = [
    Row(
        "Mission evaluation",
        evaluation(paper(TIMED[0], load=TIMED[1])),
        "the paper's recursion",
        recursion_at_equal_accuracy,
        lambda: reference(*TIMED),
        target_seconds=0.01,
        target_ratio=100,
    ),
    Row(
        "Mission evaluation, beside the paper's own grid",
        evaluation(paper(TIMED[0], load=TIMED[1])),
        "the paper's recursion",
        lambda: timed(lambda: recursion(*TIMED, 800), "800 intervals, less accurate"),
        lambda: reference(*TIMED),
    ),
    Row("Mission evaluation, 3 failures", evaluation(wearing(3)), target_seconds=0.1),
    Row("Mission evaluation, 30 failures", evaluation(wearing(30)), target_seconds=0.1),
    Row("Mission evaluation, 300 failures", evaluation(wearing(300)), target_seconds=0.1),
    Row("Best load, the paper's range", optimization(paper(0.5, min_success_probability=0.9))),
    Row("Best load, 10 jumps", optimization(with_jumps(10))),
    Row("Best load, 100 jumps", optimization(with_jumps(100))),
]
