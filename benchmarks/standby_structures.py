"""Block diagrams, repeated components and redundancy allocation, beside RePyability."""

from benchmarks.harness import Row, Timed, peer, timed, timed_operation
from reliplan.standby_design import MODEL
from reliplan.standby_design.decision_diagram import decision_diagram
from tests.standby_design import allocation
from tests.standby_design.systems import goals, square_grid, system, warm, weibull, with_repeats


def evaluated(document):
    request = MODEL.evaluate.parse(document)

    def work():
        # Building the decision diagram is part of the work.
        decision_diagram.cache_clear()
        return MODEL.evaluate.run(request).mttf

    return timed(work)


def proven(document):
    def reliability(result):
        assert result.optimal
        return result.evaluation.reliability

    return timed_operation(MODEL.optimize, document, reliability)


def slowest_of_fyffe():
    runs = {weight: proven(allocation.fyffe(weight)) for weight in allocation.WEIGHTS}
    for weight, run in runs.items():
        assert abs(run.answer / allocation.fyffe_optima()[weight] - 1) < 1e-12
    return Timed(max(run.seconds for run in runs.values()))


def beside_repyability(work, ours, document, **more):
    def baseline():
        return peer("repyability_structures", document)

    return Row(work, lambda: ours(document), "RePyability", baseline, **more)


def with_slack_mean(document):
    return {**document, "goals": document["goals"] | goals(mttf=(1, 0))}


ROWS = [
    beside_repyability(
        "Redundancy allocation, Fyffe's instance of weight 191, proven",
        proven,
        allocation.fyffe(191),
        reference=lambda: allocation.fyffe_optima()[191],
        target_seconds=0.5,
    ),
    Row("Redundancy allocation, the slowest of Fyffe's 33", slowest_of_fyffe, target_seconds=0.5),
    beside_repyability(
        "Redundancy allocation, Coit's instance with cold spares, proven",
        proven,
        allocation.coit("cold"),
        reference=lambda: allocation.coit_optimum("cold"),
        target_seconds=0.5,
    ),
    beside_repyability(
        "Redundancy allocation, Coit's instance with a choice of strategy, proven",
        proven,
        allocation.coit("active", "cold"),
        reference=lambda: allocation.coit_optimum("active", "cold"),
        target_seconds=0.5,
    ),
    beside_repyability(
        "Block diagram, a 6 x 6 two-way grid", evaluated, square_grid(6), target_seconds=1
    ),
    beside_repyability(
        "Block diagram, 200 components of which 20 stand twice",
        evaluated,
        with_repeats(200, 20),
        target_seconds=0.5,
    ),
    Row(
        "Warm standby, 5 Weibull units",
        lambda: evaluated(system(warm(*(weibull(8 + i, 1.5) for i in range(5)), dormancy=0.2), 3)),
    ),
    Row(
        "Standby design, 14 cold groups of 3 optional units, proven",
        lambda: proven(allocation.in_slots(3, 170, cold=True)),
        target_seconds=5,
    ),
    Row(
        "Standby design, 14 parallel groups of 8 optional units, proven",
        lambda: proven(allocation.in_slots(8, 191)),
        target_seconds=5,
    ),
    Row(
        "Standby design, 14 groups of 4 with a slack limit on the mean life, proven",
        lambda: proven(with_slack_mean(allocation.in_slots(4, 191))),
        target_seconds=5,
    ),
]
