"""Mission loading beside the paper's recursion."""

import math

import numpy as np
from scipy.linalg import toeplitz

from benchmarks.harness import Row, Timed, timed, timed_operation
from reliplan.mission_loading import MODEL
from tests.mission_loading.missions import PAPER_REPAIR, paper, single, weibull
from tests.support import FAMILIES, in_scipy

LOAD, RETAINED = 0.8, 0.1
RUNNING, RATE = 20 / LOAD, 0.0333 * LOAD**1.3
REPAIR = in_scipy(PAPER_REPAIR)


def recursion(intervals):
    """The paper's scheme on its example, with the loops turned into matrix products.

    The table is over (repair time, running time), which skips the cells that cannot succeed.
    """
    step = 50 / intervals
    running = round(RUNNING / step)
    slack = intervals - running
    repair = np.diff(REPAIR.cdf(step * np.arange(slack + 1)))
    repairing = toeplitz(repair, np.append(repair[0], np.zeros(slack - 1)))
    ahead = np.arange(running + 1) - np.arange(running)[:, None]
    ages = step * (RETAINED * np.arange(running)[:, None] + np.maximum(ahead, 0))
    lasting = np.exp(-RATE * ages)
    failing, table = -np.diff(lasting), np.zeros((slack, running))
    table[0], probability = failing[0], lasting[0, -1]
    for _ in range(int((50 - RUNNING) / PAPER_REPAIR["low"])):
        table = repairing @ table
        probability += (table @ lasting[:, -1]).sum()
        table = table @ failing
    return float(probability)


def reference():
    """The counts in closed form, and the repairs convolved on a fine grid."""
    mean = -math.expm1(-RATE * RETAINED * RUNNING) / RETAINED
    step = 1e-3
    repair = np.diff(REPAIR.cdf(step * (np.arange(10_002) - 0.5)))
    total, probability, last = np.eye(1, 25_001)[0], 0.0, round((50 - RUNNING) / step)
    for j in range(7):
        fits = total[:last].sum() + total[last] / 2
        probability += math.exp(-RATE * RUNNING) * mean**j / math.factorial(j) * fits
        total = np.convolve(total, repair)[: last + 1]
    return probability


def recursion_to_our_accuracy():
    """Its error falls as 1 / intervals, and its time grows as their cube."""
    intervals = 800
    measured = timed(lambda: recursion(intervals))
    finer = max(abs(measured.answer / reference() - 1) / 1e-4, 1)
    if finer < 5:
        needed = 2 * math.ceil(intervals * finer / 2)
        return timed(lambda: recursion(needed), f"{needed:,} intervals, for an error of 1e-4")
    note = f"extrapolated from {intervals} to {intervals * finer:,.0f} intervals"
    return Timed(measured.seconds * finer**3, None, note)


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
        evaluation(paper(RETAINED, load=LOAD)),
        "the paper's recursion",
        recursion_to_our_accuracy,
        reference,
        target_seconds=0.01,
        target_ratio=100,
    ),
    Row("Mission evaluation, 3 failures", evaluation(wearing(3)), target_seconds=0.1),
    Row("Mission evaluation, 30 failures", evaluation(wearing(30)), target_seconds=0.1),
    Row("Mission evaluation, 300 failures", evaluation(wearing(300))),
    Row("Best load, the paper's range", optimization(paper(0.5, min_success_probability=0.9))),
    Row("Best load, 10 jumps", optimization(with_jumps(10))),
    Row("Best load, 100 jumps", optimization(with_jumps(100))),
]
