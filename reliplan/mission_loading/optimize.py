"""The cheapest load that is safe enough."""

from reliplan.control import UNWATCHED, Control, OutOfTime
from reliplan.mission_loading import landmarks
from reliplan.mission_loading.evaluate import evaluation
from reliplan.mission_loading.search import RangeSearch
from reliplan.mission_loading.task import Tasks
from reliplan.mission_loading.trials import Trial, Trials
from reliplan.mission_loading.types import (
    LoadPoint,
    MissionLoadingOptimizeRequest,
    MissionLoadingOptimum,
    MostReliableLoad,
)
from reliplan.mission_loading.work import check_seconds, task_seconds

_CURVE_POINTS = 400
_USUAL_TRIALS = 120
_UNLIKELY = 0.5


def optimize(
    request: MissionLoadingOptimizeRequest, control: Control = UNWATCHED
) -> MissionLoadingOptimum:
    """The load with the least expected cost among those that are likely enough to succeed.

    Searches a list of loads or a whole range, in which neither the probability nor the cost need
    be monotone or continuous. Also gives the most reliable load, even when none is safe enough,
    and the probability and cost against the load.
    """
    optimize_seconds(request)
    trials, warnings = Trials(request, control), []
    try:
        (_try_listed if request.loads else _search_range)(trials)
        converged = True
    except OutOfTime:
        converged = False
        warnings.append("The time limit ended the search: a better load may exist.")
    best, safest, rate = trials.cheapest(), trials.most_reliable(), request.repair_cost_rate
    return MissionLoadingOptimum(
        feasible=best is not None,
        load=best.task.load if best else None,
        evaluation=evaluation(best.task, best.outcome, rate) if best else None,
        most_reliable=MostReliableLoad(
            load=safest.task.load, evaluation=evaluation(safest.task, safest.outcome, rate)
        ),
        curve=_curve(trials, [best or safest, safest]),
        converged=converged,
        warnings=warnings + _cautions(trials, best),
    )


def optimize_seconds(request: MissionLoadingOptimizeRequest) -> float:
    tasks = Tasks(request)
    if request.loads:
        each = [task_seconds(tasks.at(level.name)) for level in request.loads]
        check_seconds(max(each), "loads")
        return min(sum(each), max(each) + request.time_limit)
    if (span := landmarks.workable(tasks)) is None:
        return 1e-3
    each = [task_seconds(tasks.at(load)) for load in landmarks.grid(*span, 5)]
    check_seconds(max(each), "load_range")
    return min(_USUAL_TRIALS * sum(each) / len(each), max(each) + request.time_limit)


def _try_listed(trials: Trials) -> None:
    levels = trials.request.loads or []
    # The most productive comes first: if any load can meet the deadline, that one can.
    for done, level in enumerate(sorted(levels, key=lambda level: -level.productivity)):
        trials.report(done / len(levels), f"Evaluating load {level.name}")
        trials.at(level.name)


def _search_range(trials: Trials) -> None:
    limits = trials.request.load_range
    assert limits is not None
    if span := landmarks.workable(trials.tasks):
        RangeSearch(trials, *span).run()
    # The rest of the range is too slow, and only completes the curve.
    for load in sorted((limits.low, limits.high), key=limits.productivity.at, reverse=True):
        trials.at(load)
    if span:
        for edge, end in zip(span, (limits.low, limits.high), strict=True):
            if edge != end:
                trials.at(edge + 1e-4 * (end - edge))


def _curve(trials: Trials, marked: list[Trial]) -> list[LoadPoint]:
    if levels := trials.request.loads:
        shown = [trials.tried[level.name] for level in levels if level.name in trials.tried]
    else:
        # Trials crowd around the optima; keep the first and last of each narrow band of loads.
        loads = sorted(float(load) for load in trials.tried)
        width = (loads[-1] - loads[0]) / (_CURVE_POINTS // 2) or 1.0
        bands = [int((load - loads[0]) / width) for load in loads]
        kept = {*dict(zip(bands, loads, strict=True)).values()}
        kept |= {*dict(zip(bands[::-1], loads[::-1], strict=True)).values()}
        kept |= {float(trial.task.load) for trial in marked}
        shown = [trials.tried[load] for load in sorted(kept)]
    return [
        LoadPoint(
            load=trial.task.load,
            success_probability=trial.probability,
            expected_cost=trial.cost if trial.cost < float("inf") else None,
            feasible=trial.feasible,
        )
        for trial in shown
    ]


def _cautions(trials: Trials, best: Trial | None) -> list[str]:
    if best is None:
        return []
    cautions = []
    if best.probability < _UNLIKELY and not trials.least_probability:
        cautions.append(
            f"The cheapest load succeeds with probability {best.probability:.2g} only, and its "
            "cost counts successful missions alone. Consider a min_success_probability."
        )
    if isinstance(load := best.task.load, float):
        near = [trial for at, trial in trials.tried.items() if abs(float(at) - load) < 1e-6 * load]
        if any(abs(trial.probability / best.probability - 1) > 1e-3 for trial in near):
            cautions.append(
                "The success probability jumps at this load: rounding it may change the outcome."
            )
    return cautions
