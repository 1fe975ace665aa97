"""Failure-mode removal beside the full grid, and the gap that the decomposition leaves."""

from dataclasses import replace

from benchmarks.harness import Row, timed, timed_operation
from reliplan.failure_mode_removal import MODEL
from tests.failure_mode_removal.cases import brute_force, drawn, four_modes, heterogeneous, vague
from tests.redesign_investment.cases import with_periods


def exact(document, proven=True):
    def cost(result):
        assert result.optimal if proven else result.converged
        return result.expected_cost

    return timed_operation(MODEL.optimize, document, cost)


def bounded(document):
    gaps = []

    def cost(result):
        gaps.append(result.gap)
        return result.expected_cost

    measured = timed_operation(MODEL.optimize, document, cost)
    return replace(measured, note=f"{gaps[-1]:.1%} above its lower bound")


ROWS = [
    Row(
        "Four failure modes, exact",
        lambda: exact(four_modes()),
        "the full grid",
        # The fewest counts that reach our accuracy of 1e-6.
        lambda: timed(lambda: brute_force(four_modes(), counts=20)[0]),
        # Recomputed by a separate induction on the full grid.
        reference=lambda: 2111.66864037764,
        target_seconds=0.5,
    ),
    Row("Four failure modes, 60 periods, exact", lambda: exact(four_modes(60)), target_seconds=5),
    Row(
        "Four failure modes of 10 failures a period, 10 periods, to 1e-4",
        lambda: exact(drawn(3, 4, periods=10, failures=10), False),
        target_seconds=5,
    ),
    Row(
        "Four failure modes, shapes from 0.05, 300 failures a period, 10 periods, to 1e-4",
        lambda: exact(
            vague([0.05, 0.3, 0.5, 5], [0.7, 1, 0.6, 1.3], periods=10, failures=300), False
        ),
        target_seconds=5,
    ),
    Row(
        "Four failure modes under a cap, exact",
        lambda: exact(with_periods(four_modes(), penalty_cap=2000)),
    ),
    Row(
        "30 failure modes under a cap, 10 periods",
        lambda: bounded(with_periods(drawn(0, 30, 10, 0.5), penalty_cap=3000)),
    ),
    Row(
        "Four failure modes with their own repairs, exact",
        lambda: exact(heterogeneous(four_modes(), 0)),
    ),
    Row(
        "30 failure modes with their own repairs, 10 periods",
        lambda: bounded(heterogeneous(drawn(0, 30, 10, 0.5), 0)),
    ),
    Row("10 failure modes, 10 periods", lambda: bounded(drawn(0, 10, 10, 0.5))),
    Row("30 failure modes, 10 periods", lambda: bounded(drawn(0, 30, 10, 0.5))),
    Row(
        "100 failure modes, 10 periods", lambda: bounded(drawn(0, 100, 10, 0.5)), target_seconds=60
    ),
]
