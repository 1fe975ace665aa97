"""The success probability and cost of one load."""

from reliplan.control import UNWATCHED, Control
from reliplan.mission_loading.evaluation.outcome import Outcome, outcome
from reliplan.mission_loading.operating_point import OperatingPoint, OperatingPoints
from reliplan.mission_loading.types import (
    MissionErrorEstimate,
    MissionLoadingEvaluateRequest,
    MissionLoadingEvaluation,
)
from reliplan.numerics.tolerances import ACCURACY, LEAST_SUCCESS_PROBABILITY, RARE_OUTCOME
from reliplan.schema import LARGEST


def evaluate(
    request: MissionLoadingEvaluateRequest, control: Control = UNWATCHED
) -> MissionLoadingEvaluation:
    """The chance that a mission at one load is done by its deadline, and what it then costs.

    Gives the success probability and, given success, the expected cost, duration and number of
    repairs, each with an estimate of its numerical error.
    """
    point = OperatingPoints(request).at(request.load)
    found = outcome(point.system, point.equivalent_time, point.slack, control)
    return describe(point, found, request.repair_cost_rate)


def describe(
    point: OperatingPoint, found: Outcome, repair_cost_rate: float
) -> MissionLoadingEvaluation:
    time, known = found.repair_time or 0.0, found.repair_time is not None

    def given_success(value: float) -> float | None:
        return value if known else None

    return MissionLoadingEvaluation(
        success_probability=found.probability,
        expected_cost=given_success(point.operating_cost + repair_cost_rate * time),
        expected_duration=given_success(point.running_time + time),
        expected_repairs=given_success(found.repairs),
        operating_cost=given_success(point.operating_cost),
        repair_cost=given_success(repair_cost_rate * time),
        running_time=point.running_time if point.running_time < LARGEST**8 else None,
        error_estimate=MissionErrorEstimate(
            success_probability=found.probability_error,
            expected_cost=given_success(repair_cost_rate * found.repair_time_error),
            expected_duration=given_success(found.repair_time_error),
            expected_repairs=given_success(found.repairs_error),
        ),
        warnings=_warnings(found),
    )


def _warnings(found: Outcome) -> list[str]:
    if found.repair_time is None and found.probability_error > RARE_OUTCOME:
        return ["The finest grid cannot resolve the success probability: see error_estimate."]
    if found.repair_time is None and found.terms:
        most = max(found.probability + found.probability_error, LEAST_SUCCESS_PROBABILITY)
        return [f"The success probability is below about {most:.1g}: nothing is computed given it."]
    if not found.accurate:
        return [
            f"The finest grid misses the relative accuracy of {ACCURACY:g}: see error_estimate."
        ]
    return []
