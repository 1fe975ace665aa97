"""Warnings about a search's answer: above all, where numerical error could change the choice."""

from collections.abc import Iterator

from reliplan.mission_loading.search.cache import Candidate, EvaluationCache
from reliplan.numerics.tolerances import (
    ACCURACY,
    BOUNDARY_TOLERANCE,
    LEAST_SUCCESS_PROBABILITY,
    LOAD_OPTIMUM,
)

_UNLIKELY = 0.5


def search_warnings(
    cache: EvaluationCache, best: Candidate | None, converged: bool
) -> Iterator[str]:
    if not converged:
        better = "better" if best else "feasible"
        yield f"The time limit ended the search: a {better} load may exist."
    if best is None:
        if rival := next(_possibly_feasible(cache), None):
            yield f"Within numerical error, load {rival.point.label} may be feasible."
        return
    if best.probability < _UNLIKELY and not cache.least_probability:
        yield (
            f"The cheapest load succeeds with probability {best.probability:.2g} only, and its "
            "cost counts successful missions alone. Consider a min_success_probability."
        )
    if isinstance(load := best.load, str):
        yield from _near_ties(cache, best)
        return
    near = (c for c in cache.candidates.values() if abs(float(c.load) - load) < LOAD_OPTIMUM * load)
    if any(abs(one.probability / best.probability - 1) > 10 * ACCURACY for one in near):
        yield "The success probability jumps at this load: rounding it may change the outcome."


def _near_ties(cache: EvaluationCache, best: Candidate) -> Iterator[str]:
    """Warn where another listed load could be the right choice.

    A range gets no such warning: its near ties are the neighbours of the best load.
    """
    if best.probability - _probability_error(best) < cache.least_probability:
        yield f"Within numerical error, load {best.point.label} may miss min_success_probability."
    rate = cache.request.repair_cost_rate
    highest = best.cost + rate * _repair_time_error(best)
    for rival in _possibly_feasible(cache):
        repair_time = max((rival.outcome.repair_time or 0.0) - _repair_time_error(rival), 0.0)
        lowest = rival.point.operating_cost + rate * repair_time
        if rival is not best and lowest < highest * (1 - BOUNDARY_TOLERANCE):
            yield f"Within numerical error, load {rival.point.label} may be feasible and cheaper."
            return


def _possibly_feasible(cache: EvaluationCache) -> Iterator[Candidate]:
    """Yield the loads that could be feasible, the most reliable first."""
    for one in sorted(cache.candidates.values(), key=lambda one: -one.probability):
        highest = one.probability + _probability_error(one)
        if highest >= max(cache.least_probability, LEAST_SUCCESS_PROBABILITY):
            yield one


# Each error estimate includes the tolerance for ties. That part is taken out here, because a tie
# is decided by rule and leaves no doubt.
def _probability_error(one: Candidate) -> float:
    return max(one.outcome.probability_error - BOUNDARY_TOLERANCE * one.probability, 0.0)


def _repair_time_error(one: Candidate) -> float:
    time = one.outcome.repair_time or 0.0
    return max(one.outcome.repair_time_error - 2 * BOUNDARY_TOLERANCE * time, 0.0)
