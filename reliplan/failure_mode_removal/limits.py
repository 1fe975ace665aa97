"""The sizes of request that failure-mode removal refuses."""

from reliplan.errors import InputError, Step
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.types import FailureModeRemovalSimulateRequest, RemovalCase
from reliplan.predictive.limits import check_belief

MAX_MODE_PERIODS = 24_000
MAX_HETEROGENEOUS_MODE_PERIODS = 3_000


def check_limits(request: RemovalCase) -> None:
    problem = Problem(request)
    if not problem.names:
        return
    source = "history" if 2 * problem.observed_failures > problem.total_shape else "modes"
    vaguest = problem.names[int(problem.rates[0].argmin())]
    index = [mode.name for mode in request.modes].index(vaguest)
    own: list[Step] = [] if request.modes[index].prior_rate is None else ["modes", index]
    check_belief(problem.periods, problem.shapes, problem.rates[0], [source], [*own, "prior_rate"])


def check_search_limits(request: RemovalCase) -> None:
    check_limits(request)
    problem = Problem(request)
    limit = MAX_MODE_PERIODS if problem.homogeneous else MAX_HETEROGENEOUS_MODE_PERIODS
    if problem.prices.size > limit:
        which = "" if problem.homogeneous else " where modes differ in their repairs or prior rates"
        raise InputError(
            f"{len(problem.names)} modes over {len(problem.periods)} remaining periods; to search"
            f" for a policy{which}, the limit on their product is {limit:,}",
            "modes",
        )


def check_simulation_limits(request: FailureModeRemovalSimulateRequest) -> None:
    (check_search_limits if request.plan is None else check_limits)(request)
