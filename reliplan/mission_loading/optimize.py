"""The cheapest load that is safe enough."""

import math

from reliplan.control import UNWATCHED, Control, TimeLimit
from reliplan.mission_loading.evaluate import describe
from reliplan.mission_loading.search import breakpoints
from reliplan.mission_loading.search.branch_and_bound import SCAN_POINTS, RangeSearch
from reliplan.mission_loading.search.cache import Candidate, EvaluationCache
from reliplan.mission_loading.search.warnings import search_warnings
from reliplan.mission_loading.types import (
    LoadLevel,
    LoadPoint,
    LoadRange,
    MissionLoadingOptimizeRequest,
    MissionLoadingOptimum,
    MostReliableLoad,
)

_CURVE_POINTS = 400


def optimize(
    request: MissionLoadingOptimizeRequest, control: Control = UNWATCHED
) -> MissionLoadingOptimum:
    """The load with the least expected cost among those that are likely enough to succeed.

    Searches a list of loads or a whole range, in which neither the probability nor the cost need
    be monotone or continuous. Also gives the most reliable load, even when none is safe enough,
    and the probability and cost against the load.
    """
    limit = TimeLimit(request.time_limit, control)
    cache = EvaluationCache(request, limit)
    if request.load_range:
        converged = _search_range(cache, request.load_range, limit)
    else:
        converged = _search_list(cache, request.loads or [], limit)
    best, safest, rate = cache.cheapest(), cache.most_reliable(), request.repair_cost_rate
    return MissionLoadingOptimum(
        feasible=best is not None,
        load=best.load if best else None,
        evaluation=describe(best.point, best.outcome, rate) if best else None,
        most_reliable=MostReliableLoad(
            load=safest.load, evaluation=describe(safest.point, safest.outcome, rate)
        ),
        curve=_curve(cache, [best or safest, safest]),
        converged=converged,
        warnings=list(search_warnings(cache, best, converged)),
    )


def _search_list(cache: EvaluationCache, levels: list[LoadLevel], limit: TimeLimit) -> bool:
    """Evaluate each load, the first whatever the time limit, and tell whether all were done."""
    # If any load can meet the deadline, the most productive one can.
    first, *others = sorted(levels, key=lambda level: -level.productivity)
    limit.report(0.0, f"Evaluating load {first.name}")
    cache.at(first.name)
    with limit.enforced():
        for done, level in enumerate(others, start=1):
            limit.report(done / len(levels), f"Evaluating load {level.name}")
            cache.at(level.name)
    return len(cache.candidates) == len(levels)


def _search_range(cache: EvaluationCache, load_range: LoadRange, limit: TimeLimit) -> bool:
    """Evaluate one load whatever the time limit, then search, and tell whether that was done."""
    ends = load_range.low, load_range.high
    span = breakpoints.loads_meeting_deadline(cache.points)
    fastest = max(ends, key=load_range.productivity.at)
    loads = breakpoints.grid(*span, SCAN_POINTS) if span else [fastest]
    cache.at(loads[len(loads) // 2])
    with limit.enforced():
        if span:
            RangeSearch(cache, *span).run()
        # The rest of the range is too slow, and only completes the curve.
        for inner, end in zip(span or ends, ends, strict=True):
            cache.at(end)
            cache.at(inner + 1e-4 * (end - inner))
        return True
    return False


def _curve(cache: EvaluationCache, marked: list[Candidate]) -> list[LoadPoint]:
    candidates = cache.candidates
    if levels := cache.request.loads:
        shown = [candidates[level.name] for level in levels if level.name in candidates]
    else:
        # Candidates crowd around the optima; keep the first and last of each narrow band of loads.
        loads = sorted(float(load) for load in candidates)
        width = (loads[-1] - loads[0]) / (_CURVE_POINTS // 2) or 1.0
        bands = [int((load - loads[0]) / width) for load in loads]
        # A dict keeps the last value that is given for each key.
        kept = {*dict(zip(bands, loads, strict=True)).values()}
        kept |= {*dict(zip(bands[::-1], loads[::-1], strict=True)).values()}
        kept |= {float(one.load) for one in marked}
        shown = [candidates[load] for load in sorted(kept)]
    return [
        LoadPoint(
            load=one.load,
            success_probability=one.probability,
            expected_cost=one.cost if one.cost < math.inf else None,
            feasible=one.feasible,
        )
        for one in shown
    ]
