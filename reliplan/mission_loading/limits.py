"""The limits on a request's size that its schema cannot state."""

from reliplan.distributions.gamma import GammaLaw
from reliplan.errors import InputError, Step
from reliplan.mission_loading import run_time
from reliplan.mission_loading.evaluation.methods import is_impossible, is_poisson
from reliplan.mission_loading.evaluation.time_scales import variation
from reliplan.mission_loading.operating_point import OperatingPoint, OperatingPoints
from reliplan.mission_loading.types import (
    MissionLoadingEvaluateRequest,
    MissionLoadingOptimizeRequest,
    MissionLoadingSimulateRequest,
)
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

MAX_FAILURES = 20_000
MAX_SECONDS = 3600
MAX_GAMMA_VARIATION = 5


def check_evaluate(request: MissionLoadingEvaluateRequest) -> None:
    _check_point(OperatingPoints(request).at(request.load))


def check_optimize(request: MissionLoadingOptimizeRequest) -> None:
    for point in run_time.typical_points(request):
        _check_point(point)


def check_simulate(request: MissionLoadingSimulateRequest) -> None:
    point = OperatingPoints(request).at(request.load)
    _check_failures(point, run_time.simulated_failures(point))
    _check_point(point)
    _check_seconds(run_time.simulate_seconds(request), "samples")


def _check_point(point: OperatingPoint) -> None:
    system = point.system
    if is_impossible(system, point.equivalent_time, point.slack):
        return
    _check_failures(point, min(run_time.expected_failures(point), run_time.repairs_that_fit(point)))
    ageing = point.equivalent_time and system.retained_age and not is_poisson(system)
    too_wide = variation(system.lifetime) > MAX_GAMMA_VARIATION * (1 + BOUNDARY_TOLERANCE)
    if ageing and too_wide and isinstance(system.lifetime, GammaLaw):
        raise InputError(
            f"With a retained age, a gamma lifetime's sd may be at most {MAX_GAMMA_VARIATION} "
            "times its mean: beyond that, failures come at ages too small to represent",
            *system.path,
            "sd",
        )
    _check_seconds(run_time.point_seconds(point), system.path[0])


def _check_failures(point: OperatingPoint, count: float) -> None:
    if count > MAX_FAILURES:
        raise InputError(
            f"At load {point.label} a mission has about {count:.2g} failures and repairs; "
            f"the limit is {MAX_FAILURES:,}",
            *point.system.path,
        )


def _check_seconds(seconds: float, field: Step) -> None:
    if seconds > MAX_SECONDS:
        detail = f"This would take about {seconds:.2g} seconds; the limit is {MAX_SECONDS:,}"
        raise InputError(detail, field)
