"""Redesign investment beside backward induction on a dense, even grid."""

from benchmarks.harness import Row, timed, timed_operation
from reliplan.redesign_investment import MODEL
from tests.redesign_investment.cases import dense_induction, fleet, thesis, with_periods


def solved(document):
    def cost(result):
        assert result.converged
        return result.expected_cost

    return timed_operation(MODEL.optimize, document, cost)


def dense():
    # Sized by trial for this request, to about our own error.
    sizes = {"per_failure": 10, "top": 100, "levels": 21, "counts": 40}
    return timed(lambda: dense_induction(thesis(), **sizes)[0])


def planned(periods):
    document = {**thesis(periods=periods), "plan": [0.1] * periods}
    return timed_operation(MODEL.evaluate, document, lambda result: result.expected_cost)


ROWS = [
    Row(
        "Redesign MDP, 10 periods",
        lambda: solved(thesis()),
        "dense backward induction",
        dense,
        # Recomputed by a separate dense induction.
        reference=lambda: 34230.37374796052,
        target_seconds=0.05,
    ),
    Row("Redesign MDP, 100 periods", lambda: solved(thesis(periods=100))),
    Row(
        "Redesign MDP under a cap, 10 periods",
        lambda: solved(with_periods(thesis(), penalty_cap=20_000)),
    ),
    Row("Redesign plan, 10 periods", lambda: planned(10)),
    Row("Redesign plan, 100 periods", lambda: planned(100)),
    Row(
        "Redesign MDP, 120 months of 300 failures, prior shape 0.05, multiplicative",
        lambda: solved(fleet(0.05, "multiplicative")),
        target_seconds=10,
    ),
    Row(
        "Redesign MDP, 120 months of 300 failures, prior shape 5,000, additive",
        lambda: solved(fleet(5000, "additive")),
        target_seconds=10,
    ),
]
